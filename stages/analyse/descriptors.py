"""Hand-made features of what rises above the noise, by which similar sounds are found before any network is trained."""

from math import sqrt

import torch
from torch import Tensor
from torch.nn import functional as F

from sepmodels.dsp.floor import gate, posterior_snr

# A cell is this many frames, pooled. A descriptor covers this many cells.
CELL_FRAMES, DESCRIBED_CELLS = 8, 16
SPECTRUM_BANDS, SPECTRUM_WEIGHT, STEPS_PER_OCTAVE = 16, 0.6, 1.3


def describe(powers: Tensor, floor: Tensor) -> Tensor:
    """(band, frame) -> (feature,): its spectrum, and its modulation spectrum, which does not depend on its pitch."""
    own = powers * gate(posterior_snr(powers, floor)).square() / floor.maximum(floor.median())
    own /= own.sum().clamp_min(1e-12)
    rhythms = torch.fft.fft2(own.sqrt()).abs().square()
    modulation = _by_octave(rhythms.shape[0]) @ rhythms @ _by_octave(rhythms.shape[1]).T
    spectrum = F.adaptive_avg_pool1d(own.sum(dim=1)[None], SPECTRUM_BANDS)[0].sqrt()
    return torch.cat([spectrum, (modulation.flatten() + 1e-6).log()])


def standardised(descriptors: Tensor) -> Tensor:
    """(window, feature), scaled so that distances between them mean something."""
    spread, mean = torch.std_mean(descriptors, dim=0, correction=0)
    spectra, modulations = ((descriptors - mean) / (spread + 1e-6)).tensor_split([SPECTRUM_BANDS], dim=1)
    return torch.cat(
        [spectra * SPECTRUM_WEIGHT / sqrt(SPECTRUM_BANDS), modulations / sqrt(modulations.shape[1])], dim=1
    )


def _by_octave(size: int) -> Tensor:
    """(group, size): means over the bins of an FFT, in groups that widen with the frequency."""
    steps = (STEPS_PER_OCTAVE * (1 + size * torch.fft.fftfreq(size).abs()).log2()).long()
    return F.normalize((steps.unique()[:, None] == steps).float(), 1, dim=1)
