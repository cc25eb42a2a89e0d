"""An event's frequency box, peak frequency and level over the noise, measured on its stem."""

import math

import numpy as np
from numpy.typing import NDArray

from sepmodels.base.samples import Samples
from sepmodels.inference.detections import Measures
from sepmodels.inference.streaming import Splitter
from weaksep.detection.excerpts import context_samples, within

# The box leaves out this share of the energy on either side, as Raven's "Freq 5%" and "Freq 95%" do.
OUTSIDE_SHARE = 0.05
# At the model's rate: 32 ms at 16 kHz, and shorter for ultrasound.
WINDOW_SAMPLES = 512
FEWEST_NOISE_FRAMES = 8


class SpectrumMeter:
    """Sums the spectra of one event and of the noise around it, over as many excerpts as the event lasts."""

    def __init__(self, model: Splitter, rate_hz: int, span: range) -> None:
        self._span, self._rate_hz = span, rate_hz
        self._window = 2 ** max(5, round(math.log2(WINDOW_SAMPLES * rate_hz / model.spec.rate_hz)))
        margin = context_samples(model, rate_hz)
        self._margins = range(span.start - margin, span.start), range(span.stop, span.stop + margin)
        self._sound, self._under = np.zeros((2, self._window // 2 + 1))
        self._around: list[NDArray[np.float64]] = []
        self._frames, self._loudest = 0, (0.0, 0)

    def add(self, excerpt: range, stem: Samples, rest: Samples) -> None:
        """Both (channel, sample): the event's stem over these samples of the recording, and all else."""
        for margin in self._margins:
            if (noise := rest[:, within(margin, excerpt)]).shape[1] >= self._window:
                self._around += [frame for frame in self._powers(noise) if frame.any()]
        if (sound := stem[:, (inside := within(self._span, excerpt))]).size:
            powers = self._powers(sound)
            self._frames += len(powers)
            self._sound += powers.sum(axis=0)
            self._under += self._powers(rest[:, inside]).sum(axis=0)
            frame = int((energies := powers.sum(axis=1)).argmax())
            moment = excerpt.start + inside.start + (frame + 1) * self._window // 2
            self._loudest = max(self._loudest, (energies[frame], moment))

    def measures(self) -> Measures | None:
        """None if the stem is silent."""
        if not (total := self._sound.sum()):
            return None
        low, high = np.searchsorted(self._sound.cumsum() / total, [OUTSIDE_SHARE, 1 - OUTSIDE_SHARE]).tolist()
        sound, noise = self._sound[low : high + 1].sum(), self._noise()[low : high + 1].sum()
        bin_hz = self._rate_hz / self._window
        return Measures(
            round(max(0, low - 0.5) * bin_hz),
            round(min(high + 0.5, self._window / 2) * bin_hz),
            round(int(self._sound.argmax()) * bin_hz),
            round(10 * math.log10(sound / noise), 1) if noise else None,
            self._loudest[1] / self._rate_hz,
        )

    def _noise(self) -> NDArray[np.float64]:
        """(freq,): its energy over the event's length. What a mask leaves under a call is a poor sample of it."""
        if len(self._around) < FEWEST_NOISE_FRAMES:
            return np.asarray(self._under)
        # The median passes over other calls. For noise, it lies at ln 2 of the mean.
        return np.asarray(self._frames * np.median(self._around, axis=0) / math.log(2))

    def _powers(self, audio: Samples) -> NDArray[np.float64]:
        """(channel, sample) -> (frame, freq), summed over the channels and without any DC offset."""
        size, centred = self._window, audio - audio.mean(axis=1, keepdims=True, dtype=np.float64)
        padded = np.pad(centred, [(0, 0), (0, max(0, size - audio.shape[1]))])
        frames = np.lib.stride_tricks.sliding_window_view(padded, size, axis=1)[:, :: size // 2]
        spectra = (np.fft.rfft(channel * np.hanning(size)) for channel in frames)
        return np.asarray(sum(spectrum.real**2 + spectrum.imag**2 for spectrum in spectra))
