"""The short-time Fourier transform that separators and taggers share."""

from typing import Self

import torch
from pydantic import Field, model_validator
from torch import Tensor, nn

from sepmodels.base.options import Options


class StftOptions(Options):
    window_samples: int = Field(512, ge=64, multiple_of=2)
    """The length of a frame. Longer frames resolve pitch better, and shorter ones time."""
    hop_samples: int = Field(256, ge=1)
    """The step from one frame to the next, at most half of the window."""

    @model_validator(mode="after")
    def _frames_overlap(self) -> Self:
        if 2 * self.hop_samples > self.window_samples:
            raise ValueError("hop_samples may be at most half of window_samples")
        return self

    @property
    def freqs(self) -> int:
        return self.window_samples // 2 + 1

    def frames(self, samples: int) -> int:
        """Frame k is centred on sample k * hop. The last one reaches the end, so that masks stay stable there."""
        return -(-samples // self.hop_samples) + 1


class Stft(nn.Module):
    """Square-root Hann analysis and synthesis."""

    window: Tensor

    def __init__(self, options: StftOptions) -> None:
        super().__init__()
        self.options = options
        self.register_buffer("window", torch.hann_window(options.window_samples).sqrt(), persistent=False)

    def forward(self, audio: Tensor) -> Tensor:
        """(..., sample) -> complex (..., freq, frame)"""
        size, hop = self.options.window_samples, self.options.hop_samples
        padded = nn.functional.pad(audio, (size // 2, size // 2 + -audio.shape[-1] % hop))
        spectra: Tensor = torch.fft.rfft(padded.unfold(-1, size, hop) * self.window)
        return spectra.transpose(-1, -2)

    def inverse(self, spectrogram: Tensor, samples: int) -> Tensor:
        """complex (..., freq, frame) -> (..., sample)"""
        return _inverse(spectrogram, self.window, self.options.hop_samples, samples)


class HannStft(nn.Module):
    """The convention of PANNs and of Kong 2023's ResUNet: a Hann window, centred by reflection."""

    window: Tensor

    def __init__(self, window_samples: int, hop_samples: int) -> None:
        super().__init__()
        self.sizes = window_samples, hop_samples
        self.register_buffer("window", torch.hann_window(window_samples), persistent=False)

    def forward(self, audio: Tensor) -> Tensor:
        """(batch, sample) -> complex (batch, freq, frame)"""
        return torch.stft(audio, *self.sizes, window=self.window, return_complex=True)

    def inverse(self, spectrogram: Tensor, samples: int) -> Tensor:
        return _inverse(spectrogram, self.window, self.sizes[1], samples)


def _inverse(spectrogram: Tensor, window: Tensor, hop: int, samples: int) -> Tensor:
    # torch.istft takes only one leading axis.
    rows = spectrogram.reshape(-1, *spectrogram.shape[-2:])
    audio = torch.istft(rows, len(window), hop, window=window, length=samples)
    return audio.reshape(*spectrogram.shape[:-2], samples)


def peak(audio: Tensor) -> Tensor:
    """(..., sample) -> (..., 1), never zero."""
    return audio.abs().amax(dim=-1, keepdim=True).clamp_min(1e-9)


def power(spectrogram: Tensor) -> Tensor:
    return spectrogram.real.square() + spectrogram.imag.square()


def magnitude(spectrogram: Tensor) -> Tensor:
    # Several times faster on a CPU than the complex abs().
    return power(spectrogram).sqrt()


def level(magnitudes: Tensor) -> Tensor:
    """(..., freq, frame) -> (..., 1, 1). Dividing by it makes networks and losses independent of the audio's level."""
    return magnitudes.mean(dim=(-2, -1), keepdim=True).clamp_min(1e-12)
