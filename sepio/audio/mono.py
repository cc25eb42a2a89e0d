"""Mix channels to one. That is their mean, unless they would cancel, as when a microphone is wired the other way."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from sepmodels.base.samples import Samples

# The energy of the mix, as a share of what unrelated channels would give. A stretch on its own must cancel all but
# wholly, since a tone between spaced microphones is often out of phase for a while.
CANCELS_IN_FILE, CANCELS_IN_BLOCK = 0.25, 0.01
FEWEST_SAMPLES = 256

Matrix = NDArray[np.float64]


def mix_down(read: Callable[[], Iterator[Samples]]) -> Iterator[Samples]:
    """(sample,) pieces. A file is read a second time only once the channels so far cancel."""
    so_far, file_signs = np.zeros((1, 1)), None
    for block in read():
        if len(block) == 1:
            yield block.mean(axis=0)
            continue
        covariance, ones = _covariance(block), np.ones(len(block), np.float32)
        so_far = so_far + covariance
        if file_signs is None and _signs(so_far, ones, CANCELS_IN_FILE) is not ones:
            file_signs = _signs(sum(map(_covariance, read()), np.zeros_like(so_far)), ones, CANCELS_IN_FILE)
        signs = ones if file_signs is None else file_signs
        if block.shape[1] >= FEWEST_SAMPLES:
            signs = _signs(covariance, signs, CANCELS_IN_BLOCK)
        yield (block if signs.min() > 0 else block * signs[:, None]).mean(axis=0)


def _covariance(block: Samples) -> Matrix:
    centred = block.astype(np.float64, order="C")
    centred -= centred.mean(axis=1, keepdims=True)
    return centred @ centred.T


def _signs(covariance: Matrix, usual: Samples, least_share: float) -> Samples:
    """`usual` itself if it keeps enough; else those that put every channel in phase with the loudest."""
    if usual @ covariance @ usual >= least_share * covariance.trace():
        return usual
    signs = np.where(covariance[covariance.diagonal().argmax()] < 0, -1, 1).astype(np.float32)
    return np.asarray(signs * signs[0])
