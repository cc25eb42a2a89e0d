"""Integrated loudness (ITU-R BS.1770), also of very short and of silent audio."""

import math

import numpy as np
from pyloudnorm import Meter

from sepio.audio import Samples

# A block needs 0.4 s, so shorter audio is looped up to this length.
SHORTEST_MEASURED_SECONDS = 0.5
FLOOR_LUFS = -70.0


def loudness(audio: Samples, rate_hz: int) -> float:
    """In LUFS, of (sample,). Silence gets the absolute gate's level."""
    looped = np.tile(audio, math.ceil(SHORTEST_MEASURED_SECONDS * rate_hz / len(audio)))
    # Without this offset, which the high-pass removes, digital silence decays into denormal numbers and is slow.
    return max(FLOOR_LUFS, float(Meter(rate_hz).integrated_loudness(np.add(looped, 1e-20, dtype=np.float64))))
