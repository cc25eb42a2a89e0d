"""Random changes to band powers (batch, band, frame). Without waveforms, pitch and tempo are cheap, and independent."""

import torch
from torch import Tensor, nn

from sepmodels.dsp.bands import Bands
from sepmodels.dsp.floor import smoothed
from sepmodels.objectives.self_training.options import CallAugmentOptions

# A filter is a broad curve, as of a microphone or a distance, and a finer one, as of formants or a room.
BROAD_KNOTS, FINE_KNOTS = 10, 32
# The share of the bands that a codec or a resampler may cut off at the top, and a wind filter at the bottom.
TOP_CUT, BOTTOM_CUT, CUT_DB_PER_BAND, DEEPEST_CUT_DB = 0.1, 0.05, (1.0, 10.0), 50.0


def uniform(low: float, high: float, count: int, like: Tensor) -> Tensor:
    return low + (high - low) * torch.rand(count, device=like.device)


class PitchShiftAndEq(nn.Module):
    """Changes along frequency."""

    centres: Tensor
    widths: Tensor
    knots: Tensor

    def __init__(self, bands: Bands, bin_hz: float, options: CallAugmentOptions) -> None:
        super().__init__()
        self.bin_hz, self.options = bin_hz, options
        widths = bands.of_bin.bincount().float()
        centres = widths.cumsum(dim=0) - (widths + 1) / 2
        position = (centres / 2).log1p() / (centres[-1] / 2).log1p()
        broad, fine = (
            (1 - (position * (count - 1) - torch.arange(count)[:, None]).abs()).relu()
            for count in (BROAD_KNOTS, FINE_KNOTS)
        )
        self.register_buffer("widths", widths, persistent=False)
        self.register_buffer("centres", centres, persistent=False)
        self.register_buffer("knots", torch.cat([broad, options.fine_eq_share * fine]), persistent=False)

    def strength(self, spectra: Tensor) -> Tensor:
        """(batch, band) -> (batch,), up to 1. A dog is a dog at any pitch, but a warbler is known by its own."""
        summed = spectra.cumsum(dim=1)
        bands = torch.stack([(summed < share * summed[:, -1:]).sum(dim=1) for share in (0.25, 0.5, 0.75)])
        low, middle, high = (self.centres[bands] + 1) * self.bin_hz
        strength = (high / low).log2().minimum(self.options.full_strength_hz / middle) ** 1.5
        return strength.clamp(self.options.least_strength, 1)

    def forward(self, powers: Tensor, equaliser: Tensor, semitones: float | Tensor, eq_db: float) -> Tensor:
        """Shift the pitch of most rows, and pass each through a smooth random filter."""
        count, bands, _ = powers.shape
        shifts = semitones * uniform(-1, 1, count, powers)
        shifts *= uniform(0, 1, count, powers) < self.options.shifted_share
        origins = (self.centres * 2 ** (-shifts[:, None] / 12)).clamp_max(self.centres[-1])
        above = torch.bucketize(origins, self.centres).clamp(1, bands - 1)
        share = (origins - self.centres[above - 1]) / (self.centres[above] - self.centres[above - 1])
        gains = 10 ** ((2 * torch.rand(count, len(self.knots), device=powers.device) - 1) @ self.knots * eq_db / 10)
        # Interpolated as the power per bin that the microphone heard.
        scale, rows = equaliser[:, 0] * self.widths, torch.arange(count, device=powers.device)[:, None]
        lower, upper = (
            gains * scale * weight / scale[band] for band, weight in ((above - 1, 1 - share), (above, share))
        )
        return (powers[rows, above - 1] * lower[..., None]).addcmul_(powers[rows, above], upper[..., None])


def band_limits(like: Tensor, share: float) -> Tensor:
    """Gains (batch, band, 1) that cut the highest bands off a `share` of the rows, and the lowest off as many."""
    count, bands, _ = like.shape
    heights, decibels = torch.arange(bands, device=like.device), like.new_zeros(count, bands)
    for inwards, most in ((heights.flip(0), TOP_CUT), (heights, BOTTOM_CUT)):
        slopes = uniform(*CUT_DB_PER_BAND, count, like) * (uniform(0, 1, count, like) < share)
        decibels += (uniform(0, most * bands, count, like)[:, None] - inwards).relu() * slopes[:, None]
    return 10 ** (-decibels.clamp_max(DEEPEST_CUT_DB)[:, :, None] / 10)


def retimed(powers: Tensor, pivots: Tensor, places: Tensor, tempo: float | Tensor, looped: Tensor) -> Tensor:
    """Each row at another tempo, with its frame `pivots` at `places`. Rows that are not `looped` end in silence."""
    count, bands, frames = powers.shape
    speeds = ((1 + tempo) ** uniform(-1, 1, count, powers))[:, None]
    origins = (pivots[:, None] + (torch.arange(frames, device=powers.device) - places[:, None]) * speeds).round().long()
    inside = looped[:, None] | ((origins >= 0) & (origins < frames))
    # There and back again, which leaves no seam.
    origins = frames - 1 - (origins % (2 * frames - 2) - (frames - 1)).abs()
    return powers.gather(2, origins[:, None].expand(-1, bands, -1)) * inside[:, None]


def reverberated(powers: Tensor) -> Tensor:
    """Each row with an exponentially fading tail."""
    count, _, frames = powers.shape
    lags = torch.arange(frames, device=powers.device) - torch.arange(frames, device=powers.device)[:, None]
    decays, wet = uniform(1.0, 7.0, count, powers)[:, None, None], uniform(0.05, 1.0, count, powers)[:, None, None]
    tails = (-(lags.abs() / decays).clamp_max(30)).exp() * (lags > 0) * wet.square() / decays
    return powers + powers @ tails


def roughened(powers: Tensor, shares: Tensor) -> Tensor:
    """Each row with a share of its power smeared between its harmonics, as in a hoarse voice."""
    noise = smoothed(smoothed(powers, 7, 1), 5, 1) * torch.empty_like(powers).exponential_()
    return powers.lerp(noise, shares[:, None, None])
