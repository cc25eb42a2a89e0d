"""Choose the working rate, the window and the clip length from where a user's recordings have their calls."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from sepio.audio import open_audio
from sepio.labels.records import LabelRow
from sepmodels.base.errors import WeaksepError
from sepmodels.base.samples import Samples
from stages.data.corpora.cutting import between

MOST_RECORDINGS, HEARD_SAMPLES, LATEST_START_SECONDS = 60, 1 << 20, 300.0
# A lower rate than the first saves nothing, so only recordings that have one get it.
RATES_HZ = (16_000, 24_000, 32_000, 48_000, 96_000, 192_000, 256_000, 384_000, 500_000, 768_000)
# Where no call is found: only those who record ultrasound use a rate above this.
AUDIBLE_HZ, USUAL_HZ, USUAL_CENTRE_SHARE = 96_000, 32_000, 0.15
FRAME_SAMPLES, LOWEST_HZ = 512, 15.0
# A call's cells stand this many times above their band's floor, and within this range of the loudest such cell.
STANDING_OUT, CALL_RANGE, FEWEST_CELLS = 6.0, 1e-4, 30
LOUD_BAND = 30.0
TOP_SHARE, HEADROOM = 0.95, 1.25
# A window holds about this many cycles at the calls' centre, and is no shorter than the next size for audible ones.
CYCLES, LONGEST_WINDOW_SECONDS, LOW_WINDOW_SECONDS, LOW_HZ = 80, 0.036, 0.064, 300.0
WINDOWS = (64, 128, 256, 512, 1024, 2048, 4096)
CLIP_SECONDS, FEWEST_HOPS, USUAL_HOPS, MOST_HOPS = 2.0, 32, 125, 250


class Calls(NamedTuple):
    """What was heard of a sample of the recordings."""

    file_rate_hz: int
    centre_hz: float | None
    top_hz: float | None
    """Both None where nothing stood out from the noise."""
    recording_seconds: float

    def rate_hz(self) -> int:
        if self.top_hz is None:
            return self.file_rate_hz if self.file_rate_hz > AUDIBLE_HZ else min(self.file_rate_hz, USUAL_HZ)
        needed = 2 * HEADROOM * self.top_hz
        return min(self.file_rate_hz, next((rate for rate in RATES_HZ if rate >= needed), RATES_HZ[-1]))

    def window_samples(self, rate_hz: int) -> int:
        centre_hz = min(self.centre_hz or USUAL_CENTRE_SHARE * rate_hz, rate_hz / 2)
        seconds = LOW_WINDOW_SECONDS if centre_hz < LOW_HZ else min(CYCLES / centre_hz, LONGEST_WINDOW_SECONDS)
        return min(WINDOWS, key=lambda samples: abs(np.log(samples / rate_hz / seconds)))

    def clip_seconds(self, rate_hz: int, hop_samples: int) -> float:
        hop = hop_samples / rate_hz
        usual = np.clip(CLIP_SECONDS, USUAL_HOPS * hop, MOST_HOPS * hop)
        return round(float(np.clip(min(usual, max(self.recording_seconds, FEWEST_HOPS * hop)), 0.1, 60)), 3)


def measure_calls(folder: Path, rows_of: Mapping[str, Sequence[LabelRow]]) -> Calls | None:
    """From a few recordings of each class; None if none can be read. The highest class sets the top."""
    files_of: dict[str, list[str]] = defaultdict(list)
    for file, rows in sorted(rows_of.items(), key=lambda item: len({row.label for row in item[1]})):
        for label in {row.label for row in rows} - {""}:
            files_of[label].append(file)
    turns = chain.from_iterable(
        zip_longest(*([(label, file) for file in files_of[label]] for label in sorted(files_of)))
    )
    found: dict[str, list[tuple[float, float]]] = defaultdict(list)
    rates, lengths = [], []
    for label, file in islice(filter(None, turns), MOST_RECORDINGS):
        # `weaksep check` reports damage.
        with suppress(WeaksepError):
            source = open_audio(folder / file, warn=lambda _: None)
            onset = min(row.onset_seconds or 0.0 for row in rows_of[file] if row.label == label)
            # Reaching a late event means decoding all before it.
            if onset > LATEST_START_SECONDS and found[label]:
                continue
            first = round(max(0.0, onset - 1) * source.rate_hz)
            blocks = between(source.mono_blocks(source.rate_hz), first, first + HEARD_SAMPLES)
            found[label] += _frequencies(np.concatenate(list(blocks)), source.rate_hz)
            rates.append(source.rate_hz)
            lengths.append(source.seconds or np.inf)
    if not rates:
        return None
    by_class = np.array([np.median(own, axis=0) for own in found.values() if own])
    centre, top = (float(np.median(by_class[:, 0])), float(by_class[:, 1].max())) if len(by_class) else (None, None)
    rate_hz = int(np.clip(np.quantile(rates, 0.75, method="higher"), 1_000, RATES_HZ[-1]))
    return Calls(rate_hz, centre, top, float(np.quantile(lengths, 0.75, method="higher")))


def _frequencies(audio: Samples, rate_hz: int) -> Iterable[tuple[float, float]]:
    """The centre and the top of what stands out, if anything does."""
    if len(audio) < 8 * FRAME_SAMPLES:
        return
    frames = np.lib.stride_tricks.sliding_window_view(audio - audio.mean(), FRAME_SAMPLES)[:: FRAME_SAMPLES // 2]
    powers = np.abs(np.fft.rfft(frames[frames.std(axis=1) > 0] * np.hanning(FRAME_SAMPLES))) ** 2
    if not len(powers):
        return
    hz = np.fft.rfftfreq(FRAME_SAMPLES, 1 / rate_hz)
    powers = uniform_filter(powers, 3).clip(1e-30)
    floor = np.quantile(powers, 0.35, axis=0)
    ratios = powers / floor
    # Gusts of wind stand out too, but in bands that are loud anyway.
    powers = powers / np.maximum(floor, LOUD_BAND * np.median(floor))
    cells = (ratios > STANDING_OUT) & (hz >= LOWEST_HZ) & (hz < hz[-2])
    cells &= powers > CALL_RANGE * (powers * cells).max()
    if cells.sum() >= FEWEST_CELLS:
        summed = (np.log(ratios / STANDING_OUT) * np.sqrt(powers) * cells).sum(axis=0).cumsum()
        centre, top = hz[summed.searchsorted(summed[-1] * np.array([0.5, TOP_SHARE]))]
        yield float(centre), float(top)
