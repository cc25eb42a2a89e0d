"""What the trainer asks of an objective."""

from abc import ABC, abstractmethod
from typing import ClassVar

from torch import Tensor, nn

from sepmodels.batch import Batch
from sepmodels.options import Options
from sepmodels.separator import Separator
from sepmodels.tagger import Tagger


class Objective(nn.Module, ABC):
    @abstractmethod
    def loss(self, batch: Batch, progress: float) -> Tensor:
        """`progress` runs from 0 to 1 over the training budget. In evaluation mode, the loss is deterministic."""


class SeparatorObjectiveOptions(Options, ABC):
    learns_from: ClassVar[tuple[str, ...]]
    """The outputs of earlier stages that this objective can learn from."""
    validates_on_pairs: ClassVar[bool] = False
    """Whether the loss says too little about separation to choose a checkpoint by."""

    @property
    @abstractmethod
    def needs_softmax(self) -> bool: ...

    @abstractmethod
    def build(self, separator: Separator, priors: Tensor, tagger: Tagger | None) -> Objective:
        """`priors` (class,) is how often each class is active in the training labels."""
