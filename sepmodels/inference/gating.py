"""Ask a query separator for a sound only where its tagger hears that sound."""

from collections.abc import Sequence

import torch
from torch import Tensor

from sepmodels.base.ontology import group_scores
from sepmodels.separators.query.model import Querying, QuerySeparator, Target


class Gated(Querying):
    """A target that names a node stays silent in segments where that node scores no higher than its threshold.

    `Querying` sees to this for targets without a query. Here it also holds for those with a fixed one.
    """

    def __init__(self, model: QuerySeparator, targets: Sequence[Target]) -> None:
        super().__init__(model, targets)
        self._gated = [index for index, target in enumerate(targets) if target.node and target.query is not None]
        self._membership = model.ontology.membership([str(targets[index].node) for index in self._gated])

    def forward(self, audio: Tensor, allowed: Tensor | None = None) -> Tensor:
        if self._gated:
            scores = self.model.detector(audio.flatten(0, 1)).clip_logits.sigmoid().float()
            scores = group_scores(scores.unflatten(0, audio.shape[:2]).amax(dim=1), self._membership.to(audio.device))
            inputs = audio.new_ones(len(audio), len(self.targets), 1, dtype=torch.bool)
            inputs[:, self._gated, 0] = scores > scores.new_tensor([self.targets[at].threshold for at in self._gated])
            allowed = inputs if allowed is None else allowed & inputs
        return super().forward(audio, allowed)
