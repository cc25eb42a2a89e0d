"""What a detector asks of a network on log-mel bands."""

from abc import ABC, abstractmethod
from typing import ClassVar

from torch import Tensor

from sepmodels.base.options import Options


class LogMelNetworkOptions(Options, ABC):
    takes_log_mel: ClassVar[bool] = True

    @property
    @abstractmethod
    def frame_pooling(self) -> int:
        """How many frames of the input make one of the output."""

    def upsampled(self, pooled: Tensor, frames: Tensor, samples: Tensor, rate_hz: int) -> Tensor:
        """(batch, class, pooled frame) -> (batch, class, frame), for these frames, which lie at these samples."""
        return pooled[..., (frames // self.frame_pooling).clamp_max(pooled.shape[-1] - 1)]
