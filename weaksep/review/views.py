"""The pictures and sounds of a few seconds of a recording, and of one class's stem."""

import base64
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import soxr

from sepio.audio import AudioFile, open_audio, soundfile_path
from sepio.audio.mono import mix_down
from sepmodels.base.errors import WeaksepError
from sepmodels.base.samples import Samples
from sepmodels.inference.streaming import separate_array
from sepmodels.separators.class_wise.model import Separator
from stages.data.corpora.cutting import between
from stages.report.listening import sounds, spectrograms

# On either side, from which the noise floor is learned.
CONTEXT_SECONDS = 5.0
# A stem is raised to the level of its recording, but silence is not raised to noise.
MOST_RAISED_DB = 30


def read_around(path: Path, start: float, seconds: float, rate_hz: int | None = None) -> tuple[Samples, int, slice]:
    """(sample,) audio with its context, its rate, and where the part that was asked for lies in it."""
    source = open_audio(path, warn=lambda _: None)
    rate_hz, begins = rate_hz or source.rate_hz, max(0, start - CONTEXT_SECONDS)
    audio = _read(source, *(round(each * source.rate_hz) for each in (begins, start + seconds + CONTEXT_SECONDS)))
    audio = audio if rate_hz == source.rate_hz else soxr.resample(audio, source.rate_hz, rate_hz)
    if len(audio) <= (lead := round((start - begins) * rate_hz)):
        raise WeaksepError(f"{path} ends before {start:.1f} s. It may have changed since the model heard it.")
    return audio, rate_hz, slice(lead, min(len(audio), lead + max(1, round(seconds * rate_hz))))


def _read(source: AudioFile, first: int, stop: int) -> Samples:
    """By seeking where that is exact, or an event late in an hour would wait for all that comes before it."""
    if source.ffmpeg_stream is None and not source.layout.skips:
        with suppress(soundfile.LibsndfileError), soundfile.SoundFile(soundfile_path(source.path)) as file:
            if file.subtype.startswith(("PCM", "FLOAT")) and first < file.frames:
                file.seek(first)
                block = file.read(stop - first, dtype="float32", always_2d=True).T
                if block.size and np.isfinite(block).all():
                    return next(mix_down(lambda: iter([block])))
    return np.concatenate([np.zeros(0, np.float32), *between(source.mono_blocks(source.rate_hz), first, stop)])


def view(path: Path, start: float, seconds: float, model: Separator | None, label: str) -> dict[str, Any]:
    """It ends with the recording, if that is sooner. There is a stem if the model knows the class."""
    audio, rate_hz, part = read_around(path, start, seconds)
    tracks = [audio[None, part]]
    if model and label in model.spec.named_classes:
        tracks.append(separate_array(model, audio[None], rate_hz)[model.spec.classes.index(label), :, part])
    tracks, seconds = sounds.at_one_gain(tracks), (part.stop - part.start) / rate_hz
    pictures = [spectrograms.decibels(track, rate_hz) for track in tracks]
    limits = spectrograms.colour_range(pictures[0])
    gains = [
        sounds.PLAYED_PEAK / max(np.abs(track).max(), sounds.PLAYED_PEAK * 10 ** (-MOST_RAISED_DB / 20))
        for track in tracks
    ]
    return {
        "start": start,
        "seconds": seconds,
        "slowdown": sounds.slowdown(rate_hz),
        "times": spectrograms.time_ticks(start, seconds),
        "frequencies": spectrograms.frequency_ticks(rate_hz),
        "pictures": [base64.b64encode(spectrograms.as_jpeg(each, limits)).decode() for each in pictures],
        "sounds": [
            base64.b64encode(sounds.as_flac(gain * track, rate_hz)).decode()
            for gain, track in zip(gains, tracks, strict=True)
        ],
    }
