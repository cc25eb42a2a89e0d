"""Clips joined again into the recordings that they were cut from."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sepmodels.base.samples import Samples
from stages.data.dataset.reader import Clips


class Span(NamedTuple):
    label: str
    onset_sample: int
    offset_sample: int


class StoredRecording(NamedTuple):
    """A recording. Its audio stays on disk until it is asked for."""

    clips: Clips
    indices: range
    starts: NDArray[np.int64]
    """Of each clip, in samples from the first. The last may overlap the one before."""
    samples: int

    @property
    def file(self) -> str:
        return str(self.clips.column("file")[self.indices[0]].as_py())

    @property
    def start_sample(self) -> int:
        """In its file."""
        return int(self.clips.column("start_sample")[self.indices[0]].as_py())

    def audio(self, first: int, samples: int) -> Samples:
        """(sample,), padded beyond the end."""
        audio = np.zeros(samples, np.float32)
        earliest = max(int(self.starts.searchsorted(first, "right")) - 1, 0)
        for position in range(earliest, self.starts.searchsorted(first + samples)):
            offset = int(self.starts[position]) - first
            clip = self.clips.audio(self.indices[position])[max(-offset, 0) : samples - offset]
            audio[max(offset, 0) :][: len(clip)] = clip
        return audio

    def blocks(self, first: int, samples: int, block_samples: int = 1 << 19) -> Iterator[Samples]:
        """(sample,) pieces."""
        for start in range(0, samples, block_samples):
            yield self.audio(first + start, min(block_samples, samples - start))

    def labels(self) -> tuple[frozenset[str], list[Span]]:
        """The classes that are tagged without times, and the timed events, whole again where clips cut them."""
        tags, pieces = set(), []
        for index, start in zip(self.indices, self.starts.tolist(), strict=True):
            for label, onset, offset in self.clips.events(index):
                if onset is None or offset is None:
                    tags.add(label)
                else:
                    pieces.append(Span(label, start + onset, start + offset))
        spans: list[Span] = []
        for label, onset, offset in sorted(pieces):
            if spans and spans[-1].label == label and onset <= spans[-1].offset_sample:
                _, onset, earlier_offset = spans.pop()
                offset = max(offset, earlier_offset)
            spans.append(Span(label, onset, offset))
        return frozenset(tags), spans

    def answers(self, present: bool) -> list[Span]:
        """The spans on which a reviewer said yes, or no."""
        given = [Span(*each[1:4]) for each in self.clips.answers.get(self.file, ()) if each.present == present]
        return spans_in(given, self.start_sample, self.samples)

    def parts(self, count: int) -> Iterator[tuple[int, int]]:
        """The first sample and the length of each of so many equal parts."""
        for first, stop in pairwise(np.linspace(0, self.samples, max(count, 1) + 1).astype(int).tolist()):
            yield first, stop - first


def spans_in(spans: Sequence[Span], first: int, samples: int) -> list[Span]:
    """Those that reach into a part of the recording, cut to it and in its own time."""
    return [
        Span(label, max(onset - first, 0), min(offset - first, samples))
        for label, onset, offset in spans
        if onset < first + samples and offset > first
    ]


def stored_recordings(clips: Clips) -> list[StoredRecording]:
    files, starts, lengths = (clips.column(name).to_numpy() for name in ("file", "start_sample", "samples"))
    continues = (files[1:] == files[:-1]) & (starts[1:] > starts[:-1]) & (starts[1:] <= starts[:-1] + lengths[:-1])
    bounds = [0, *(np.flatnonzero(~continues) + 1).tolist(), len(clips)] if len(clips) else []
    recordings = []
    for first, stop in pairwise(bounds):
        own = starts[first:stop] - starts[first]
        recordings.append(StoredRecording(clips, range(first, stop), own, int(own[-1] + lengths[stop - 1])))
    return recordings
