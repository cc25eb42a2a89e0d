"""What is scored: a mixture, the true sources in it, and the model's estimates of them."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sepmodels.classes import BACKGROUND
from sepmodels.model_file import AnySeparator
from sepmodels.query_separator import QuerySeparator
from sepmodels.querying import Querying, Target
from sepmodels.separator import Separator
from sepmodels.streaming import Samples, Splitter, separate_array
from stages.dataset.pairs import Pair
from stages.dataset.reader import Clips


class Case(NamedTuple):
    key: str
    mixture: Samples
    references: dict[str, Samples]
    """They sum to the mixture."""
    estimates: dict[str, Samples]
    """One for each reference that is scored."""
    classes: dict[str, list[str]]
    """The classes that each scored reference holds."""


def _separate(model: AnySeparator, mixture: Samples, wanted: Iterable[str] = ()) -> dict[str, Samples]:
    """A query separator is asked for the wanted classes alone, by their averaged queries."""
    splitter: Splitter
    if isinstance(model, QuerySeparator):
        queries = dict(zip(model.spec.classes, model.class_queries, strict=True))
        splitter = Querying(model, [Target(label, queries[label]) for label in wanted if label in queries])
    else:
        splitter = model
    stems = separate_array(splitter, mixture[None], model.spec.rate_hz)[:-1, 0]
    return dict(zip(splitter.spec.classes, stems, strict=True))


def stem_cases(model: AnySeparator, clips: Clips) -> Iterator[Case]:
    """The protocol of Pishdadian 2020: silent sources, and mixtures of a single source, are left out."""
    for index in range(len(clips)):
        references = {label: stem for label, stem in clips.stems(index).items() if np.any(stem)}
        if len(references) >= 2:
            mixture = clips.audio(index)
            stems = _separate(model, mixture, references)
            estimates = {label: stems[label] for label in references if label != BACKGROUND}
            yield Case(clips.row(index)["key"], mixture, references, estimates, {label: [label] for label in estimates})


def pair_cases(model: Separator, pairs: Iterable[Pair]) -> Iterator[Case]:
    """Each clip of a pair is a source, estimated as the sum of the stems of its tags."""
    for number, pair in enumerate(pairs):
        mixture = pair.sides.sum(axis=0)
        rebuilt = pair.shares(model.spec.classes) @ np.stack(list(_separate(model, mixture).values()))
        names = [" + ".join(sorted(tags)) or BACKGROUND for tags in pair.tags]
        classes = {name: sorted(tags) for name, tags in zip(names, pair.tags, strict=True) if tags}
        estimates = {name: audio for name, audio in zip(names, rebuilt, strict=True) if name in classes}
        yield Case(f"pair-{number:06d}", mixture, dict(zip(names, pair.sides, strict=True)), estimates, classes)
