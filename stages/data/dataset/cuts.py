"""A cut is a part of a recording together with its labels, as in Lhotse."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from sepmodels.base.samples import Samples
from stages.data.dataset.recordings import StoredRecording
from stages.data.dataset.records import Event, events_in

BLOCK_SAMPLES = 1 << 19


@dataclass(frozen=True, eq=False)
class Cut:
    """Its audio stays on disk until it is asked for. Its events and methods count samples from its own start."""

    recording: StoredRecording
    first_sample: int
    """In the recording."""
    samples: int
    tags: frozenset[str] = frozenset()
    """The classes that sound somewhere in the recording, at unknown times."""
    events: Sequence[Event] = ()

    @classmethod
    def split(cls, recording: StoredRecording, count: int) -> list[Self]:
        """The recording in `count` equal cuts."""
        tags, events = recording.labels()
        bounds = np.linspace(0, recording.samples, max(count, 1) + 1).astype(int).tolist()
        return [
            cls(recording, first, stop - first, tags, events_in(events, first, stop - first))
            for first, stop in pairwise(bounds)
        ]

    @property
    def rate_hz(self) -> int:
        return self.recording.clips.info.rate_hz

    @property
    def start_sample(self) -> int:
        """In the user's file."""
        return self.recording.start_sample + self.first_sample

    @property
    def classes(self) -> frozenset[str]:
        """Those that may sound in it, by a tag or by an event."""
        return self.tags | {event.label for event in self.events}

    def classes_in(self, first: int, samples: int) -> frozenset[str]:
        """Those that may sound in a part of it."""
        return self.tags | {event.label for event in events_in(self.events, first, samples)}

    def audio(self, first: int = 0, samples: int | None = None) -> Samples:
        """(sample,): all of it, or a part, which may reach past its end."""
        return self.recording.audio(self.first_sample + first, self.samples if samples is None else samples)

    def blocks(self, block_samples: int = BLOCK_SAMPLES) -> Iterator[Samples]:
        """Its audio in (sample,) pieces."""
        for first in range(0, self.samples, block_samples):
            yield self.audio(first, min(block_samples, self.samples - first))
