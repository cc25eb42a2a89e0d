"""Backgrounds and room responses from random numbers, for those who have no recordings of either."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sepmodels.base.samples import Samples

NOISE_SECONDS, NOISE_LAYERS = 8.0, 3
LOWEST_HZ = 30.0
SLOPES_DB_PER_OCTAVE, COLOUR_KNOTS, COLOUR_DB = (-9.0, 0.0), 12, 9.0
MOST_GUST_DB, GUST_HZ = 4.0, (0.2, 4.0)
HUM_SHARE, HUM_HZ, HUM_HARMONICS, HUM_DB = 0.25, (45.0, 130.0), 12, (-25.0, -5.0)

# The time in which the tail fades by 60 dB, and the direct sound's energy over the tail's, from far to near.
FADE_SECONDS, DIRECT_DB = (0.1, 1.0), (-3.0, 25.0)
LONGEST_RESPONSE_SECONDS, FIRST_ECHO_SECONDS = 0.5, (0.002, 0.02)
# Above some frequency in this range, the tail fades twice as fast.
DULL_HZ = (1_000.0, 6_000.0)


def noise(rng: Generator, rate_hz: int) -> Samples:
    """Coloured noises that swell on their own, sometimes over a hum. It loops without a seam."""
    samples = round(NOISE_SECONDS * rate_hz)
    hz = np.fft.rfftfreq(samples, 1 / rate_hz)
    octaves, sound = np.log2(hz.clip(LOWEST_HZ) / LOWEST_HZ), np.zeros(samples)
    for _ in range(NOISE_LAYERS):
        knots = np.linspace(0, octaves[-1], COLOUR_KNOTS)
        decibels = rng.uniform(*SLOPES_DB_PER_OCTAVE) * knots + rng.uniform(-COLOUR_DB, COLOUR_DB, COLOUR_KNOTS)
        gusts = _filtered(rng, samples, (hz > 0) / (1 + (hz / _log_uniform(rng, *GUST_HZ)) ** 4))
        layer = _filtered(rng, samples, (hz > 0) * 10 ** (np.interp(octaves, knots, decibels) / 20))
        sound += layer * 10 ** ((rng.uniform(0, MOST_GUST_DB) * gusts + rng.uniform(-20, 0)) / 20)
    if rng.random() < HUM_SHARE:
        harmonics = np.arange(len(hz)) / max(round(rng.uniform(*HUM_HZ) * NOISE_SECONDS), 1)
        hum = _filtered(rng, samples, np.isin(harmonics, 1 + np.arange(HUM_HARMONICS)) / harmonics.clip(1))
        sound += hum * sound.std() * 10 ** (rng.uniform(*HUM_DB) / 20)
    return np.asarray(sound / np.abs(sound).max(), np.float32)


def room(rng: Generator, rate_hz: int) -> Samples:
    """The direct sound, and a tail of noise that fades."""
    fade = _log_uniform(rng, *FADE_SECONDS)
    seconds = np.arange(round(min(fade, LONGEST_RESPONSE_SECONDS) * rate_hz)) / rate_hz
    low = 1 / (1 + (np.fft.rfftfreq(len(seconds), 1 / rate_hz) / _log_uniform(rng, *DULL_HZ)) ** 2)
    hiss = rng.standard_normal(len(seconds))
    dull, envelope = np.fft.irfft(np.fft.rfft(hiss) * low, len(hiss)), 10 ** (-3 * seconds / fade)
    tail = (dull + (hiss - dull) * envelope) * envelope * (seconds > rng.uniform(*FIRST_ECHO_SECONDS))
    response = tail / np.linalg.norm(tail) * 10 ** (-rng.uniform(*DIRECT_DB) / 20)
    response[0] = 1
    return np.asarray(response, np.float32)


def _filtered(rng: Generator, samples: int, gains: NDArray[np.floating]) -> NDArray[np.float64]:
    """Periodic noise of unit power."""
    sound = np.fft.irfft(np.fft.rfft(rng.standard_normal(samples)) * gains, samples)
    return np.asarray(sound / sound.std())


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())
