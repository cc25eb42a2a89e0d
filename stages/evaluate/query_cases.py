"""Kong 2023's protocol: a segment of each class, summed at equal energy with one of another class."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from sepmodels.base.samples import Samples
from sepmodels.inference.streaming import separate_array
from sepmodels.separators.query.model import Querying, QuerySeparator, Target
from sepmodels.separators.query.querying import average_query
from stages.data.dataset.anchors import Anchors
from stages.data.dataset.reader import Clips
from stages.evaluate.cases import Case

TRIES_PER_PAIR = 50
OTHER = "(other)"


class Segments(NamedTuple):
    """Read only when drawn, by their index."""

    by_class: Mapping[str, Sequence[int]]
    tags: Callable[[int], frozenset[str]]
    audio: Callable[[int], Samples]


def loudest(audio: Samples, samples: int) -> Samples:
    audio = np.pad(audio, (0, max(0, samples - len(audio))))
    energy = np.concatenate([[0], np.square(audio, dtype=np.float64).cumsum()])
    start = int((energy[samples:] - energy[:-samples]).argmax())
    return audio[start : start + samples]


def isolated_segments(clips: Clips, samples: int) -> Segments:
    by_class = {label: indices.tolist() for label, indices in clips.by_class().items()}
    return Segments(by_class, clips.tags, lambda index: loudest(clips.audio(index), samples))


def anchor_segments(anchors: Anchors) -> Segments:
    by_class = {anchors.clips.info.classes[number]: indices.tolist() for number, indices in anchors.by_class.items()}
    return Segments(by_class, lambda index: anchors.clips.tags(int(anchors.clip[index])), anchors.audio)


def extract(model: QuerySeparator, audio: Samples, rate_hz: int, query: Tensor) -> Samples:
    """(channel, sample) -> the same shape"""
    return np.asarray(separate_array(Querying(model, [Target("", query)]), audio, rate_hz)[0])


def query_cases(
    model: QuerySeparator, segments: Segments, queries: Mapping[str, Tensor] | None, turns: Iterable[int], seed: int
) -> Iterator[Case]:
    """A pair per class in each turn. Without `queries`, each comes from the target itself: the oracle."""
    labels = [label for label, indices in segments.by_class.items() if len(indices)]
    for turn, (position, label) in product(turns, enumerate(labels)):
        number = turn * len(labels) + position
        pair = _draw_pair(np.random.default_rng([seed, number]), segments, labels, label)
        if pair is not None and (queries is None or label in queries):
            yield pair_case(model, f"query-{number:06d}", label, *pair, queries)


def pair_case(
    model: QuerySeparator, key: str, label: str, target: Samples, other: Samples, queries: Mapping[str, Tensor] | None
) -> Case:
    if queries is None and model.spec.condition == "one_hot" and label in model.spec.classes:
        query = model.class_queries[model.spec.classes.index(label)]
    else:
        query = average_query(model, [torch.from_numpy(target)]) if queries is None else queries[label]
    estimate = extract(model, (target + other)[None], model.spec.rate_hz, query)[0]
    return Case(key, target + other, {label: target, OTHER: other}, {label: estimate}, {label: [label]})


def _draw_pair(
    rng: np.random.Generator, segments: Segments, labels: list[str], label: str
) -> tuple[Samples, Samples] | None:
    for _ in range(TRIES_PER_PAIR):
        groups = segments.by_class[label], segments.by_class[labels[rng.integers(len(labels))]]
        first, second = (group[int(rng.integers(len(group)))] for group in groups)
        if segments.tags(first).isdisjoint(segments.tags(second)):
            target, other = segments.audio(first), segments.audio(second)
            if target.any() and other.any():
                return target, other * (np.linalg.norm(target) / np.linalg.norm(other))
    return None
