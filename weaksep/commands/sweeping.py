"""Commands that set models and settings against each other."""

import csv
import os
from typing import Annotated

from typer import Argument, Option

from stages.runtime.workspace import Workspace
from weaksep.commands.pipeline import Dask, Recipe, use_dask


def sweep(
    name: Annotated[
        str | None, Argument(help="An ablation, such as sift-ablation or the paper's pishdadian-table-8.")
    ] = None,
    overrides: Annotated[
        list[str] | None, Option("--set", "-S", metavar="KEY=A,B,C", help="Values to try, or one to hold. Repeatable.")
    ] = None,
    recipe: Recipe = None,
    dask: Dask = None,
) -> None:
    """Run a grid of settings in runs/sweep or runs/NAME, and compare the results. This workspace stays as it is."""
    from stages.settings.sweeps import named_sweep
    from weaksep.summary import print_table
    from weaksep.sweeping import run_grid

    use_dask(dask)
    if name:
        recipe, overrides = recipe or named_sweep(name).recipe, [*named_sweep(name).set, *(overrides or [])]
    workspace, _ = run_grid(name or "sweep", recipe, overrides or [])
    if (table := workspace.root / "sweep.csv").exists():
        with table.open(newline="", encoding="utf-8") as file:
            print_table("Test scores", list(csv.DictReader(file)))
    print(f"The table, and each point's report and models, are in {os.path.relpath(workspace.root)}.")


def cross_validate(
    folds: Annotated[int, Option(min=2, max=50, help="It trains so many times, and once more.")] = 5,
    overrides: Annotated[
        list[str] | None, Option("--set", "-S", metavar="KEY=VALUE", help="Change a setting for this run. Repeatable.")
    ] = None,
) -> None:
    """Test on every labelled recording in turn, with sources kept whole, and then train on all of them.

    It runs in runs/cross-validation, and this workspace stays as it is.
    """
    from weaksep.cross_validation import fold_overrides, report_folds
    from weaksep.sweeping import run_grid

    held = fold_overrides(Workspace.find(), overrides or [])
    turns = f"corpus.fold={','.join(map(str, range(1, folds + 1)))},0"
    workspace, points = run_grid("cross-validation", None, [f"corpus.folds={folds}", turns], held)
    report_folds(workspace, points[:-1])


def compare(
    first: Annotated[str, Argument(metavar="A", help="A model file, or a name that `weaksep models` lists.")],
    second: Annotated[str, Argument(metavar="B", help="Another.")],
) -> None:
    """Score two models on this workspace's test recordings, by class, with an interval on each difference."""
    from weaksep.comparing import compare_models

    compare_models(Workspace.find(), first, second)
