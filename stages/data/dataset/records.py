"""The typed records that pass between corpora, shards and stages."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Final, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from sepio.labels.records import Split
from sepmodels.base.classes import Node
from sepmodels.base.options import Options

SPLITS: tuple[Split, ...] = ("train", "validation", "test")
"""Those with labels, which every dataset has."""
UNLABELLED: Final = "unlabelled"
"""Clips of which nothing is known: that one has no tag does not mean that no class sounds in it."""
STORED_SPLITS: tuple[Split, ...] = (*SPLITS, UNLABELLED)


def to_samples(seconds: float, rate_hz: int) -> int:
    """The one rule from seconds to samples."""
    return round(seconds * rate_hz)


class AudioOptions(Options):
    rate_hz: int = Field(16_000, ge=1_000, le=768_000)
    """The working rate, to which all audio is resampled. A model hears frequencies up to half of it."""
    clip_seconds: float = Field(4.0, ge=0.1, le=60)
    """The length of a training example: recordings are cut to it, and scenes are made at it."""
    shard_format: Literal["wav", "flac"] = "wav"
    """Ingested audio as float WAV, or as 16-bit FLAC at about a quarter of the size."""

    @property
    def clip_samples(self) -> int:
        return to_samples(self.clip_seconds, self.rate_hz)


class DatasetInfo(Options):
    corpus: str
    synthetic: bool
    isolated: bool
    """Whether each clip is a single event, from which scenes are yet to be made."""
    classes: tuple[str, ...]
    ontology: tuple[Node, ...] = ()
    rate_hz: int
    clip_samples: int

    def names(self) -> dict[str, str]:
        """What to call each class, which may be an id such as /m/0bt9lr."""
        named = {node.id: node.name for node in self.ontology}
        return {label: named.get(label, label) for label in self.classes}


class Event(NamedTuple):
    """A class that is labelled as sounding between two times, in a clip, a cut or a recording."""

    label: str
    onset_sample: int
    offset_sample: int


def events_in(events: Sequence[Event], first: int, samples: int) -> list[Event]:
    """Those that reach into a part of the audio, trimmed to it and in its own time."""
    return [
        Event(label, max(onset - first, 0), min(offset - first, samples))
        for label, onset, offset in events
        if onset < first + samples and offset > first
    ]


@dataclass(frozen=True)
class Clip:
    """The unit of storage: a recording is stored as clips of one length."""

    audio: NDArray[np.float32]
    file: str
    """Where the audio came from."""
    source: str
    """The original recording. All clips of one source lie in one split."""
    start_sample: int = 0
    tags: Sequence[str] = ()
    """The classes that sound at unknown times."""
    events: Sequence[Event] = ()
    stems: dict[str, NDArray[np.float32]] = field(default_factory=dict)
    condition: str = ""
    """What scores are grouped by, such as the input SNR."""
