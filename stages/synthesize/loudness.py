"""Integrated loudness (ITU-R BS.1770) as pyloudnorm measures it, with its filters but without its loops over blocks."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray
from pyloudnorm import IIRfilter
from scipy.signal import lfilter

from sepio.audio import Samples

BLOCK_SECONDS, HOP_SHARE = 0.4, 0.25
# A block needs 0.4 s, so shorter audio is looped up to this length.
SHORTEST_MEASURED_SECONDS = 0.5
OFFSET_DB, FLOOR_LUFS, RELATIVE_GATE = -0.691, -70.0, 0.1


@cache
def _k_weighting(rate_hz: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Both stages as one filter's numerator and denominator."""
    shelf = IIRfilter(4.0, 0.5**0.5, 1500.0, rate_hz, "high_shelf")
    cut = IIRfilter(0.0, 0.5, 38.0, rate_hz, "high_pass")
    return np.convolve(shelf.b, cut.b), np.convolve(shelf.a, cut.a)


def loudness(audio: Samples, rate_hz: int) -> float:
    """In LUFS, of (sample,). Silence gets the absolute gate's level."""
    loops = math.ceil(SHORTEST_MEASURED_SECONDS * rate_hz / len(audio))
    looped = np.tile(audio, loops) if loops > 1 else audio
    # Without this offset, which the high-pass removes, digital silence decays into denormal numbers and is slow.
    weighted = lfilter(*_k_weighting(rate_hz), np.add(looped, 1e-20, dtype=np.float64))
    starts = np.arange(round((len(looped) / rate_hz - BLOCK_SECONDS) / (BLOCK_SECONDS * HOP_SHARE)) + 1) * HOP_SHARE
    bounds = (BLOCK_SECONDS * np.stack([starts, starts + 1], axis=1) * rate_hz).astype(int).tolist()
    powers = np.array([(block := weighted[first:stop]) @ block for first, stop in bounds]) / (BLOCK_SECONDS * rate_hz)
    audible = powers[powers > 10 ** ((FLOOR_LUFS - OFFSET_DB) / 10)]
    if not len(audible):
        return FLOOR_LUFS
    return float(OFFSET_DB + 10 * np.log10(audible[audible > RELATIVE_GATE * audible.mean()].mean()))
