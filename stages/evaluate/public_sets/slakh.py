"""Slakh2100, as the released code of Kong 2023 scores it: loud two-second segments of each plugin's stems."""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soxr

from sepio.audio import find_audio, open_audio, read_mono
from sepmodels.base.errors import WeaksepError
from sepmodels.base.samples import Samples
from sepmodels.separators.query.model import QuerySeparator
from stages.data.corpora.base import require_folder
from stages.evaluate.public_sets.queries import SEGMENT_SECONDS, by_class_medians, plain_scores, query_from
from stages.evaluate.query_cases import extract
from stages.runtime.progress import progress
from stages.settings.params import read_yaml

FOLDERS = ("slakh2100_flac_redux", "slakh2100_flac", "slakh2100")
LOWEST_PEAK = 0.1
FEWEST_SEGMENTS = 11


class Segment(NamedTuple):
    track: Path
    rate_hz: int
    start_sample: int
    audio: Samples
    """At the file's own rate."""

    def at(self, rate_hz: int) -> Samples:
        return np.asarray(soxr.resample(self.audio, self.rate_hz, rate_hz))


def slakh2100(model: QuerySeparator, path: Path | None, per_class: int, examples: int) -> dict[str, Any]:
    folder, rate_hz = require_folder("Slakh2100", path, FOLDERS, "test/*/metadata.yaml"), model.spec.rate_hz
    training, test = (_stems_by_plugin(folder / split) for split in ("train", "test"))
    scores: dict[str, list[dict[str, float]]] = defaultdict(list)
    mixture_of = lru_cache(maxsize=1)(_mixture)
    with progress("slakh2100") as advance:
        for number, (plugin, stems) in enumerate(test.items()):
            advance(number / len(test), plugin)
            if not (segments := loud_segments(stems, per_class)):
                continue
            heard = loud_segments(training.get(plugin, ()), examples)
            if (query := query_from(model, heard, lambda segment: segment.at(rate_hz), examples)) is None:
                continue
            for segment in segments:
                mixed = mixture_of(segment.track, segment.rate_hz)[segment.start_sample :][: len(segment.audio)]
                if len(mixed) < len(segment.audio):
                    raise WeaksepError(f"The mix in {segment.track} is shorter than its stems. Unpack it again.")
                mixture = segment._replace(audio=mixed).at(rate_hz)
                estimate = extract(model, mixture[None], rate_hz, query)[0]
                scores[plugin].append(plain_scores(estimate, mixture, segment.at(rate_hz)))
    if not scores:
        raise WeaksepError(
            f"No plugin has {FEWEST_SEGMENTS} segments that peak above {LOWEST_PEAK} in the test songs, and as many in "
            "the training songs. Check --path."
        )
    return by_class_medians(scores) | {"segments": sum(map(len, scores.values()))}


def loud_segments(stems: Sequence[Path], most: int) -> list[Segment]:
    """A fixed random choice, track by track. None if there are too few to choose from."""
    rng = np.random.default_rng(0)
    chosen = heapq.nsmallest(max(most, FEWEST_SEGMENTS), _loud(stems), key=lambda _: rng.random())
    return sorted(chosen[:most], key=lambda segment: segment.track) if len(chosen) >= FEWEST_SEGMENTS else []


def _loud(stems: Sequence[Path]) -> Iterator[Segment]:
    for stem in stems:
        rate_hz = open_audio(stem).rate_hz
        audio, samples = read_mono(stem, rate_hz), SEGMENT_SECONDS * rate_hz
        for start in range(0, len(audio) - samples + 1, samples):
            if np.abs(piece := audio[start : start + samples]).max() > LOWEST_PEAK:
                # A view would keep the whole song in memory.
                yield Segment(stem.parents[1], rate_hz, start, piece.copy())


def _stems_by_plugin(split: Path) -> dict[str, list[Path]]:
    """By the files that exist: the metadata also lists stems that were never rendered."""
    by_plugin = defaultdict(list)
    for metadata in sorted(split.glob("*/metadata.yaml")):
        stems = read_yaml(metadata).get("stems", {})
        for file in find_audio(metadata.parent / "stems"):
            if file.stem in stems:
                by_plugin[str(stems[file.stem]["plugin_name"])].append(file)
    return dict(sorted(by_plugin.items()))


def _mixture(track: Path, rate_hz: int) -> Samples:
    """The published mix, or else the sum of the stems."""
    files = [file for file in find_audio(track) if file.stem == "mix"][:1] or find_audio(track / "stems")
    parts = [read_mono(file, rate_hz) for file in files]
    return np.asarray(np.sum([np.pad(part, (0, max(map(len, parts)) - len(part))) for part in parts], axis=0))
