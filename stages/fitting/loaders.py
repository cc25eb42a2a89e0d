"""What makes each type of batch that a class-wise objective can ask to be fed with."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from torch.utils.data import Dataset

from sepmodels.base.batch import Batch
from sepmodels.base.classes import BACKGROUND
from sepmodels.base.errors import WeaksepError, suggest
from sepmodels.objectives.parts.contract import SeparatorObjectiveOptions
from sepmodels.objectives.self_training.sift import SiftOptions
from sepmodels.objectives.self_training.windows import Windows
from sepmodels.separators.class_wise.model import Separator
from stages.analyse.stationarity import Spectra, stationary_spectra
from stages.data.dataset.reader import Clips
from stages.fitting.clip_batches import ClipBatches, Examples
from stages.fitting.window_batches import WindowBatches
from stages.runtime.lifetime import is_first_process
from stages.settings.training import TrainingOptions


class TrainingData(NamedTuple):
    """What batches are made from."""

    training: Clips
    validation: Clips
    unlabelled: Clips
    objective: SeparatorObjectiveOptions
    classes: tuple[str, ...]
    separator: Separator
    """For its front end."""
    options: TrainingOptions
    seed: int


class Loaders(NamedTuple):
    training: Dataset[Any]
    """A batch for each step."""
    validation: Callable[[], Iterable[Any]]
    stationary: Spectra | None = None
    """The classes that it finds in the noise floor."""


def clip_loaders(data: TrainingData) -> Loaders:
    training, validation = (
        Examples(clips, data.classes, data.separator.spec.stft) for clips in (data.training, data.validation)
    )
    options = data.options
    return Loaders(
        ClipBatches(training, options, data.seed),
        lambda: validation.in_order(options.batch_size, options.validation_clips),
    )


def window_loaders(data: TrainingData) -> Loaders:
    """It has no validation batches, since a loss on mixtures of a model's own estimates would flatter it."""
    assert isinstance(data.objective, SiftOptions)
    spec, given = data.separator.spec, data.objective.stationary_classes
    weighted = data.objective.class_odds.keys() - {BACKGROUND}
    for key, named in (("stationary_classes", given or ()), ("class_odds", weighted)):
        for label in set(named) - set(spec.named_classes):
            raise WeaksepError(f"objective.{key}: there is no class '{label}'. {suggest(label, spec.named_classes)}")
    batches = WindowBatches(data.training, data.unlabelled, spec, data.options, data.seed, given)
    stationary = stationary_spectra(spec.named_classes, batches.floor_shares, data.separator.bands)
    if stationary and given is None and is_first_process():
        print(
            f"Found in the noise floor of their recordings: {', '.join(stationary)}. See objective.stationary_classes."
        )
    return Loaders(batches, tuple, stationary)


LOADERS: dict[type, Callable[[TrainingData], Loaders]] = {Batch: clip_loaders, Windows: window_loaders}
