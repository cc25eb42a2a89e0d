"""What every entry has."""

from abc import abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

from sepmodels.base.errors import suggest
from sepmodels.base.options import Options
from sepmodels.dsp.stft import StftOptions
from sepmodels.files.starting import StartingPoint
from stages.runtime.versions import version_path
from stages.settings.idle import IdleKeys, changed
from stages.settings.training import TrainingOptions
from stages.settings.weights import is_shipped

GRADIENT_STEP_KEYS = ("learning_rate", "schedule", "weight_decay", "max_gradient_norm")


class Entry(Options):
    balanced_by_default: ClassVar[bool] = False

    learns_from: str
    """The one thing that it may learn from: `clip_labels` (tags), `frame_labels` (event times, where there are any),
    `stems`, `taggers/NAME` or `anchors/NAME`. Each objective takes only some of these."""
    training: TrainingOptions = TrainingOptions()
    """Any keys of the top `training`, for this entry alone."""
    weights: Path | None = None
    """A model file to [start from](#starting-from-a-model), the name of a shipped model, or a kept one as `NAME@DATE`.
    The outputs of the classes that it shares are kept."""

    def inputs(self) -> list[Path]:
        """The user's files that it reads."""
        if not self.weights or is_shipped(self.weights):
            return []
        return [version_path(self.weights) or self.weights.expanduser()]

    @abstractmethod
    def starting_point(
        self, weights: Path, rate_hz: int, stft: StftOptions
    ) -> tuple[StartingPoint[Any], dict[str, Any]]:
        """The file, and the values that the new model's spec takes from it. Raises if the settings do not fit it."""

    def idle_settings(self) -> list[str]:
        """A sentence for each setting that has no effect. The shared training settings must be filled in."""
        return [f"{key} has no effect here, since {reason}." for key, reason in self._idle_keys()]

    def _idle_keys(self) -> IdleKeys:
        if self.training.optimizer == "lbfgs":
            reasons = dict.fromkeys(GRADIENT_STEP_KEYS, "lbfgs finds its own step size")
        else:
            reasons = {"lbfgs_iterations": "training.optimizer is not lbfgs"}
        return changed(self.training, "training.", reasons)

    def upstream(self, kind: str) -> str | None:
        """The name of the entry under `kind` that this one learns from."""
        folder, _, name = self.learns_from.partition("/")
        return name if folder == kind else None


def require(title: str, name: str, fitting: list[str], description: str) -> None:
    if name not in fitting:
        remedy = suggest(name, fitting) if fitting else "Add it."
        raise ValueError(f"{title} needs '{name}' to be {description}. {remedy}")


def name_of(entry: Any, part: str) -> Any:
    group = entry.get(part) if isinstance(entry, Mapping) else getattr(entry, part, None)
    return group.get("name") if isinstance(group, Mapping) else getattr(group, "name", None)
