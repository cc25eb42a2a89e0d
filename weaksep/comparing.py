"""Score two models on a workspace's test recordings, and record the comparison in MLflow."""

import uuid
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sepmodels.base.errors import WeaksepError
from sepmodels.separators.class_wise.model import Separator
from stages.analyse.analysis import find_stationary
from stages.data.dataset.manifests import MANIFEST
from stages.data.dataset.reader import Clips
from stages.evaluate.recordings.comparison import ALL_CLASSES, Difference, compare
from stages.evaluate.recordings.summary import overlap_warning
from stages.held_out.proxy_mixtures import proxy_mixtures
from stages.held_out.selection import select_cuts
from stages.report.classes import NO_TEST
from stages.runtime.workspace import RECIPE_RUNS, Workspace
from stages.settings.schema import load_settings
from stages.tracking.provenance import PipelineRun
from stages.tracking.tracker import track
from weaksep.models import find_model, load_on_best_device
from weaksep.separation.origin import model_digest
from weaksep.summary import print_table

FIGURES = {"f1": "Found (F1)", "si_sdri": "Noise removed, dB"}


def compare_models(workspace: Workspace, first: str, second: str) -> None:
    if not (workspace.outputs / "audio" / MANIFEST).is_file():
        raise WeaksepError("This workspace has no test recordings yet. Make them with `weaksep run`.")
    settings, paths = load_settings(workspace.params), (find_model(first), find_model(second))
    models = _load(first, paths[0]), _load(second, paths[1])
    training, test = (Clips(workspace.outputs, split, "frame_labels") for split in ("train", "test"))
    if not (cuts := select_cuts(test, settings.evaluate.recordings)):
        raise WeaksepError(NO_TEST)
    if not set(test.info.classes).intersection(*(model.spec.named_classes for model in models)):
        raise WeaksepError(f"{first} and {second} share none of this workspace's classes. See `weaksep models`.")
    stationary = find_stationary(training, settings.stft, None)
    cases = proxy_mixtures(test, settings.evaluate.proxy_mixtures, settings.seed, stationary)
    rows = compare(models, cuts, cases, settings.evaluate.bootstrap_resamples, settings.seed)
    print_table(f"On {len(cuts)} test recordings. A is {first}, and B is {second}.", [_cells(row) for row in rows])
    if alone := sorted(set(models[0].spec.named_classes) ^ set(models[1].spec.named_classes)):
        print(f"Left out, since only one of the models knows them: {', '.join(alone)}.")
    for side, path in zip("AB", paths, strict=True):
        if path.resolve().is_relative_to((workspace.home / RECIPE_RUNS / "cross-validation").resolve()):
            print(f"{side}'s figures flatter: cross-validation trains on these test recordings too.")
    if warning := overlap_warning(training, test):
        print(warning)

    digests = {side: model_digest(model) for side, model in zip("AB", models, strict=True)}
    compared = {"A": first, "B": second, "sha256": digests, "test_recordings": len(cuts)}
    run = PipelineRun(
        uuid.uuid4().hex, f"compare {first} with {second}", compared, {"mlflow.source.name": "weaksep compare"}
    )
    with track(replace(workspace, attempt=run.id), run, None) as tracker:
        tracker.parent.log_metrics(_metrics(rows))
    print(f"MLflow has this as '{run.title}'.")


def _load(name: str, path: Path) -> Separator:
    if not (isinstance(model := load_on_best_device(path), Separator) and model.spec.ordered):
        raise WeaksepError(f"{name} has no output for each class, so it cannot be compared. Give another model.")
    return model


def _cells(row: Difference) -> dict[str, str]:
    low, high = row.interval or (0, 0)
    return {
        "Class": row.label,
        "Figure": FIGURES[row.figure],
        "A": f"{row.first:.2f}",
        "B": f"{row.second:.2f}",
        "B less A": f"{row.second - row.first:+.2f}",
        "95% interval": f"{low:+.2f} to {high:+.2f}" if row.interval else "too few recordings",
        "Better": "B" if low > 0 else "A" if high < 0 else "cannot tell",
    }


def _metrics(rows: Sequence[Difference]) -> dict[str, float]:
    metrics: dict[str, float] = {}
    for label, figure, first, second, interval in rows:
        values = {"A": first, "B": second, "difference": second - first}
        values |= dict(zip(("difference_low", "difference_high"), interval or (), strict=False))
        prefix = figure if label == ALL_CLASSES else f"per_class/{label}/{figure}"
        metrics |= {f"{prefix}.{name}": value for name, value in values.items()}
    return metrics
