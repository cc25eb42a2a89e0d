"""What the trainer asks of an objective."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from torch import Tensor, nn

from sepmodels.base.batch import Batch
from sepmodels.base.options import Options
from sepmodels.separators.class_wise.model import Separator
from sepmodels.taggers.classifiers.model import Tagger

AnyBatch = TypeVar("AnyBatch")


MODEL = "model"


class OptimizerGroup(NamedTuple):
    """Weights with an optimiser of their own."""

    parameters: list[nn.Parameter]
    rate_share: float = 1.0


class Objective(nn.Module, ABC, Generic[AnyBatch]):
    def __init__(self) -> None:
        super().__init__()
        self.figures: dict[str, float | Tensor] = {}
        """Numbers or detached scalars that `loss` may leave here. The trainer logs their means with the loss."""

    @abstractmethod
    def loss(self, batch: AnyBatch, progress: float) -> Tensor:
        """`progress` runs from 0 to 1 over the training budget. In evaluation mode, the loss is deterministic."""

    def optimizer_groups(self) -> dict[str, OptimizerGroup]:
        learned = [parameter for parameter in self.parameters() if parameter.requires_grad]
        return {MODEL: OptimizerGroup(learned)} if learned else {}

    def updates(self, batch: AnyBatch, progress: float) -> Iterator[tuple[str, Tensor]]:
        """One training step. The trainer updates each named group by its loss before it asks for the next."""
        yield MODEL, self.loss(batch, progress)


class ObjectiveTraits(Options):
    """What an objective says of itself, so that nothing else has to know it by name."""

    learns_from: ClassVar[tuple[str, ...]]
    """The outputs of earlier stages that it can learn from."""
    has_fixed_loss: ClassVar[bool] = True
    """Whether a batch's loss follows from the weights alone, as a line search needs."""
    always_balanced: ClassVar[bool] = False
    """Whether it draws each class equally often, whatever `training.balanced` says."""

    name: str

    @property
    def unordered_outputs(self) -> int | None:
        """How many outputs there are, if they stand for no classes."""
        return None

    @property
    def ignored_keys(self) -> dict[str, str]:
        """Those of its settings that cannot act beside the others, each with the reason."""
        return {}

    @property
    def given_stationary_classes(self) -> tuple[str, ...] | None:
        """The classes that the user says never stop. With None, they are found from the recordings."""
        return None


class SeparatorObjectiveOptions(ObjectiveTraits, ABC):
    """An objective for a class-wise separator."""

    batch_type: ClassVar[type] = Batch
    """The type of its batches. `stages.fitting.loaders` lists what makes each."""
    networks: ClassVar[tuple[str, ...]] = ()
    """The only networks that it can train. Empty for any."""
    needs_background: ClassVar[bool] = False
    selects_by_metric: ClassVar[bool] = False
    """Whether a validation metric chooses the checkpoint, since the loss says too little about separation."""
    needs_temperature_scaling: ClassVar[bool] = True
    """Whether its masks may come out too sharp or too soft, so that a factor on their logits is worth choosing."""

    @property
    def needs_softmax(self) -> bool:
        return False

    def example_samples(self, clip_samples: int, rate_hz: int) -> int:
        """How much of a clip the separator hears at once in training."""
        return clip_samples

    @abstractmethod
    def build(self, separator: Separator, priors: Tensor, tagger: Tagger | None) -> Objective[Any]:
        """`priors` (class,) is how often each class is active in the training labels."""
