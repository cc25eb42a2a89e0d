"""The typed records that pass between corpora, shards and stages."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from sepmodels.options import Options

Split = Literal["train", "validation", "test"]
SPLITS: tuple[Split, ...] = get_args(Split)


def to_samples(seconds: float, rate_hz: int) -> int:
    """The one rule from seconds to samples."""
    return round(seconds * rate_hz)


class AudioOptions(Options):
    rate_hz: int = Field(16_000, ge=1_000, le=768_000)
    clip_seconds: float = Field(4.0, ge=0.1, le=60)

    @property
    def clip_samples(self) -> int:
        return to_samples(self.clip_seconds, self.rate_hz)


class DatasetInfo(Options):
    corpus: str
    synthetic: bool
    isolated: bool
    """Whether each clip is a single event, from which scenes are yet to be made."""
    classes: tuple[str, ...]
    rate_hz: int
    clip_samples: int


class Event(NamedTuple):
    """A class that sounds in a clip. A tag is an event without times."""

    label: str
    onset_sample: int | None = None
    offset_sample: int | None = None


@dataclass(frozen=True)
class Clip:
    audio: NDArray[np.float32]
    events: list[Event]
    file: str
    """Where the audio came from."""
    source: str
    """The original recording. All clips of one source lie in one split."""
    start_sample: int = 0
    stems: dict[str, NDArray[np.float32]] = field(default_factory=dict)
