"""How scenes are made. The defaults are those of Pishdadian 2020, Section III-A."""

import math
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from sepmodels.base.options import Options

# A layer's rows in the manifests, the event list and their working copies.
LAYER_BYTES = 400


class SceneCounts(Options):
    train: int = Field(20_000, ge=1)
    """Scenes to learn from."""
    validation: int = Field(5_000, ge=1)
    """Scenes on which checkpoints are chosen and models calibrated."""
    test: int = Field(5_000, ge=1)
    """Scenes that are scored."""


class SynthesizeOptions(Options):
    engine: Literal["native", "scaper"] = "native"
    """What renders the scenes. `scaper` is slower, and needs the `scaper` extra, SoX and Python 3.11."""
    store: Literal["events", "audio"] = "events"
    """`events`: each sound is kept once, and a scene is mixed when it is read. `audio`: every mixture and stem is kept,
    in WebDataset shards. The `scaper` engine always keeps audio."""
    style: Literal["poisson", "fuss"] = "poisson"
    """`poisson`: a random number of events, each of a random class. `fuss`: one to four sources of different classes,
    the first of which lasts the whole scene."""
    scenes: SceneCounts = SceneCounts()
    """How many scenes each split gets, made from that split's own sounds."""
    mean_events: float = Field(5.0, ge=0.01, le=100)
    """For `poisson`: the mean number of events in a scene, before scenes without any are ruled out."""
    event_seconds: tuple[PositiveFloat, PositiveFloat] = (0.5, 4.0)
    """The shortest and the longest event, from 0.05 s. No event outlasts the scene."""
    event_lufs: tuple[float, float] = (-30.0, -25.0)
    """The range from which each event's loudness is drawn."""
    backgrounds: tuple[Path, ...] = ()
    """Files or folders of unlabelled sounds, one of which is looped under each scene. Where a folder has three files or
    more, no two splits share one. Other files are in all splits, with a warning."""
    background_lufs: tuple[float, float] = (-40.0, -35.0)
    """The range from which a background's loudness is drawn."""
    impulse_responses: tuple[Path, ...] = ()
    """Files or folders of room responses. Each event is convolved with a random one. They are divided among the splits
    as backgrounds are."""
    made_up_backgrounds: int = Field(0, ge=0)
    """So many random noises, coloured and gusty, join the backgrounds of the training scenes. The other splits each
    get an eighth as many of their own."""
    made_up_rooms: int = Field(0, ge=0)
    """Likewise for the room responses: from dry and near to reverberant and far."""

    @model_validator(mode="after")
    def _ranges_in_order(self) -> Self:
        for key in ("event_seconds", "event_lufs", "background_lufs"):
            low, high = getattr(self, key)
            if low > high:
                raise ValueError(f"{key} is [lowest, highest]; swap {low} and {high}")
        if self.event_seconds[0] < 0.05:
            raise ValueError("event_seconds starts at 0.05 or more, to leave room for the fades")
        return self

    @property
    def stores_audio(self) -> bool:
        return self.store == "audio" or self.engine == "scaper"

    def stored_bytes(self, clip_samples: int, classes: int = 1_000) -> float:
        """About what the scenes take on disk, besides their sounds. The more classes, the more stems."""
        if self.style == "fuss":
            events = stems = min(2.5, classes)
        else:
            events = self.mean_events / -math.expm1(-self.mean_events)
            stems = classes * math.expm1(-self.mean_events / classes) / math.expm1(-self.mean_events)
        audio_bytes = (
            4 * clip_samples * (1 + stems + bool(self.backgrounds or self.made_up_backgrounds)) * self.stores_audio
        )
        return sum(self.scenes.model_dump().values()) * (audio_bytes + LAYER_BYTES * (events + 1))

    def inputs(self) -> list[Path]:
        return [path.expanduser() for path in (*self.backgrounds, *self.impulse_responses)]
