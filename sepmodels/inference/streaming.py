"""Separate audio of any length, rate and channel count, in overlapping chunks and bounded memory."""

from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import groupby, islice
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from sepmodels.base.samples import Samples
from sepmodels.inference.buffers import PIECE_SAMPLES, release
from sepmodels.inference.chunks import Chunk, Owner, Splitter, cut
from sepmodels.inference.estimates import Estimate, Scores, estimate_batch, score_batch
from sepmodels.inference.label_mask import LabelMask
from sepmodels.inference.offset import offset_samples
from sepmodels.inference.side_by_side import side_by_side, torch_cores
from sepmodels.metrics.permutations import best_order
from sepmodels.separators.class_wise.model import Separator

__all__ = ["Chunk", "Part", "Scores", "Splitter", "cut", "score_chunks", "separate_array", "separate_chunks", "widened"]

Result = TypeVar("Result")

# A batch has at most so many samples for the model to hear, and so many in its stems, over all their channels.
BATCH_SAMPLES, BATCH_STEM_SAMPLES = 1 << 18, 1 << 23


@dataclass(frozen=True)
class Part(Generic[Owner]):
    """A finished stretch of a chunk. Joined, the parts are as long as the input."""

    chunk: Chunk[Owner]
    stems: Samples
    """(class + 1, channel, sample). The extra row is the input minus every class, so it holds any DC offset and the
    band above the model's rate."""
    rows: Sequence[int]
    """Which of the model's classes those are, in order and with the extra row. The others are silent."""
    scores: Scores | None
    """Of the whole chunk."""
    start: int = 0
    """Samples into the chunk."""

    @property
    def audio(self) -> Samples:
        """(channel, sample): the input that the stems sum to."""
        return self.chunk.audio[:, self.start : self.start + self.stems.shape[-1]]

    @property
    def offset(self) -> Samples:
        """(channel, sample)"""
        return offset_samples(self.chunk.offsets, self.start, self.start + self.stems.shape[-1])

    @property
    def is_last(self) -> bool:
        """Of its input."""
        return not self.chunk.overlap_after and self.start + self.stems.shape[-1] == self.chunk.audio.shape[1]

    def scores_at(self, samples: NDArray[np.integer]) -> Samples:
        """(class, position), at so many samples from the part's start."""
        assert self.scores is not None
        return self.scores.at(self.start + samples)


def separate_chunks(
    model: Splitter, chunks: Iterable[Chunk[Owner]], every_stem: bool = True, wanted: Collection[int] | None = None
) -> Generator[Part[Owner], None, None]:
    """One part or more for each chunk. Chunks of several inputs may follow each other, and share batches.

    Without `every_stem`, a part may leave out stems that are too faint to hear. It may also leave out the classes that
    are not `wanted`. The sound of either stays in the extra row.
    """
    earlier: Estimate | None = None
    earlier_scores, earlier_done = None, 0
    work = partial(estimate_batch, model, every_stem=every_stem, wanted=wanted)
    with closing(_in_batches(model, chunks, work)) as estimates:
        for chunk, (estimate, scores) in estimates:
            tail = _Tail(earlier, earlier_done) if earlier and chunk.overlap_before else None
            if tail and not model.spec.ordered:
                estimate.order = _matching_order(tail, estimate, chunk.overlap_before)
            if tail and scores and earlier_scores:
                _fade_scores(scores, earlier_scores, chunk.overlap_before)
            yield from _parts(chunk, estimate, tail, scores, len(model.spec.classes))
            earlier, earlier_scores, earlier_done = estimate, scores, chunk.audio.shape[1] - chunk.overlap_after
            # Before the next is made.
            del chunk, tail


def score_chunks(
    model: Separator, chunks: Iterable[Chunk[Owner]]
) -> Generator[tuple[Chunk[Owner], Scores], None, None]:
    """For a `ScoringNetwork`: the scores that `separate_chunks` gives, without making any mask or stem."""
    earlier = None
    with closing(_in_batches(model, chunks, partial(score_batch, model))) as scored:
        for chunk, scores in scored:
            if chunk.overlap_before and earlier:
                _fade_scores(scores, earlier, chunk.overlap_before)
            yield chunk, (earlier := scores)


def widened(values: Samples, rows: Sequence[int], wanted: Sequence[int]) -> Samples:
    """(row, ...) with zeros for the wanted rows that it lacks. If there are none, it is not copied."""
    if len(rows) == len(wanted):
        return values
    wide = np.zeros((len(wanted), *values.shape[1:]), values.dtype)
    wide[np.searchsorted(wanted, rows)] = values
    return wide


def separate_array(model: Splitter, audio: Samples, rate_hz: int, label_mask: LabelMask | None = None) -> Samples:
    """(channel, sample) -> (class + 1, channel, sample), as in `Part`."""
    chunks = cut(model, None, [audio], rate_hz, label_mask)
    return np.concatenate([part.stems for part in separate_chunks(model, chunks)], axis=-1)


@dataclass(frozen=True)
class _Tail:
    """The earlier chunk's estimate of the samples that it shares with the next."""

    estimate: Estimate
    start: int

    def stems(self, start: int, stop: int) -> Samples:
        return self.estimate.stems(self.start + start, self.start + stop)[:-1]


def _parts(
    chunk: Chunk[Owner], estimate: Estimate, tail: _Tail | None, scores: Scores | None, extra_row: int
) -> Iterator[Part[Owner]]:
    classes = sorted({*estimate.rows, *(tail.estimate.rows if tail else ())})
    rows, shared = [*classes, extra_row], chunk.overlap_before
    for start, stop in _stretches(chunk.audio.shape[1] - chunk.overlap_after, estimate.longest_stretch(len(classes))):
        stems = widened(estimate.stems(start, stop), [*estimate.rows, extra_row], rows)
        if tail and start < shared:
            fading = widened(tail.stems(start, min(stop, shared)), tail.estimate.rows, classes)
            _fade_into(stems[:-1], fading, _fade_in(shared)[start:stop])
        np.subtract(chunk.audio[:, start:stop], stems[:-1].sum(axis=0), out=stems[-1])
        yield Part(chunk, stems, rows, scores, start)
        release(chunk.audio)


def _stretches(samples: int, longest: int) -> Iterator[tuple[int, int]]:
    return ((start, min(start + longest, samples)) for start in range(0, samples, longest))


def _matching_order(tail: _Tail, estimate: Estimate, shared: int) -> list[int]:
    """For outputs that come in any order: the one that continues the earlier chunk's."""
    likeness = sum(
        np.einsum("acs,bcs->ab", tail.stems(*stretch), estimate.stems(*stretch)[:-1], dtype=np.float64)
        for stretch in _stretches(shared, estimate.longest_stretch(len(estimate.rows)))
    )
    return list(best_order(-np.asarray(likeness)))


def _in_batches(
    model: Splitter, chunks: Iterable[Chunk[Owner]], work: Callable[[list[Chunk[Owner]]], list[Result]]
) -> Generator[tuple[Chunk[Owner], Result], None, None]:
    def paired(batch: list[Chunk[Owner]]) -> list[tuple[Chunk[Owner], Result]]:
        return list(zip(batch, work(batch), strict=True))

    cores = torch_cores() if next(model.buffers()).is_cpu else 1
    # Workers read several chunks ahead, which large ones leave no room for.
    for large, batches in groupby(_batches(model, chunks), key=lambda batch: batch[0].audio.size > PIECE_SAMPLES):
        with closing(side_by_side(paired, batches, 1 if large else cores)) as results:
            for pairs in results:
                while pairs:
                    yield pairs.pop(0)


def _batches(model: Splitter, chunks: Iterable[Chunk[Owner]]) -> Iterator[list[Chunk[Owner]]]:
    shapes = groupby(chunks, key=lambda chunk: (len(chunk.audio), chunk.rate_hz, chunk.input_samples(model)))
    for (channels, rate_hz, samples), alike in shapes:
        stem_samples = (len(model.spec.classes) + 1) * samples * max(rate_hz / model.spec.rate_hz, 1)
        size = max(1, int(min(BATCH_SAMPLES / samples, BATCH_STEM_SAMPLES / stem_samples) / channels))
        while batch := list(islice(alike, size)):
            yield batch


def _fade_scores(scores: Scores, earlier: Scores, shared_samples: int) -> None:
    tail = earlier.logits[:, -round(shared_samples / scores.frame_samples) - 1 :][:, : scores.logits.shape[1]]
    _fade_into(scores.logits, tail, _fade_in(tail.shape[1]))


def _fade_into(values: Samples, tail: Samples, gains: Samples) -> None:
    faded = values[..., : tail.shape[-1]]
    faded -= tail
    faded *= gains
    faded += tail


@lru_cache(maxsize=4)
def _fade_in(samples: int) -> Samples:
    return np.sin(np.linspace(0, np.pi / 2, samples, dtype=np.float32)) ** 2
