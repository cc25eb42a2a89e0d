"""A mixture whose sources are known, in the terms that the mask losses need."""

from typing import NamedTuple

import torch
from torch import Tensor

from sepmodels.stft import magnitude, power


class KnownMixture(NamedTuple):
    magnitudes: Tensor
    """(batch, freq, frame)"""
    powers: Tensor
    """(batch, class, freq, frame), of each source."""
    alignments: Tensor
    """(batch, class, freq, frame): the real part of each source times the mixture's conjugate."""


def known_mixture(spectrograms: Tensor, present: Tensor) -> KnownMixture:
    """`present` is boolean (batch, class), and `spectrograms` holds a source for each of its true cells, in order."""
    mixtures = torch.stack([group.sum(dim=0) for group in spectrograms.split(present.sum(dim=1).tolist())])
    powers, alignments = mixtures.real.new_zeros(2, *present.shape, *mixtures.shape[1:])
    powers[present] = power(spectrograms)
    alignments[present] = (spectrograms * mixtures[present.nonzero()[:, 0]].conj()).real
    return KnownMixture(magnitude(mixtures), powers, alignments)
