"""What a class-wise separator, and the check of the settings, ask of a mask network."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Literal

from torch import Tensor, nn

from sepmodels.base.options import Options


class MaskNetworkOptions(Options, ABC):
    objectives: ClassVar[tuple[str, ...]] = ()
    """The only objectives that can train it. Empty for any."""
    context_clips: ClassVar[int] = 1
    """How many clips of a recording it hears at once when it separates."""

    name: str
    masks: Literal["softmax", "sigmoid"] = "softmax"
    """`softmax` masks share each cell of the spectrogram out among the classes; `sigmoid` masks are independent of each
    other, and only some objectives can train them."""

    @property
    def most_bands(self) -> int | None:
        """Into how many bands the bins are merged for it, if they are."""
        return None

    @property
    def predicts_last_class_only(self) -> bool:
        return False

    @abstractmethod
    def build(self, freqs: int, classes: int, rate_hz: int) -> nn.Module:
        """Level-normalised magnitudes (batch, freq, frame) -> logits (batch, class, freq, frame)"""


class ScoringNetwork(nn.Module):
    """For a network that also says when each class sounds. Any other is a plain module."""

    @abstractmethod
    def masks_and_scores(self, magnitudes: Tensor, labelled: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """The logits of the masks, and of each class's presence as (batch, class, frame).

        The Boolean `labelled` (batch,) marks clips in which only the classes that are known to sound will compete.
        """

    def deferred_masks_and_scores(
        self, magnitudes: Tensor, labelled: Tensor | None = None
    ) -> tuple[Callable[[int, int], Tensor], Tensor]:
        """The same, with a function that gives the masks' logits from a first frame up to a stop frame.

        Override it to make them only when asked, so that hundreds of classes fit in memory.
        """
        logits, scores = self.masks_and_scores(magnitudes, labelled)
        return lambda first, stop: logits[..., first:stop], scores

    def scores(self, magnitudes: Tensor) -> Tensor:
        """The same logits of presence alone. Override it to spare the work of making masks."""
        return self.masks_and_scores(magnitudes)[1]

    def forward(self, magnitudes: Tensor) -> Tensor:
        return self.masks_and_scores(magnitudes)[0]
