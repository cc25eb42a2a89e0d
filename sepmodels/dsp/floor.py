"""A recording's noise floor, and what stands out from it. Powers are (..., band, frame), floors (..., band, 1)."""

import torch
from torch import Tensor
from torch.nn import functional as F

FLOOR_QUANTILE, FLOOR_FRAMES = 0.35, 4
# The quantile of noise lies below its mean.
FLOOR_FACTOR = 1.25
# No floor lies further below the mean power, so that digital silence has one too.
DEEPEST_FLOOR = 1e-6
SILENT = 1e-10
SALIENCE_FRAMES = 9
# Against the median band of the same floor.
LOUDEST_BAND = 25.0


def smoothed(values: Tensor, bands: int, frames: int) -> Tensor:
    """The mean over an odd number of neighbouring bands and frames."""
    for axis, size in ((-2, bands), (-1, frames)):
        length = values.shape[axis]
        first, last = values.narrow(axis, 0, 1), values.narrow(axis, length - 1, 1)
        padded = torch.cat([first] * (size // 2) + [values] + [last] * (size // 2), dim=axis)
        values = sum((padded.narrow(axis, start, length) for start in range(1, size)), padded.narrow(axis, 0, length))
    return values / (bands * frames)


def sounding(powers: Tensor) -> Tensor:
    """Boolean (..., frame): false for padding and digital silence."""
    energies = powers.sum(dim=-2)
    return energies > SILENT * energies.amax(dim=-1, keepdim=True)


def noise_floor(powers: Tensor) -> Tensor:
    """(batch, band, frame) -> (batch, band, 1): a low quantile of each band over the frames that sound."""
    pooled = F.avg_pool1d(powers, FLOOR_FRAMES, ceil_mode=True)
    heard = sounding(pooled)[:, None]
    rank = (heard.sum(dim=-1, keepdim=True) * FLOOR_QUANTILE).long().expand(-1, powers.shape[1], 1)
    ordered = torch.where(heard, pooled, pooled.amax(dim=-1, keepdim=True)).sort(dim=-1).values
    return FLOOR_FACTOR * ordered.gather(-1, rank) + DEEPEST_FLOOR * powers.mean(dim=(1, 2), keepdim=True) + 1e-30


def flattening(floors: Tensor) -> Tensor:
    """(recording, band, 1) -> (band, 1): gains that bring the typical floor's loud bands down to its quiet ones."""
    logs = floors.log()
    typical = smoothed((logs - logs.mean(dim=1, keepdim=True)).median(dim=0).values, 5, 1)
    return (typical.quantile(0.3) - typical).clamp_max(0).exp()


def noisy_band_gains(floor: Tensor, own_shares: Tensor | None = None) -> Tensor:
    """Gains that attenuate the bands in which a recording roars. Gusts stand out there, and outweigh any call.

    Where a sound has a share of the floor, it is itself that much of the roar, and keeps that much.
    """
    gains = (LOUDEST_BAND * floor.median(dim=-2, keepdim=True).values / floor).clamp_max(1) ** 3
    return gains if own_shares is None else gains.maximum(own_shares)


def posterior_snr(powers: Tensor, floor: Tensor) -> Tensor:
    """The a-posteriori SNR: how many times each cell's neighbourhood exceeds the floor."""
    return smoothed(powers / floor, 3, 5)


def gate(snr: Tensor) -> Tensor:
    """A mask for whatever stands out, of any class."""
    return (1 - 2 / snr.clamp_min(2)).sqrt()


def salience(snr: Tensor) -> Tensor:
    """(..., band, frame) -> (..., frame): about 0 in steady noise, and 1 where all bands lie 9 dB above it."""
    per_frame = (snr.clamp_min(1).log() - 1).clamp_min(0).mean(dim=-2, keepdim=True)
    return smoothed(per_frame, 1, SALIENCE_FRAMES)[..., 0, :]
