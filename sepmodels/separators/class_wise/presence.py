"""How a model's scores turn into decisions. A score is a logit, for a class at a moment."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from sepmodels.base.options import RenamedOptions


class Presence(RenamedOptions):
    """Platt scaling and hysteresis thresholding, calibrated on validation labels."""

    earlier_names: ClassVar[Mapping[str, str]] = {"edge": "hysteresis"}

    frame_seconds: float = Field(gt=0)
    """The step at which scores are read."""
    thresholds: tuple[float, ...]
    """For each class but the background: an event must peak above this score."""
    hysteresis: float = Field(ge=0, serialization_alias="edge")
    """An event lasts while its score is no further than this below the threshold."""
    slope: float = Field(gt=0)
    offset: float
    """The logit of an event's confidence is `offset` at the threshold, and rises by `slope` with its score."""

    def confidence(self, scores: NDArray[np.float32]) -> NDArray[np.float64]:
        """(class, ...) scores -> the probability that the class sounds, were that its peak."""
        above = (scores.T - np.array(self.thresholds)).T
        return np.asarray(1 / (1 + np.exp(-(self.slope * above + self.offset).clip(-30, 30))))
