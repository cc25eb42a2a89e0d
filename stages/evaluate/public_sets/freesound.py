"""FSDKaggle2018 and FSD50K, paired as the released code of Kong 2023 pairs them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from sepio.audio import find_audio, read_mono
from sepio.labels.reading import read_labels
from sepio.labels.records import LabelOptions
from sepmodels.base.samples import Samples
from sepmodels.objectives.query import GAIN_RANGE
from sepmodels.separators.query.model import QuerySeparator
from stages.data.corpora.base import require_folder
from stages.evaluate.cases import Case
from stages.evaluate.public_sets.queries import SEGMENT_SECONDS, query_from, readable, score_both_queries
from stages.evaluate.query_cases import pair_case

# The folder's name, then the table and the audio of the training clips, and of the test clips.
FREESOUND = {
    "fsdkaggle2018": (
        "FSDKaggle2018",
        ("FSDKaggle2018.meta/train_post_competition.csv", "FSDKaggle2018.audio_train"),
        ("FSDKaggle2018.meta/test_post_competition_scoring_clips.csv", "FSDKaggle2018.audio_test"),
    ),
    "fsd50k": (
        "FSD50K",
        ("FSD50K.ground_truth/dev.csv", "FSD50K.dev_audio"),
        ("FSD50K.ground_truth/eval.csv", "FSD50K.eval_audio"),
    ),
}
RELEASED_SEED = 1234


class Pair(NamedTuple):
    target: Path
    other: Path


def freesound(name: str, model: QuerySeparator, path: Path | None, per_class: int, examples: int) -> dict[str, Any]:
    title, *parts = FREESOUND[name]
    folder = require_folder(title, path, (title, name), parts[1][0])
    training, test = (
        neighbouring_pairs(first_labels(folder / table, folder / audio), count)
        for (table, audio), count in zip(parts, (examples, per_class), strict=True)
    )
    read = lru_cache(maxsize=1000)(readable(partial(opening_segment, rate_hz=model.spec.rate_hz)))
    averaged = {
        label: query_from(model, [pair.target for pair in training.get(label, ())], read, examples) for label in test
    }

    def cases(queries: Mapping[str, Tensor] | None) -> Iterator[Case]:
        for label, pairs in test.items():
            for number, pair in enumerate(pairs if queries is None or label in queries else ()):
                target, other = map(read, pair)
                if target.any() and other.any():
                    gain = np.clip(np.linalg.norm(target) / np.linalg.norm(other), *GAIN_RANGE)
                    yield pair_case(model, f"{label}-{number}", label, target, float(gain) * other, queries)

    return score_both_queries(name, model, cases, averaged, per_class * len(test))


def first_labels(table: Path, audio: Path) -> list[tuple[Path, str]]:
    """In the table's order. FSD50K lists a clip's narrowest class first, and then the classes above it."""
    files, labels = {file.stem: file for file in find_audio(audio)}, dict[str, str]()
    for row in read_labels(table, LabelOptions()).rows:
        labels.setdefault(Path(row.file).stem, row.label)
    return [(files[stem], label) for stem, label in labels.items() if label and stem in files]


def neighbouring_pairs(clips: list[tuple[Path, str]], per_class: int) -> dict[str, list[Pair]]:
    """Each clip with the next in the table, if their classes differ; over and again, until each class has enough."""
    following = clips[1:] + clips[:1]
    usable = np.array([own != other for (_, own), (_, other) in zip(clips, following, strict=True)], bool)
    pairs: dict[str, list[Pair]] = defaultdict(list)
    # NumPy's legacy generator, whose draws are those of the released code.
    rng = np.random.RandomState(RELEASED_SEED)
    while usable.any() and min(map(len, pairs.values()), default=0) < per_class:
        order = rng.permutation(len(clips))
        for index in order[usable[order]]:
            file, label = clips[index]
            if len(pairs[label]) < per_class:
                pairs[label].append(Pair(file, following[index][0]))
    return dict(sorted(pairs.items()))


def opening_segment(file: Path, rate_hz: int) -> Samples:
    """A clip that is too short is repeated."""
    return np.resize(read_mono(file, rate_hz), SEGMENT_SECONDS * rate_hz)
