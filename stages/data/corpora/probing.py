"""Decode a user's files once, to learn what each really holds."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sepio.audio import open_audio, printable
from sepmodels.base.errors import WeaksepError
from sepmodels.base.samples import Samples
from stages.runtime.fanout import fan_out

FILES_PER_JOB = 50
FRAME_SAMPLES, FRAMES_PER_BLOCK = 1024, 16
WINDOW = np.blackman(FRAME_SAMPLES)
# In bins: sixths of an octave, over the five octaves below half the file's rate.
EDGES = np.round(FRAME_SAMPLES / 2 * 2 ** (np.arange(-30, 1) / 6)).astype(int)
# A low-pass filter falls by this much within a third of an octave, which the noise of a place does not.
CLIFF_DB, BANDS_BELOW = 25.0, 5


class AudioInfo(NamedTuple):
    seconds: float = 0.0
    rate_hz: int = 0
    fingerprint: str = ""
    """Of the samples, so a renamed or losslessly converted copy has the same."""
    silent: bool = False
    fault: str = ""
    """Why it cannot be used."""
    damage: str = ""
    """What was skipped or mended."""
    top_hz: float = 0.0
    """Where its spectrum ends."""


def probe_files(paths: Sequence[Path]) -> list[AudioInfo]:
    jobs = [paths[start : start + FILES_PER_JOB] for start in range(0, len(paths), FILES_PER_JOB)]
    return [sound for batch in fan_out("check", _probe_all, jobs) for sound in batch]


def _probe_all(paths: Sequence[Path]) -> list[AudioInfo]:
    return [_probe(path) for path in paths]


def _probe(path: Path) -> AudioInfo:
    digest, samples, silent = hashlib.sha256(), 0, True
    damage: list[str] = []
    bandwidth = _Bandwidth()
    try:
        file = open_audio(path, warn=damage.append)
        for block in file.blocks():
            digest.update(block.T.tobytes())
            bandwidth.add(block)
            samples += block.shape[1]
            silent = silent and not block.any()
    except (WeaksepError, OSError) as error:
        return AudioInfo(fault=printable(str(error)))
    rate_hz, top_hz = file.rate_hz, bandwidth.top_hz(file.rate_hz)
    return AudioInfo(samples / rate_hz, rate_hz, digest.hexdigest(), silent, damage=" ".join(damage), top_hz=top_hz)


class _Bandwidth:
    """Where a recording's mean spectrum ends. After resampling or a lossy codec, its rate does not tell."""

    def __init__(self) -> None:
        self._powers = np.zeros(FRAME_SAMPLES // 2 + 1)

    def add(self, block: Samples) -> None:
        """(channel, sample)"""
        count = block.shape[1] // FRAME_SAMPLES
        frames = block[:, : count * FRAME_SAMPLES].reshape(len(block), count, FRAME_SAMPLES)
        spectra = np.fft.rfft(frames[:, :: max(1, count // FRAMES_PER_BLOCK)] * WINDOW)
        self._powers += (np.abs(spectra) ** 2).sum(axis=(0, 1))

    def top_hz(self, rate_hz: int) -> float:
        powers = np.add.reduceat(self._powers[: EDGES[-1]], EDGES[:-1]) / np.diff(EDGES)
        levels = 10 * np.log10(powers + 1e-30)
        # Each band may hold a filter's slope. The median of the bands below passes over a loud call in one of them.
        bands = np.arange(BANDS_BELOW, len(levels) - 1)
        below = np.minimum(np.median(levels[bands[:, None] - np.arange(1, BANDS_BELOW + 1)], axis=1), levels[bands - 1])
        above = np.maximum.accumulate(levels[::-1])[::-1][bands + 1]
        slopes = bands[below - above > CLIFF_DB]
        return float(EDGES[slopes[-1]] * rate_hz / FRAME_SAMPLES) if len(slopes) else rate_hz / 2
