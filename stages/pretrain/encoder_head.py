"""Train the head of a frozen encoder from clip tags (Kong 2023, Eq. 2)."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F
from torch.utils.data import Dataset

from sepmodels.objectives.parts.contract import Objective
from sepmodels.taggers.detectors.model import Detector
from sepmodels.taggers.hub.networks import Head, HubEncoder
from stages.data.dataset.reader import Clips
from stages.fitting.clip_batches import ClipBatches, Examples, permutation
from stages.fitting.loop import Task
from stages.pretrain.encoded import Encoded, encode
from stages.runtime.workspace import Workspace
from stages.settings.entries.taggers import AnyTaggerEntry

CLIPS_FOR_STATISTICS = 500


class VectorBatch(NamedTuple):
    vectors: Tensor
    """(batch, window, feature)"""
    tags: Tensor
    """(batch, class)"""


class HeadTagging(Objective[VectorBatch]):
    def __init__(self, head: Head) -> None:
        super().__init__()
        self.head = head

    def loss(self, batch: VectorBatch, progress: float) -> Tensor:
        return F.binary_cross_entropy_with_logits(self.head(batch.vectors).clip_logits, batch.tags)


class VectorBatches(Dataset[VectorBatch]):
    """The clips that `ClipBatches` would draw at each step."""

    def __init__(self, clips: Clips, encoded: Encoded, order: ClipBatches, size: int) -> None:
        self._clips, self._encoded, self._order, self._size = clips, encoded, order, size

    def __getitem__(self, step: int) -> VectorBatch:
        positions = range(step * self._size, (step + 1) * self._size)
        return _batch(self._clips, self._encoded, [self._order.index_at(position) for position in positions])


def head_task(
    name: str,
    detector: Detector,
    entry: AnyTaggerEntry,
    training: Examples,
    validation: Clips,
    workspace: Workspace,
    seed: int,
) -> Task:
    assert isinstance(detector.network, HubEncoder)
    head, options, size = detector.network.head, entry.training, entry.training.batch_size
    held_out = sorted(permutation(len(validation), 0, 0)[: options.validation_clips].tolist())
    encoded = encode(
        f"encode {name}", detector, workspace, {"train": range(len(training.clips)), "validation": held_out}
    )
    if entry.weights is None:
        sample = permutation(len(training.clips), 0, 0)[:CLIPS_FOR_STATISTICS].tolist()
        head.standardise_by(encoded["train"].vectors(sample).flatten(0, 1))

    def validation_batches() -> Iterator[VectorBatch]:
        for start in range(0, len(held_out), size):
            yield _batch(validation, encoded["validation"], held_out[start : start + size])

    batches = VectorBatches(training.clips, encoded["train"], ClipBatches(training, options, seed), size)
    return Task(HeadTagging(head), head, batches, validation_batches)


def _batch(clips: Clips, encoded: Encoded, indices: Sequence[int]) -> VectorBatch:
    tags = [[label in own for label in clips.info.classes] for own in map(clips.tags, indices)]
    return VectorBatch(encoded.vectors(indices), torch.tensor(tags, dtype=torch.float32))
