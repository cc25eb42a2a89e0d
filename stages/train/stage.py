"""Train one entry of `separators`, and store its model and its curve."""

from collections.abc import Callable

import torch

from sepmodels.dsp.stft import StftOptions
from sepmodels.files.model_file import AnySeparator, save_model
from stages.fitting.loop import Task
from stages.fitting.trainer import fit
from stages.runtime.lifetime import is_first_process
from stages.runtime.workspace import Workspace
from stages.settings.entries.separators import ClassWiseEntry, QueryEntry, SeparatorEntry
from stages.tracking.dvc_files import write_csv
from stages.tracking.tracker import Tracker
from stages.train.class_wise import train_class_wise
from stages.train.query import train_query

TRAINERS: dict[type, Callable[..., AnySeparator]] = {ClassWiseEntry: train_class_wise, QueryEntry: train_query}


def train(
    workspace: Workspace, tracker: Tracker, name: str, entry: SeparatorEntry, stft: StftOptions, seed: int
) -> None:
    torch.manual_seed(seed)

    curve = []

    def run(task: Task) -> None:
        curve.extend(fit(f"train {name}", task, entry.training, tracker, workspace.work, seed))

    separator = TRAINERS[type(entry)](workspace, tracker, entry, stft, seed, run)
    if is_first_process():
        write_csv(workspace.plot("train", name), ("step", "loss"), curve)
        save_model(separator, workspace.model(name))
        tracker.register_model(name, workspace.model(name))
