"""Take a chunk to the model's rate, and its stems back."""

import math

import numpy as np
import soxr

from sepmodels.base.samples import Samples

# soxr's filter has died away this many of the lower rate's samples from its centre.
REACH_SAMPLES = 128


def source_stretch(start: int, stop: int, from_hz: int, to_hz: int) -> tuple[int, int, int]:
    """The first and stop samples to resample for a stretch of the result, and where in the result that first one lies.

    It lies on both rates' grids, and the filter's edges fall outside the stretch. The stop may pass the audio's end.
    """
    if from_hz == to_hz:
        return start, stop, start
    reach, period = math.ceil(REACH_SAMPLES * max(1, from_hz / to_hz)), from_hz // math.gcd(from_hz, int(to_hz))
    first = max(0, int(start * from_hz / to_hz) - reach) // period * period if to_hz == int(to_hz) else 0
    return first, math.ceil(stop * from_hz / to_hz) + reach, first * int(to_hz) // from_hz


def resample_into(output: Samples, audio: Samples, from_hz: int, to_hz: int, gain: float = 1) -> None:
    """(..., sample) to the contiguous (..., sample), cut or padded to fit."""
    rows = audio.reshape(math.prod(audio.shape[:-1]), audio.shape[-1])
    if from_hz != to_hz and rows.size:
        # In one call, since designing the filter takes a quarter of a row's time.
        rows = soxr.resample(rows.T, from_hz, to_hz).T
    target, samples = output.reshape(len(rows), output.shape[-1]), min(rows.shape[-1], output.shape[-1])
    np.multiply(rows[:, :samples], gain, out=target[:, :samples])
    target[:, samples:] = 0
