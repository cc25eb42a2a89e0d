"""Settings of the training loop, and the entries under `taggers` and `separators`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from sepmodels.networks import NetworkOptions
from sepmodels.objectives import ObjectiveOptions
from sepmodels.options import Options
from sepmodels.tagger import LabelKind
from sepmodels.taggers import TaggerNetworkOptions


class TrainingOptions(Options):
    max_steps: int | None = Field(None, ge=1)
    max_minutes: float | None = Field(None, gt=0)
    batch_size: int = Field(6, ge=1)
    balanced: bool = False
    """Draw each class equally often, and clips without a class as one more."""
    learning_rate: float = Field(3e-3, gt=0)
    schedule: Literal["warmup_decay", "constant"] = "warmup_decay"
    weight_decay: float = Field(0.01, ge=0)
    max_gradient_norm: float | None = Field(5.0, gt=0)
    validate_every_steps: int = Field(250, ge=1)
    validation_clips: int = Field(120, ge=1)
    patience: int | None = Field(None, ge=1)
    """Stop after this many validations without a new best."""
    precision: Literal["auto", "32-true", "bf16-mixed", "16-mixed"] = "auto"
    device: Literal["auto", "cpu", "cuda"] = "auto"
    loader_workers: int = Field(0, ge=0)

    def overridden_by(self, entry: Self) -> Self:
        return self.model_copy(update={key: getattr(entry, key) for key in entry.model_fields_set})


class TaggerEntry(Options):
    learns_from: LabelKind
    network: TaggerNetworkOptions
    pooling: Literal["max", "mean"] = "max"
    magnitude_exponent: float = Field(1.0, gt=0, le=1)
    class_weights: bool = True
    eq_db: float = Field(0.0, ge=0)
    training: TrainingOptions = TrainingOptions()


class SeparatorEntry(Options):
    learns_from: str
    network: NetworkOptions
    objective: ObjectiveOptions
    background: bool = False
    """One more output, for whatever nobody labelled."""
    calibrate: bool = True
    training: TrainingOptions = TrainingOptions()

    @property
    def tagger(self) -> str | None:
        kind, _, name = self.learns_from.partition("/")
        return name if kind == "taggers" else None

    @model_validator(mode="after")
    def _pairing_works(self) -> Self:
        allowed = self.objective.learns_from
        if ("taggers" if self.tagger is not None else self.learns_from) not in allowed:
            options = " or ".join(allowed).replace("taggers", "taggers/NAME")
            raise ValueError(
                f"{self.objective.name} cannot learn from '{self.learns_from}'; set learns_from to {options}"
            )
        if self.objective.needs_softmax and self.network.masks != "softmax":
            raise ValueError(f"this form of {self.objective.name} needs softmax masks; set network.masks to softmax")
        return self
