"""Train a separator with an output per class."""

from collections.abc import Callable, Sequence
from typing import cast

import torch

from sepmodels.base.batch import Batch
from sepmodels.base.classes import BACKGROUND, Node
from sepmodels.base.errors import WeaksepError
from sepmodels.dsp.stft import StftOptions
from sepmodels.files.model_file import load_model
from sepmodels.separators.class_wise.model import Separator, SeparatorSpec
from sepmodels.taggers.classifiers.model import Tagger
from stages.data.dataset.reader import Clips, Supervision
from stages.data.dataset.records import UNLABELLED
from stages.fitting.loaders import LOADERS, TrainingData
from stages.fitting.loop import Task
from stages.held_out.selection import select_cuts
from stages.held_out.thresholds import calibrate_presence
from stages.runtime.lifetime import is_first_process
from stages.runtime.workspace import Workspace
from stages.settings.entries.separators import ClassWiseEntry
from stages.settings.weights import announce
from stages.tracking.tracker import Tracker
from stages.train.nmf_size import choose_nmf_size
from stages.train.validation_metrics import PairMetric, ProxyMetric, ValidationMetric

UNCALIBRATED = "There are no validation recordings, so the confidences are the network's own."
FROM_THE_RECORDINGS = ("network.stationarity",)


def train_class_wise(
    workspace: Workspace,
    tracker: Tracker,
    entry: ClassWiseEntry,
    stft: StftOptions,
    seed: int,
    fit: Callable[[Task], None],
) -> Separator:
    tagger = load_model(workspace.tagger(name), Tagger) if (name := entry.upstream("taggers")) else None
    supervision = tagger.spec.learns_from if tagger else cast(Supervision, entry.learns_from)
    training, validation = (
        Clips(workspace.outputs, "train", supervision),
        Clips(workspace.outputs, "validation", supervision),
    )
    info, options = training.info, entry.training
    classes = (*info.classes, BACKGROUND) if entry.background else info.classes
    if not info.classes:
        raise WeaksepError("There are no classes yet. Name some sounds in `weaksep review`, and run again.")
    if not len(training) and entry.objective.batch_type is Batch:
        raise WeaksepError(f"{entry.objective.name} needs labelled recordings. Only sift learns from answers alone.")
    if len(classes) < 2:
        raise WeaksepError("One class cannot be separated from itself. Give the separator `background: true`.")
    unordered = entry.objective.unordered_outputs
    outputs = tuple(f"source_{number + 1}" for number in range(unordered)) if unordered else classes
    if unordered:
        # A background under the scenes is one more source.
        classes = (*(label for label in classes if label != BACKGROUND), BACKGROUND)
    spec = SeparatorSpec(
        network=entry.network,
        stft=stft,
        rate_hz=info.rate_hz,
        classes=outputs,
        ordered=not unordered,
        clip_samples=entry.objective.example_samples(info.clip_samples, info.rate_hz),
        ontology=() if unordered else info.ontology,
    )
    separator, _ = starting_separator(entry, spec, info.ontology)

    unlabelled = Clips(workspace.outputs, UNLABELLED, supervision)
    data = TrainingData(training, validation, unlabelled, entry.objective, classes, separator, options, seed)
    loaders, most = LOADERS[entry.objective.batch_type](data), options.validation_clips
    metric: ValidationMetric | None = None
    if entry.background:
        metric = ProxyMetric(separator, validation, most, seed, loaders.stationary)
    elif not unordered:
        metric = PairMetric(separator, validation, most, seed)
    # A model with a background can be validated on its tags alone.
    validation_loss = (
        metric.loss if metric and entry.objective.selects_by_metric and (metric.has_cases or entry.background) else None
    )
    objective = entry.objective.build(separator, torch.from_numpy(training.priors(classes)), tagger)
    fit(
        Task(
            objective,
            separator,
            loaders.training,
            loaders.validation,
            validation_loss,
            metric.noise_db if metric and validation_loss else 0,
        )
    )
    choose_nmf_size(objective, loaders.validation, tracker)
    if is_first_process() and metric and entry.calibrate:
        if entry.objective.needs_temperature_scaling:
            _scale_temperature(metric, tracker)
        separator.calibrate(presence=calibrate_presence(separator, cuts := select_cuts(validation, most)))
        print(f"Presence is calibrated on {len(cuts)} validation recordings." if cuts else UNCALIBRATED)
    return separator


def starting_separator(
    entry: ClassWiseEntry, spec: SeparatorSpec, ontology: Sequence[Node]
) -> tuple[Separator, tuple[str, ...]]:
    """With the classes whose outputs come from `weights`. Teachers are copies of it, and so start there too."""
    if entry.weights is None:
        return spec.build(), ()
    start, values = entry.starting_point(entry.weights, spec.rate_hz, spec.stft)
    separator = spec.model_copy(update=values).build()
    if separator.spec.network.predicts_last_class_only and start.spec.classes != spec.classes:
        raise WeaksepError(
            f"{entry.weights} has one output, for {' and '.join(start.spec.classes)} alone. Remove `weights`."
        )
    announce(entry.weights, spec.classes, kept := start.fill(separator, ontology, FROM_THE_RECORDINGS))
    return separator, kept


def _scale_temperature(metric: ValidationMetric, tracker: Tracker) -> None:
    if not metric.has_cases:
        print(f"Masks stay uncalibrated: there are only {metric.cases}.")
        return
    gain, inverse_temperature = metric.scale_temperature(), metric.separator.spec.inverse_temperature
    # Earlier releases logged it as `sharpness`.
    factors = dict.fromkeys(("inverse_temperature", "sharpness"), inverse_temperature)
    tracker.log_metrics(factors | dict.fromkeys(metric.names, gain))
    print(f"An inverse temperature of {inverse_temperature} gains {gain:.2f} dB on {metric.cases}.")
