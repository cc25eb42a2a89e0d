"""Event proposals: the sounds that rise above a cut's noise floor, of whatever class."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import label, maximum_filter1d
from torch import Tensor
from torch.nn import functional as F

from stages.analyse.descriptors import CELL_FRAMES, DESCRIBED_CELLS, describe

MOST_PROPOSALS, LONGEST_CELLS = 6, 24
# Above the cut's median salience. An event lasts while it keeps a share of its peak, but for gaps of two cells.
LEAST_SALIENCE, LASTING_SHARE, BRIDGE_CELLS = 0.02, 0.15, 3


class Proposal(NamedTuple):
    first_cell: int
    stop_cell: int
    salience: float
    descriptor: list[float]


def find_proposals(powers: Tensor, floor: Tensor, saliences: NDArray[np.float32]) -> list[Proposal]:
    """The most salient first. `powers` are (band, frame), and `saliences` (cell,)."""
    left, proposals = saliences - np.median(saliences.clip(0)), list[Proposal]()
    while len(proposals) < MOST_PROPOSALS and (peak := float(left[centre := int(left.argmax())])) > LEAST_SALIENCE:
        runs, _ = label(maximum_filter1d(left, BRIDGE_CELLS) > LASTING_SHARE * peak)
        cells = np.flatnonzero((runs == runs[centre]) & (abs(np.arange(len(left)) - centre) <= LONGEST_CELLS // 2))
        first, stop = int(cells[0]), int(cells[-1]) + 1
        proposals.append(Proposal(first, stop, peak, describe_span(powers, floor, first, stop, centre)))
        left[first:stop] = 0
    return proposals


def describe_span(powers: Tensor, floor: Tensor, first_cell: int, stop_cell: int, centre_cell: int) -> list[float]:
    """As much of the span as a descriptor holds, around its centre."""
    first = max(first_cell, min(centre_cell - DESCRIBED_CELLS // 2, stop_cell - DESCRIBED_CELLS))
    own = powers[:, first * CELL_FRAMES : min(stop_cell, first + DESCRIBED_CELLS) * CELL_FRAMES]
    descriptor: list[float] = describe(F.pad(own, (0, DESCRIBED_CELLS * CELL_FRAMES - own.shape[1])), floor).tolist()
    return descriptor
