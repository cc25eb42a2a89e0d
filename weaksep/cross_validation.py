"""Pool the folds of a cross-validation into one table."""

import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

from stages.data.dataset.records import DatasetInfo
from stages.evaluate.recordings.assessment import CROSS_VALIDATE, Outcome, assess_classes
from stages.held_out.proxy_mixtures import ClassScore
from stages.report.classes import LEGEND, ClassTable
from stages.runtime.workspace import Workspace
from stages.settings.params import read_yaml
from stages.tracking.dvc_files import read_json, write_csv
from weaksep.summary import print_classes

WARM_START = (
    "These figures flatter if the model in `weights` was trained on these recordings, as it is after --carry-on. "
    "Remove `weights` and `training` under this separator in params.yaml, and cross-validate again."
)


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
