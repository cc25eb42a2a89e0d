"""How much of the noise floor is a class's own sound, as it is for a chorus or a hum.

A species also goes with its sites' noise. But those sites sound the same on a day without it, whereas a stationary
class raises the floor in its own bands above that of any recording without it. The answer is a share for each band, so
a mistake lets in only the noise of the bands that the class's recordings have in common.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d
from scipy.spatial.distance import cdist

from sepmodels.dsp.bands import Bands
from stages.analyse.features import AnalysedCut

MOST_COMPARED = 1_000
# Event times that cover this much of a cut say no more than a tag.
FILLED_SHARE = 0.8
# Floors differ by this much anyway, and the pitch of one species by so many bands.
MARGIN_DB, PITCH_BANDS = 3.0, 5
# Bands this far below a floor's median were emptied by a codec or a filter.
EMPTY_DB = 30.0
FAINTEST_CALL_DB = 9.0
# For reports and scores, a class is stationary if it is this much of the floor in some band.
STATIONARY_SHARE = 0.8
DB_PER_LOG = 10 / np.log(10)

Spectra = Mapping[str, NDArray[np.float32]]
"""By class, (freq,): its share of the floor."""


def floor_shares(
    cuts: Sequence[AnalysedCut], classes: Sequence[str], stationary: Collection[str] | None = None
) -> NDArray[np.float32]:
    """(class, band), from 0 to 1. If the user names the `stationary` classes, they get 1 and the others 0."""
    shares = np.zeros((len(classes), len(cuts[0].floor) if cuts else 1), np.float32)
    for own, label in zip(shares, classes, strict=True):
        own[:] = _measured_shares(cuts, label) if stationary is None else label in stationary
    return shares


def stationary_spectra(classes: Sequence[str], shares: NDArray[np.float32], bands: Bands) -> Spectra:
    """Of the classes whose (class, band) `shares` make them stationary."""
    named = zip(classes, shares, strict=True)
    return {label: own[bands.of_bin.cpu().numpy()] for label, own in named if own.max() > STATIONARY_SHARE}


def _measured_shares(cuts: Sequence[AnalysedCut], label: str) -> NDArray[np.float64] | float:
    covered = np.array([_covered_share(cut, label) for cut in cuts])
    if covered[covered >= FILLED_SHARE].sum() <= covered.sum() / 2:
        return 0.0
    filled = [cut for cut, share in zip(cuts, covered, strict=True) if share >= FILLED_SHARE]
    if not (without := [cut for cut, share in zip(cuts, covered, strict=True) if not share]):
        return float(_is_featureless(filled))
    own, others = _floors_db(filled), _floors_db(without)
    nearest = others[cdist(own, others, "cityblock").argmin(axis=1)]
    excess = own - nearest
    excess = (excess - np.median(excess, axis=1, keepdims=True)) * (nearest > -EMPTY_DB)
    common = np.quantile(maximum_filter1d(excess, PITCH_BANDS, axis=1), 0.5, axis=0, method="lower")
    # One recording cannot tell the class from its site.
    common *= 1 - 1 / len({cut.recording_index for cut in filled})
    return np.asarray(1 - 10 ** (-(common - MARGIN_DB).clip(0) / 10))


def _floors_db(cuts: Sequence[AnalysedCut]) -> NDArray[np.float64]:
    """(cut, band), against each one's median."""
    floors = DB_PER_LOG * np.log([each.floor[:, 0].numpy() for each in cuts[:: -(-len(cuts) // MOST_COMPARED)]])
    return np.asarray(floors - np.median(floors, axis=1, keepdims=True))


def _is_featureless(cuts: Sequence[AnalysedCut]) -> bool:
    """If nothing stands out in most of a class's recordings, the class can only be in their floor."""
    # Over a whole recording, since most of an hour may pass without a call.
    peaks: dict[int, float] = {}
    for cut in cuts:
        peaks[cut.recording_index] = max(DB_PER_LOG * cut.peak, peaks.get(cut.recording_index, 0))
    return bool(np.median(list(peaks.values())) < FAINTEST_CALL_DB)


def _covered_share(cut: AnalysedCut, label: str) -> float:
    """Of the cut, in which the labels allow the class."""
    covered = sum(offset - onset for own, onset, offset in cut.events if own == label)
    return 1.0 if label in cut.tags else covered / cut.samples
