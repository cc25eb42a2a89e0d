"""The ideal ratio mask: what a magnitude mask gives when the sources are known."""

from torch import Tensor

from sepmodels.stft import Stft, power


def ideal_ratio_estimates(stft: Stft, sources: Tensor) -> Tensor:
    """(class, sample) -> (class, sample): the sum of the sources, masked by each one's share of the power."""
    spectrograms = stft(sources)
    powers = power(spectrograms)
    masks = powers / powers.sum(dim=0).clamp_min(1e-30)
    return stft.inverse(masks * spectrograms.sum(dim=0), sources.shape[-1])
