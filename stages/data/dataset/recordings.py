"""The recordings of a dataset, each read from the clips that it is stored as."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sepmodels.base.samples import Samples
from stages.data.dataset.reader import Clips
from stages.data.dataset.records import Event, events_in


class StoredRecording(NamedTuple):
    """Its audio stays on disk until it is asked for."""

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

    def labels(self) -> tuple[frozenset[str], list[Event]]:
        """The classes that are tagged without times, and the timed events, whole again where clips cut them."""
        tags, pieces = set[str](), list[Event]()
        for index, start in zip(self.indices, self.starts.tolist(), strict=True):
            own_tags, events = self.clips.labels(index)
            tags.update(own_tags)
            pieces += [Event(label, start + onset, start + offset) for label, onset, offset in events]
        joined: list[Event] = []
        for label, onset, offset in sorted(pieces):
            if joined and joined[-1].label == label and onset <= joined[-1].offset_sample:
                _, onset, earlier_offset = joined.pop()
                offset = max(offset, earlier_offset)
            joined.append(Event(label, onset, offset))
        return frozenset(tags), joined

    def answers(self, present: bool) -> list[Event]:
        """The spans on which a reviewer said yes, or no."""
        given = [Event(*each[1:4]) for each in self.clips.answers.get(self.file, ()) if each.present == present]
        return events_in(given, self.start_sample, self.samples)


def stored_recordings(clips: Clips) -> list[StoredRecording]:
    files, starts, lengths = (clips.column(name).to_numpy() for name in ("file", "start_sample", "samples"))
    continues = (files[1:] == files[:-1]) & (starts[1:] > starts[:-1]) & (starts[1:] <= starts[:-1] + lengths[:-1])
    bounds = [0, *(np.flatnonzero(~continues) + 1).tolist(), len(clips)] if len(clips) else []
    recordings = []
    for first, stop in pairwise(bounds):
        own = starts[first:stop] - starts[first]
        recordings.append(StoredRecording(clips, range(first, stop), own, int(own[-1] + lengths[stop - 1])))
    return recordings
