"""A sound event that a model has detected."""

from collections.abc import Iterable
from typing import NamedTuple

from sepmodels.base.classes import BACKGROUND


class Measures(NamedTuple):
    """Taken on the event's stem."""

    low_hz: int
    high_hz: int
    peak_hz: int
    snr_db: float | None
    """None where the noise is digital silence."""
    loudest_seconds: float


class Detection(NamedTuple):
    onset_seconds: float
    offset_seconds: float
    label: str
    confidence: float
    """A probability if the model is calibrated; otherwise the stem's highest share of the energy."""
    measures: Measures | None = None


def in_time_order(by_class: Iterable[Iterable[Detection]]) -> list[Detection]:
    """Without those of the background."""
    return sorted(each for own in by_class for each in own if each.label != BACKGROUND)
