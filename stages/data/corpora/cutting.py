"""Cut a recording of any length into clips, carrying its events along."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from sepio.audio import Samples
from stages.data.corpora.base import Label
from stages.data.dataset.records import Event, to_samples


def cut_clips(blocks: Iterable[Samples], clip_samples: int) -> Iterator[tuple[int, Samples]]:
    """(first sample, clip). The last clip reaches back to be whole; only a recording shorter than a clip is padded."""
    start, pending, previous = 0, np.zeros(0, np.float32), np.zeros(0, np.float32)
    for block in blocks:
        pending = np.concatenate([pending, block])
        while len(pending) >= clip_samples:
            previous, pending = pending[:clip_samples], pending[clip_samples:]
            yield start, previous
            start += clip_samples
    if len(pending):
        last = np.concatenate([previous, pending])[-clip_samples:]
        yield start + len(pending) - len(last), np.pad(last, (0, clip_samples - len(last)))


def between(blocks: Iterable[Samples], first: int, stop: int | None) -> Iterator[Samples]:
    position = 0
    for block in blocks:
        if stop is not None and position >= stop:
            return
        yield block[max(0, first - position) : None if stop is None else stop - position]
        position += len(block)


class Timeline:
    def __init__(self, labels: Sequence[Label], rate_hz: int) -> None:
        timed = [
            (label, to_samples(onset, rate_hz), to_samples(offset, rate_hz))
            for label, onset, offset in labels
            if onset is not None and offset is not None
        ]
        self._labels = [label for label, *_ in timed]
        self._spans = np.array([span for _, *span in timed], np.int64).reshape(-1, 2)
        # Where a class has times, a tag for it adds nothing.
        self.tags = sorted({label.label for label in labels} - set(self._labels))

    def events(self, start: int, samples: int) -> list[Event]:
        """Those that reach into a clip, in its own time."""
        spans = (self._spans - start).clip(0, samples)
        inside = np.flatnonzero(spans[:, 1] > spans[:, 0])
        return [Event(self._labels[index], *spans[index].tolist()) for index in inside]
