"""Read through libsndfile, which is quick to load and to open a file."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile

from sepio.audio.parts import Header, block_samples
from sepmodels.base.samples import Samples

UNKNOWN_LENGTH = 1 << 62
METADATA_BYTES = 1 << 16
SAMPLE_BYTES = {"PCM_S8": 1, "ULAW": 1, "ALAW": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4}


def soundfile_path(path: Path) -> str | bytes:
    """What to give soundfile, to read or to write. Windows needs text; elsewhere only bytes can spell every name."""
    return str(path) if sys.platform == "win32" else os.fsencode(path)


def read_header(path: Path) -> Header | None:
    """None for what FFmpeg should read. libsndfile stops at a FLAC's stated length, and at its guess of an MP3's."""
    with path.open("rb") as file:
        # Without asking, since its MP3 decoder prints remarks of its own.
        if file.read(4).startswith((b"ID3", b"\xff")):
            return None
    try:
        info = soundfile.info(soundfile_path(path))
    except (soundfile.LibsndfileError, TypeError):
        return None
    if info.subtype.startswith("MPEG") or not info.frames:
        return None
    if info.format == "AU" and uncounted_bytes(path):
        return None
    return Header(info.samplerate, info.channels, info.duration if info.frames < UNKNOWN_LENGTH else 0.0)


def uncounted_bytes(path: Path) -> int:
    """How many lie beyond the samples that an AU or CAF header counts, if they are too many to be metadata."""
    if path.suffix.lower() not in (".au", ".snd", ".caf"):
        return 0
    info = soundfile.info(soundfile_path(path))
    beyond = path.stat().st_size - info.frames * info.channels * SAMPLE_BYTES.get(info.subtype, 8)
    return int(beyond) if beyond > METADATA_BYTES else 0


def read_blocks(path: Path) -> Iterator[Samples]:
    """(channel, sample)"""
    with soundfile.SoundFile(soundfile_path(path)) as file:
        # NumPy scales 16 bits to the same floats, three times as fast.
        integers, samples = file.subtype == "PCM_16", block_samples(file.channels)
        while len(block := file.read(samples, dtype="int16" if integers else "float32", always_2d=True)):
            yield (block * np.float32(2**-15) if integers else block).T
