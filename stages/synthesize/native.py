"""The native engine: the same loudness rule and fades as Scaper, without sox or temporary files."""

from collections.abc import Sequence

import numpy as np

from sepio.audio import Samples
from sepmodels.base.classes import BACKGROUND
from stages.data.dataset.mixing import fade_in
from stages.data.dataset.records import DatasetInfo
from stages.synthesize.loudness import loudness
from stages.synthesize.scenes import Placement


def gain_of(placement: Placement, rate_hz: int) -> float:
    return float(10 ** ((placement.lufs - loudness(placement.excerpt, rate_hz)) / 20))


def render(scene: Sequence[Placement], info: DatasetInfo) -> dict[str, Samples]:
    """A (sample,) stem for each class in the scene."""
    fade = fade_in(info.rate_hz)
    stems = {placement.label: np.zeros(info.clip_samples, np.float32) for placement in scene}
    for placement in scene:
        event = placement.excerpt * gain_of(placement, info.rate_hz)
        if placement.label != BACKGROUND:
            event[: len(fade)] *= fade
            event[-len(fade) :] *= fade[::-1]
        stems[placement.label][placement.onset_sample : placement.onset_sample + len(event)] += event
    return stems
