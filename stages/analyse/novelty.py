"""What a long recording holds that it does not hold all the time.

Drips, crackles and gusts stand out from the floor too, and in an hour they outnumber any call. They also tell one site
from another, and so would explain the tags of a few recordings as well as the calls do.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional as F

from sepmodels.dsp.floor import smoothed

MERGED_BANDS, SMOOTHED_CELLS = 4, 3
# A cut is compared with so many on either side, to follow the weather. Fewer in all say nothing of what is usual.
NEIGHBOURS, FEWEST_CUTS = 4, 5
MARGIN = np.log(2.0)


def outline(cells: Tensor) -> NDArray[np.float16]:
    """(band, cell) of ratios to the floor -> their logs in a few bands, small enough to keep for a day of audio."""
    merged = F.avg_pool2d(cells[None], (MERGED_BANDS, 1), ceil_mode=True)[0]
    return np.asarray(smoothed(merged, 1, SMOOTHED_CELLS).clamp_min(1).log().half().numpy())


def novelties(outlines: Sequence[NDArray[np.float16]]) -> list[NDArray[np.float32] | None]:
    """For each cut of one recording, (cell,): how far it exceeds the peaks of most cuts nearby, or else 0."""
    if len(outlines) < FEWEST_CUTS:
        return [None] * len(outlines)
    peaks = np.array([each.max(axis=1, keepdims=True) for each in outlines], np.float32)
    ceilings = (np.median(peaks[max(at - NEIGHBOURS, 0) : at + NEIGHBOURS + 1], axis=0) for at in range(len(peaks)))
    return [
        np.sqrt((own - ceiling - MARGIN).clip(0).mean(axis=0), dtype=np.float32)
        for own, ceiling in zip(outlines, ceilings, strict=True)
    ]
