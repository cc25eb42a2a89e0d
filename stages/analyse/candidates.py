"""Candidates: the salient peaks of long recordings that may explain their tags.

In an hour every common sound occurs, so a tag rules out little, and a class could as well learn the voices that pass
by. What sets its own calls apart is that their nearest neighbours in other recordings have the same tag.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from stages.analyse.descriptors import standardised
from stages.analyse.features import AnalysedCut

NEIGHBOURS, MOST_COMPARED, COMPARED_AT_ONCE = 6, 20_000, 512
# What is heard all the time is more likely the site than the tag, unless its neighbours say otherwise.
ORDINARY_ODDS = 0.6


class Candidate(NamedTuple):
    cell: int
    novel: bool
    odds: NDArray[np.float32]
    """(class,): that it is the class, against its recording's best candidate."""


def find_candidates(
    cuts: Sequence[AnalysedCut], classes: Sequence[str], cell_samples: int
) -> dict[tuple[int, int], list[Candidate]]:
    """For each cut of a long recording, unless event times leave nothing to search for."""
    salient_peaks = [(cut, salient_peak) for cut in cuts for salient_peak in cut.salient_peaks]
    if not any(cut.tags for cut, _ in salient_peaks):
        return {}
    points = standardised(torch.tensor([salient_peak.descriptor for _, salient_peak in salient_peaks]))
    numbers = torch.tensor([cut.recording_index for cut, _ in salient_peaks])
    allowed = [cut.classes_in(salient_peak.cell * cell_samples, 1) for cut, salient_peak in salient_peaks]
    odds = 0.5 + _votes(points, numbers, torch.tensor([[label in own for label in classes] for own in allowed]))
    odds[[not salient_peak.novel for _, salient_peak in salient_peaks]] *= ORDINARY_ODDS
    best = torch.zeros(int(numbers.max()) + 1, len(classes))
    best.scatter_reduce_(0, numbers[:, None].expand_as(odds), odds, "amax")
    candidates = defaultdict(list)
    for (cut, (cell, novel, _)), own in zip(salient_peaks, (odds / best[numbers]).numpy(), strict=True):
        candidates[cut.place].append(Candidate(cell, novel, own))
    return dict(candidates)


def _votes(points: Tensor, recordings: Tensor, allowed: Tensor) -> Tensor:
    """(candidate, class): how many of its nearest candidates in other recordings allow the class."""
    compared, votes = slice(None, None, -(-len(points) // MOST_COMPARED)), []
    for own, numbers in zip(points.split(COMPARED_AT_ONCE), recordings.split(COMPARED_AT_ONCE), strict=True):
        distances = torch.cdist(own, points[compared]).masked_fill(numbers[:, None] == recordings[compared], torch.inf)
        nearest = distances.topk(min(NEIGHBOURS, distances.shape[1]), largest=False)
        votes.append((allowed[compared][nearest.indices] & nearest.values.isfinite()[:, :, None]).sum(dim=1))
    return torch.cat(votes)
