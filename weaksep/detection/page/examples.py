"""Each class's most confident and most doubtful detections, as small sounds and pictures."""

import base64
import io
import json
from typing import NamedTuple

import numpy as np
import soundfile
import soxr

from sepmodels.base.samples import Samples
from sepmodels.inference.streaming import Splitter
from stages.report.listening import sounds, spectrograms
from weaksep.detection.clips import Clip, clip_key, cut_out
from weaksep.detection.season import Occurrence, Season

EXAMPLES_PER_KIND = 3
LONGEST_CLIPS = 3
MOST_COLUMNS = 360
MP3_RATES_HZ = (8_000, 16_000, 24_000, 32_000, 48_000)


class Media(NamedTuple):
    start_seconds: float
    seconds: float
    rate_hz: int
    """Of what is shown: the recording's, or the model's if that is lower."""
    pictures: list[str]
    sounds: list[str]
    """Both in Base64: as recorded, and cleaned."""


class Example(NamedTuple):
    detection: Occurrence
    media: Media


def choose_examples(model: Splitter, season: Season) -> dict[str, tuple[list[Example], list[Example]]]:
    """By class, the most confident and the most doubtful. None is among both."""
    best, worst = season.ranked(2 * EXAMPLES_PER_KIND), season.ranked(2 * EXAMPLES_PER_KIND, doubtful=True)
    chosen = {}
    for label, ranked in best.items():
        confident = ranked[: -(-len(ranked) // 2)]
        chosen[label] = confident, [each for each in worst[label] if each not in confident][:EXAMPLES_PER_KIND]
    keys = {each: clip_key(season, each) for kinds in chosen.values() for kind in kinds for each in kind}
    kept = {key: text for key, text in season.store.examples().items() if key in set(keys.values())}
    longest_seconds = LONGEST_CLIPS * model.spec.clip_samples / model.spec.rate_hz
    for clip in cut_out(model, (each for each, key in keys.items() if key not in kept), longest_seconds, "examples"):
        kept[keys[clip.detection]] = json.dumps(_media(clip, min(clip.rate_hz, model.spec.rate_hz)))
    season.store.replace_examples(kept)

    def examples(detections: list[Occurrence]) -> list[Example]:
        return [Example(each, Media(*json.loads(kept[keys[each]]))) for each in detections if keys[each] in kept]

    return {label: (examples(confident), examples(doubtful)) for label, (confident, doubtful) in chosen.items()}


def _media(clip: Clip, rate_hz: int) -> Media:
    tracks = [soxr.resample(track.T, clip.rate_hz, rate_hz).T for track in (clip.recorded, clip.cleaned)]
    cells = [_narrowed(spectrograms.decibels(track, rate_hz)) for track in sounds.at_one_gain(tracks)]
    limits = spectrograms.colour_range(cells[0])
    pictures = [spectrograms.as_jpeg(picture, limits) for picture in cells]
    # Each at its own gain, since a distant call is faint beside the noise that was taken away.
    played = [_as_mp3(sounds.at_one_gain([track])[0], rate_hz) for track in tracks]
    seconds = clip.recorded.shape[1] / clip.rate_hz
    return Media(clip.start_seconds, seconds, rate_hz, [*map(_base64, pictures)], [*map(_base64, played)])


def _narrowed(cells: spectrograms.Decibels) -> spectrograms.Decibels:
    return np.maximum.reduceat(cells, np.arange(0, cells.shape[1], -(-cells.shape[1] // MOST_COLUMNS)), axis=1)


def _as_mp3(track: Samples, rate_hz: int) -> bytes:
    """Lossless sound would make a page of many classes too large to send."""
    slowed_hz = rate_hz / sounds.slowdown(rate_hz)
    played_hz = next((each for each in MP3_RATES_HZ if each >= slowed_hz), MP3_RATES_HZ[-1])
    encoded = io.BytesIO()
    soundfile.write(
        encoded, soxr.resample(track[: sounds.MOST_CHANNELS].T, slowed_hz, played_hz), played_hz, format="MP3"
    )
    return encoded.getvalue()


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()
