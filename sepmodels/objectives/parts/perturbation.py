"""Pitch-shift and equalise a separator's input, and map its masks back onto the unchanged mixture.

The labels and a tagger's scores then need no change, and the tagger need not have met such sounds.
"""

from typing import NamedTuple

import torch
from pydantic import Field
from torch import Tensor

from sepmodels.base.options import Options
from sepmodels.dsp.bands import Bands
from sepmodels.objectives.parts.augment import AugmentOptions, random_equaliser


class PerturbationOptions(Options):
    pitch_semitones: float = Field(3.0, ge=0, le=12)
    """The largest change of pitch, either way; 0 is none."""
    eq_db: float = Field(6.0, ge=0)
    """The largest boost or cut of a smooth random filter."""


class SeparatorInput(NamedTuple):
    magnitudes: Tensor
    """(batch, band, frame): the separator's input."""
    of_bin: Tensor
    """(batch, freq): the band in which it hears each bin of the mixture."""

    def spread(self, masks: Tensor) -> Tensor:
        """(batch, class, band, frame) -> (batch, class, freq, frame)"""
        return torch.stack([own.index_select(1, of_bin) for own, of_bin in zip(masks, self.of_bin, strict=True)])

    def total(self, mixture: Tensor) -> Tensor:
        """(batch, freq, frame) -> (batch, band, frame): the sum of the bins that share a mask."""
        return torch.zeros_like(self.magnitudes).scatter_add_(1, self.of_bin[:, :, None].expand_as(mixture), mixture)


def plain(mixture: Tensor, bands: Bands) -> SeparatorInput:
    return SeparatorInput(bands.magnitudes(mixture), bands.of_bin.expand(len(mixture), -1))


def perturbed(mixture: Tensor, bands: Bands, options: PerturbationOptions) -> SeparatorInput:
    """Each clip of (batch, freq, frame) gets a pitch shift and an EQ of its own."""
    clips, freqs, _ = mixture.shape
    bins, rows = (torch.arange(size, device=mixture.device) for size in (freqs, clips))
    factors = 2 ** ((2 * torch.rand(clips, 1, device=mixture.device) - 1) * options.pitch_semitones / 12)
    origins = (bins / factors).clamp_max(freqs - 1)
    below, above = (mixture[rows[:, None], each.long()] for each in (origins.floor(), origins.ceil()))
    equalisers = random_equaliser(clips, freqs, AugmentOptions(gain_db=0, eq_db=options.eq_db), mixture)
    shifted = below.lerp(above, origins.frac()[:, :, None]) * equalisers[:, :, None]
    return SeparatorInput(bands.magnitudes(shifted), bands.of_bin[(bins * factors).round().long().clamp_max(freqs - 1)])
