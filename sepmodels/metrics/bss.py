"""The metrics of Huang et al. 2015 and Postolache et al. 2022, in their own definitions."""

import warnings

import numpy as np
from numpy.typing import NDArray

from sepmodels.base.samples import Samples
from sepmodels.metrics.projections import explained_shares
from sepmodels.metrics.ratios import FLOOR_DB

SI_SNR_EPSILON = 1e-5
LEAST_SHARE = 1 / (1 + 1e10)


def si_snr(estimate: Samples, reference: Samples) -> float:
    """Postolache's SI-SNR. Its ε makes it finite for a perfect estimate, and so it depends on the level."""
    estimated, source = estimate.astype(np.float64), reference.astype(np.float64)
    scaled = source * ((source * estimated).sum() + SI_SNR_EPSILON) / (np.square(source).sum() + SI_SNR_EPSILON)
    return float(
        10
        * np.log10((np.square(scaled).sum() + SI_SNR_EPSILON) / (np.square(scaled - estimated).sum() + SI_SNR_EPSILON))
    )


def bss_eval(estimates: Samples, references: Samples) -> NDArray[np.float64]:
    """BSS-Eval v3 for (..., class, sample) and (class, sample) -> (3, ..., class): SDR, SIR and SAR, within ±100 dB.

    A silent reference is left out and scores NaN. A silent estimate scores the floor.
    """
    scores = np.full((3, *estimates.shape[:-1]), np.nan)
    if (sounding := references.any(axis=1)).any():
        by_own, by_all = explained_shares(estimates[..., sounding, :], references[sounding])
        shares = np.stack([by_own, by_own / np.maximum(by_all, 1e-300), by_all]).clip(LEAST_SHARE, 1 - LEAST_SHARE)
        scores[..., sounding] = 10 * np.log10(shares / (1 - shares))
        scores[:, sounding & ~estimates.any(axis=-1)] = FLOOR_DB
    return scores


def stoi(estimate: Samples, reference: Samples, rate_hz: int) -> float:
    """NaN where the reference holds too little speech to be scored."""
    import pystoi

    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        try:
            return float(pystoi.stoi(reference, estimate, rate_hz)) if reference.any() else np.nan
        except (RuntimeWarning, ValueError):
            return np.nan
