"""Say what a cross-validation trains, and pool its folds into one table."""

import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

from sepmodels.base.errors import WeaksepError
from stages.data.corpora.own import OwnRecordings
from stages.data.dataset.records import DatasetInfo
from stages.evaluate.recordings.assessment import CROSS_VALIDATE, Outcome, assess_classes
from stages.held_out.proxy_mixtures import ClassScore
from stages.report.classes import LEGEND, ClassTable
from stages.runtime.workspace import Workspace
from stages.settings.earlier_defaults import overridden
from stages.settings.entries.separators import QueryEntry
from stages.settings.params import read_yaml
from stages.settings.schema import check_settings
from stages.tracking.dvc_files import read_json, write_csv
from weaksep.summary import print_classes

WARM_START = (
    "These figures flatter if the model in `weights` was trained on these recordings, as it is after --carry-on. "
    "Remove `weights` and `training` under this separator in params.yaml, and cross-validate again."
)


def fold_overrides(workspace: Workspace, overrides: Sequence[str]) -> list[str]:
    """The user's, and those that remove the query separators, which give no table of classes."""
    settings = check_settings(overridden(read_yaml(workspace.params), overrides), workspace.root)
    if not (isinstance(settings.corpus, OwnRecordings) and settings.corpus.has_labels):
        raise WeaksepError("Cross-validation needs labelled recordings of your own. See `weaksep init --audio`.")
    queried = [name for name, entry in settings.separators.items() if isinstance(entry, QueryEntry)]
    if len(queried) == len(settings.separators):
        raise WeaksepError("Cross-validation cannot score query separators. Add a class-wise one, such as sift.")
    if queried:
        print(f"Left out, since cross-validation cannot score query separators: {', '.join(queried)}.")
    if any(entry.weights for name, entry in settings.separators.items() if name not in queried):
        print("Warning: a separator starts from `weights`. If that model heard these recordings, the scores flatter.")
    return [
        *overrides,
        *(f"~separators.{name}" for name in queried),
        *(f"~anchors.{name}" for name in settings.anchors),
    ]


def pooled(reviews: Sequence[dict[str, Any]], classes: Sequence[str]) -> dict[str, Any]:
    """Each recording is judged by the model that did not hear it."""
    tested, by_class = [Outcome(*each) for review in reviews for each in review["outcomes"]], defaultdict(list)
    for review in reviews:
        for label, gain in review["gains"].items():
            by_class[label].append(ClassScore(*gain))
    gains = {}
    for label, own in by_class.items():
        own = [each for each in own if each.alone] or own
        by_file = [gain for each in own for gain in each.by_file]
        gains[label] = ClassScore(fmean(by_file), sum(each.cases for each in own), own[0].alone, by_file)
    overlap = next(filter(None, (review["overlap"] for review in reviews)), "")
    assessed = assess_classes(classes, tested, [], gains)
    for verdict in assessed["verdicts"].values():
        verdict["advice"] = verdict["advice"].replace(CROSS_VALIDATE, "")
    return assessed | {"checked": {"test": len(tested)}, "overlap": overlap}


def report_folds(workspace: Workspace, folds: Sequence[Path]) -> None:
    """`folds` are the folders of the sweep's points. The workspace itself holds the fit on everything."""
    for name, entry in read_yaml(workspace.params)["separators"].items():
        summaries = [read_json(folder / f"{name}.json") for folder in folds]
        info = DatasetInfo(**summaries[0]["data"])
        table = ClassTable(name, pooled([each["recordings"] for each in summaries], info.classes), info.names())
        print_classes(table)
        if entry.get("weights"):
            print(WARM_START)
        write_csv(classes := workspace.root / f"{name}-classes.csv", list(table.rows[0]), table.rows)
        columns = "labelled", "wrongly_reported", "recordings"
        rows = (dict(zip(columns, each, strict=True)) for each in table.review["confusions"])
        write_csv(confusions := workspace.root / f"{name}-confusions.csv", columns, rows)
        print(f"{name}\n  the model of all recordings: {os.path.relpath(workspace.model(name))}")
        print(f"  tables: {os.path.relpath(classes)}, {os.path.relpath(confusions)}")
    print(LEGEND)
