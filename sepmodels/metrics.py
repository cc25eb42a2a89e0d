"""Scores of separation and of tagging."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

SI_SDR_FLOOR_DB = -50.0


def si_sdr(estimate: ArrayLike, reference: ArrayLike) -> float:
    """Scale-invariant SDR in dB (Le Roux et al. 2019) of two (sample,) signals; the reference must not be silent.

    The floor is what a silent estimate scores, so leaving out a hard source never helps.
    """
    estimate, reference = np.asarray(estimate, np.float64), np.asarray(reference, np.float64)
    if estimate.ndim != 1 or estimate.shape != reference.shape:
        raise ValueError(f"expected two (sample,) signals of one length, got {estimate.shape} and {reference.shape}")
    # einsum, since BLAS would start threads that fight torch's for the cores.
    projection = reference * (np.einsum("i,i", estimate, reference) / np.square(reference).sum())
    ratio = np.square(projection).sum() / (np.square(estimate - projection).sum() + 1e-30)
    return float(10 * np.log10(max(ratio, 10 ** (SI_SDR_FLOOR_DB / 10))))


def f_measure(predicted: NDArray[np.bool_], actual: NDArray[np.bool_]) -> NDArray[np.float64]:
    """(batch, class, frame) -> (class,). A class that is never present and never predicted scores 0."""
    hits = (predicted & actual).sum(axis=(0, 2))
    return np.asarray(2 * hits / np.maximum(predicted.sum(axis=(0, 2)) + actual.sum(axis=(0, 2)), 1))
