"""ResUNet30, ResUNet60 and the plain UNet of Kong 2023, with a complex mask (Eq. 5) and FiLM (Eq. 6).

The sizes are those of the released code, which differ from the paper's text. Maps are (batch, feature, frame, freq).
"""

from itertools import pairwise
from typing import Literal

import torch
from pydantic import Field, PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from sepmodels.base.options import Options
from sepmodels.dsp.stft import HannStft, StftOptions, power
from sepmodels.separators.film import Film

POOLS = ((2, 2),) * 5 + ((1, 2),)
FRAME_SHRINK, FREQ_SHRINK = 32, 64


class ResUNetOptions(Options):
    name: Literal["resunet30", "resunet60", "unet"]
    """The U-Nets of Kong 2023, which also correct the phase. `resunet60` has twice the blocks of `resunet30`, and
    `unet` has no residual connections."""
    widths: tuple[PositiveInt, ...] = Field((32, 64, 128, 256, 384, 384), min_length=6, max_length=6)
    """The channels at each of the six levels."""

    def build(self, stft: StftOptions, condition_size: int) -> nn.Module:
        return ResUNet(self, stft, condition_size)


class Preactivated(nn.Module):
    """Batch norm, FiLM and a leaky ReLU, then a convolution."""

    def __init__(self, convolution: nn.Conv2d | nn.ConvTranspose2d, condition_size: int) -> None:
        super().__init__()
        self.norm = nn.BatchNorm2d(convolution.in_channels)
        self.film = Film(condition_size, convolution.in_channels)
        self.convolution = convolution

    def forward(self, hidden: Tensor, condition: Tensor) -> Tensor:
        if self.training:
            hidden = self.film.modulate(self.norm(hidden), condition)
        else:
            # Both are fixed affine maps now, so one pass over the features does.
            zero, one = (self.norm(self.norm.weight.new_full((1, hidden.shape[1], 1, 1), value)) for value in (0, 1))
            shift = self.film.modulate(zero, condition)
            hidden = torch.addcmul(shift.to(hidden.dtype), hidden, (one - zero).to(hidden.dtype))
        return self.convolution(F.leaky_relu_(hidden))


class Block(nn.Module):
    def __init__(self, inputs: int, outputs: int, condition_size: int, residual: bool) -> None:
        super().__init__()
        self.first = Preactivated(nn.Conv2d(inputs, outputs, 3, padding=1, bias=False), condition_size)
        self.second = Preactivated(nn.Conv2d(outputs, outputs, 3, padding=1, bias=False), condition_size)
        self.shortcut: nn.Module | None = None
        if residual:
            # Dilation does nothing to a 1x1 kernel, except that torch then gives it to oneDNN on one thread too.
            self.shortcut = nn.Identity() if inputs == outputs else nn.Conv2d(inputs, outputs, 1, dilation=2)

    def forward(self, hidden: Tensor, condition: Tensor) -> Tensor:
        output: Tensor = self.second(self.first(hidden, condition), condition)
        return output if self.shortcut is None else output.add_(self.shortcut(hidden))


class Level(nn.ModuleList):
    def __init__(self, options: ResUNetOptions, inputs: int, outputs: int, condition_size: int) -> None:
        widths = [inputs, outputs] if options.name == "resunet60" else [inputs]
        super().__init__(Block(width, outputs, condition_size, options.name != "unet") for width in widths)

    def forward(self, hidden: Tensor, condition: Tensor) -> Tensor:
        for block in self:
            hidden = block(hidden, condition)
        return hidden


def _pointwise(convolution: nn.Conv2d, cells: Tensor) -> Tensor:
    """A 1x1 convolution of (..., feature). With so few features on one side, conv2d would transpose the maps."""
    return F.linear(cells, convolution.weight.flatten(1), convolution.bias)


class ResUNet(nn.Module):
    def __init__(self, options: ResUNetOptions, stft: StftOptions, condition_size: int) -> None:
        super().__init__()
        widths = options.widths
        self.stft = HannStft(stft.window_samples, stft.hop_samples)
        self.norm = nn.BatchNorm1d(stft.freqs)
        self.stem = nn.Conv2d(1, widths[0], 1)
        self.encoder = nn.ModuleList(Level(options, *sizes, condition_size) for sizes in pairwise((widths[0], *widths)))
        self.centre = Level(options, widths[-1], widths[-1], condition_size)
        self.upsampling = nn.ModuleList(
            Preactivated(nn.ConvTranspose2d(inputs, outputs, pool, pool, bias=False), condition_size)
            for (inputs, outputs), pool in zip(pairwise((widths[-1], *widths[::-1])), POOLS[::-1], strict=True)
        )
        self.decoder = nn.ModuleList(Level(options, 2 * width, width, condition_size) for width in widths[::-1])
        self.head = nn.Conv2d(widths[0], 3, 1)
        # A frame for each convolution of a level.
        self._reach = 2 * len(self.centre)
        self.to(memory_format=torch.channels_last)

    def forward(self, mixture: Tensor, condition: Tensor) -> Tensor:
        spectrogram = self.stft(mixture)
        freqs, frames = spectrogram.shape[1] - 1, spectrogram.shape[2]
        # Without the Nyquist bin, whose mask stays zero.
        features = self.norm(power(spectrogram).clamp_min(1e-10).sqrt())[:, :freqs].transpose(1, 2)
        features = F.pad(features, (0, -freqs % FREQ_SHRINK, 0, -frames % FRAME_SHRINK))
        hidden = _pointwise(self.stem, features[..., None]).permute(0, 3, 1, 2)
        skips = []
        for level, pool in zip(self.encoder, POOLS, strict=True):
            skips.append(level(hidden, condition))
            hidden = F.avg_pool2d(skips[-1], pool)
        hidden = self.centre(hidden, condition)
        for upsample, level, kept in zip(self.upsampling, self.decoder, self._frames_kept(frames), strict=True):
            halves = upsample(hidden, condition), skips.pop()
            hidden = level(torch.cat([half[:, :, :kept] for half in halves], dim=1), condition)

        outputs = _pointwise(self.head, hidden.permute(0, 2, 3, 1))[:, :frames, :freqs]
        gain, real, imaginary = outputs.float().permute(3, 0, 1, 2).contiguous().transpose(2, 3)
        turn = torch.complex(real.tanh(), imaginary.tanh())
        mask = F.pad(turn * (gain.sigmoid() / power(turn).clamp_min(1e-20).sqrt()), (0, 0, 0, 1))
        return self.stft.inverse(mask * spectrogram, mixture.shape[-1])

    def _frames_kept(self, frames: int) -> list[int | None]:
        """At each level of the decoder: the rest is padding that reaches no frame of the output."""
        kept: list[int | None] = []
        for pool, _ in POOLS:
            frames += self._reach
            # In training, the padding counts in the norms' statistics.
            kept.insert(0, None if self.training else frames)
            frames = -(-frames // pool)
        return kept
