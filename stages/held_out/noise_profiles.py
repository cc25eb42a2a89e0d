"""Held-out recordings in cuts of half a minute or so, each with its noise floor and what rises above it."""

from functools import cached_property

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from sepmodels.base.samples import Samples
from sepmodels.dsp.floor import gate, noise_floor, posterior_snr, smoothed
from sepmodels.dsp.stft import Stft, StftOptions, power
from stages.data.dataset.cuts import Cut
from stages.data.dataset.reader import Clips
from stages.data.dataset.recordings import stored_recordings

# Lengths are counted in frames, which last 16 ms at ordinary rates and less for ultrasound.
WINDOW_SECONDS, CUT_FRAMES = 0.032, 2048
MOST_RECORDINGS = 2_000
# Bands whose noise is more than this many times the median band's are turned down to that.
LOUDEST_BAND = 30.0
# The plain gate lets specks of noise through.
GATE_MARGIN = 2.0


def stft_options(rate_hz: int) -> StftOptions:
    """The same for every model."""
    window = 2 ** int(np.clip(np.log2(WINDOW_SECONDS * rate_hz).round(), 7, 10))
    return StftOptions(window_samples=window, hop_samples=window // 2)


class ProfiledCut(Cut):
    """With its noise profile, which is measured when it is first needed."""

    @cached_property
    def options(self) -> StftOptions:
        return stft_options(self.rate_hz)

    def frames_of(self, label: str) -> NDArray[np.bool_]:
        """Where the class may sound."""
        inside, hop = np.full(self.options.frames(self.samples), label in self.tags), self.options.hop_samples
        for event in self.events:
            if event.label == label:
                inside[event.onset_sample // hop : event.offset_sample // hop + 2] = True
        return inside

    def centred(self, first: int, samples: int) -> Samples:
        """The audio, without its mean."""
        audio = self.audio(first, samples)
        return np.asarray(audio - audio.mean())

    @property
    def weights(self) -> Samples:
        """(freq,) factors on power, which keep rumble and hum from outweighing all else."""
        return _weights(self._profile[0]).numpy()

    @property
    def prominence(self) -> Samples:
        """(frame,): the power of what stands out, over that of the noise."""
        return self._profile[1].numpy()

    def foreground(self, start_frame: int, kept: NDArray[np.bool_], floor_share: Samples | None = None) -> Samples:
        """What passes the noise gate in the (frame,) `kept` frames that follow, and this (freq,) share of the rest."""
        stft, hop = Stft(self.options), self.options.hop_samples
        samples = (len(kept) - 1) * hop
        spectrogram = stft(torch.from_numpy(self.centred(start_frame * hop, samples)))
        fades = smoothed(torch.from_numpy(np.pad(kept[2:-2], 2)).float()[None], 1, 5)
        mask = _gate(power(spectrogram), self._profile[0])
        if floor_share is not None:
            shares = np.interp(np.linspace(0, 1, len(mask)), np.linspace(0, 1, len(floor_share)), floor_share)
            mask += (1 - mask) * torch.from_numpy(shares).float()[:, None]
        return stft.inverse(spectrogram * mask * fades, samples).numpy()

    @cached_property
    def _profile(self) -> tuple[Tensor, Tensor]:
        powers = power(Stft(self.options)(torch.from_numpy(self.centred(0, self.samples))))
        floor = noise_floor(powers[None])[0, :, 0]
        weights = _weights(floor)
        return floor, weights @ (powers * _gate(powers, floor).square()) / (weights @ floor)


def _gate(powers: Tensor, floor: Tensor) -> Tensor:
    return gate(posterior_snr(powers, floor[:, None]) / GATE_MARGIN)


def _weights(floor: Tensor) -> Tensor:
    return (LOUDEST_BAND * floor.median() / floor).clamp_max(1)


def profiled_cuts(clips: Clips, rng: np.random.Generator) -> list[ProfiledCut]:
    """Shuffled."""
    recordings, cuts = stored_recordings(clips), []
    options = stft_options(clips.info.rate_hz)
    for index in rng.permutation(len(recordings))[:MOST_RECORDINGS]:
        if (recording := recordings[index]).samples >= 8 * options.window_samples:
            count = -(-recording.samples // (CUT_FRAMES * options.hop_samples))
            cuts += ProfiledCut.split(recording, count)
    return [cuts[index] for index in rng.permutation(len(cuts))]
