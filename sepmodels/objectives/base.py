"""What the trainer asks of an objective."""

from abc import ABC, abstractmethod
from typing import ClassVar, Generic, TypeVar

from torch import Tensor, nn

from sepmodels.batch import Batch
from sepmodels.options import Options
from sepmodels.separator import Separator
from sepmodels.tagger import Tagger

AnyBatch = TypeVar("AnyBatch")


class Objective(nn.Module, ABC, Generic[AnyBatch]):
    @abstractmethod
    def loss(self, batch: AnyBatch, progress: float) -> Tensor:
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
    def build(self, separator: Separator, priors: Tensor, tagger: Tagger | None) -> Objective[Batch]:
        """`priors` (class,) is how often each class is active in the training labels."""
