"""The train stage: a separator learns from what its entry names, and from nothing else."""

from typing import cast

import torch

from sepmodels.classes import BACKGROUND
from sepmodels.errors import WeaksepError
from sepmodels.model_file import load_model, save_model
from sepmodels.separator import SeparatorSpec
from sepmodels.stft import StftOptions
from sepmodels.tagger import Tagger
from stages.dataset.pairs import disjoint_pairs
from stages.dataset.reader import Clips, Supervision
from stages.results import write_csv
from stages.tracking import Tracker
from stages.training.examples import Examples
from stages.training.loop import Task, fit
from stages.training.options import SeparatorEntry
from stages.training.pair_score import FEWEST_PAIRS, calibrate, pair_scores
from stages.workspace import Workspace


def train(
    workspace: Workspace, tracker: Tracker, name: str, entry: SeparatorEntry, stft: StftOptions, seed: int
) -> None:
    torch.manual_seed(seed)
    tagger = load_model(workspace.tagger(entry.tagger), Tagger) if entry.tagger else None
    supervision = tagger.spec.learns_from if tagger else cast(Supervision, entry.learns_from)
    training, validation = (
        Clips(workspace.outputs, "train", supervision),
        Clips(workspace.outputs, "validation", supervision),
    )
    info = training.info
    classes = (*info.classes, BACKGROUND) if entry.background else info.classes
    if len(classes) < 2:
        raise WeaksepError(f"One class cannot be separated from itself. Set separators.{name}.background to true.")
    separator = SeparatorSpec(
        network=entry.network, stft=stft, rate_hz=info.rate_hz, classes=classes, clip_samples=info.clip_samples
    ).build()

    pairs = list(disjoint_pairs(validation, entry.training.validation_clips, seed))
    enough_pairs = len(pairs) >= FEWEST_PAIRS
    on_pairs = enough_pairs and entry.objective.validates_on_pairs
    task = Task(
        entry.objective.build(separator, torch.from_numpy(training.priors(classes)), tagger),
        separator,
        Examples(training, classes, stft),
        Examples(validation, classes, stft, entry.training.validation_clips),
        (lambda: -max(pair_scores(separator, pairs, (0.5, 1.0)))) if on_pairs else None,
    )
    curve = fit(f"train {name}", task, entry.training, tracker, seed)

    if entry.calibrate and enough_pairs:
        score = calibrate(separator, pairs)
        tracker.log_metrics({"sharpness": separator.spec.sharpness, "validation_pair_si_sdri": score})
        print(f"Sharpness {separator.spec.sharpness} gains {score:.2f} dB on {len(pairs)} pairs of validation clips.")
    elif entry.calibrate:
        print(f"Masks stay uncalibrated: only {len(pairs)} pairs of validation clips have disjoint tags.")
    save_model(separator, workspace.model(name))
    write_csv(workspace.plot("train", name), ("step", "loss"), curve)
    tracker.register_model(name, workspace.model(name))
