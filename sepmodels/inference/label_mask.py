"""Which outputs may receive sound, and when, in a recording whose labels are known."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sepmodels.base.samples import Samples

# Labelled times are rough, and sounds ring on. Beyond the margin, a stem fades out.
MARGIN_SECONDS = 0.25
FADE_SECONDS = 0.05

Interval = tuple[float, float]
ALWAYS: Interval = (-np.inf, np.inf)


class LabelMask:
    def __init__(self, spans: Sequence[Sequence[Interval]], shared_out: bool) -> None:
        """`spans` holds each output's (onset, offset) in seconds.

        If `shared_out`, the allowed outputs get what a forbidden one would have. Otherwise it stays in the remainder.
        """
        self._spans = [np.array(own, np.float64).reshape(-1, 2) for own in spans]
        self.shared_out = shared_out

    def gains(self, seconds: NDArray[np.floating], outputs: Sequence[int]) -> Samples:
        """(output, moment) at these rising times: 1 where an output may sound, fading to 0."""
        reach, gains = MARGIN_SECONDS + FADE_SECONDS, np.zeros((len(outputs), len(seconds)), np.float32)
        for row, spans in zip(gains, (self._spans[output] for output in outputs), strict=True):
            for onset, offset in spans[(spans[:, 0] - reach < seconds[-1]) & (spans[:, 1] + reach > seconds[0])]:
                inside = np.minimum(seconds - onset, offset - seconds) + reach
                np.maximum(row, (inside / FADE_SECONDS).clip(0, 1), out=row)
        return gains
