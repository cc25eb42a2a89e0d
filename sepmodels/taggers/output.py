"""What every detector network returns."""

from typing import NamedTuple

from torch import Tensor


class DetectorOutput(NamedTuple):
    clip_logits: Tensor
    """(batch, class)"""
    frame_logits: Tensor
    """(batch, class, pooled frame)"""
    embedding: Tensor
    """(batch, feature)"""


def linear_softmax(frame_logits: Tensor) -> Tensor:
    """(batch, class, frame) -> the logits (batch, class) of a mean that weighs frames by their scores (Wang 2019)."""
    scores = frame_logits.float().sigmoid()
    return (scores.square().sum(dim=2) / scores.sum(dim=2).clamp_min(1e-9)).logit(1e-6)
