"""Commands that run and show a workspace."""

import os
import time
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sepmodels.base.errors import WeaksepError, suggest
from stages.runtime.collector import lasting_objects
from stages.runtime.workspace import DASK_VARIABLE, Workspace

Recipe = Annotated[str | None, Option(help="A built-in recipe, such as esc10 or urban5, or a YAML file of overrides.")]
Overrides = Annotated[
    list[str] | None,
    Option("--set", "-S", metavar="KEY=VALUE", help="Change a setting, as in -S training.max_steps=1000. Repeatable."),
]
Dask = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Spread per-shard work over this Dask scheduler's workers, which share the disk."),
]


def use_dask(address: str | None) -> None:
    """Through the environment, since it changes no result and so is no setting."""
    if address:
        os.environ[DASK_VARIABLE] = address


def run(
    recipe: Recipe = None,
    overrides: Overrides = None,
    dask: Dask = None,
    retrain: Annotated[
        bool, Option("--retrain", help="Also redo the stages whose results were kept from an earlier release.")
    ] = False,
    graph_only: Annotated[
        bool, Option("--graph-only", help="Run no stage, and only bring dvc.yaml up to date, for `dvc repro`.")
    ] = False,
    carry_on: Annotated[
        bool, Option("--carry-on", help="Start from the last model, and train briefly, as after a review. It is saved.")
    ] = False,
) -> None:
    """Run every stage that is out of date, as a Prefect flow.

    -S saves its changes to params.yaml, as `dvc exp run -S` does. A recipe runs in runs/RECIPE, and leaves this
    workspace's settings and outputs as they are.
    """
    if carry_on:
        from weaksep.workspaces import carrying_on

        overrides = [*carrying_on(Workspace.find(), recipe), *(overrides or [])]
    if graph_only:
        from weaksep.workspaces import prepared

        with prepared(recipe, overrides or [], retrain) as workspace:
            print(f"{os.path.relpath(workspace.root / 'dvc.yaml')} is up to date.")
        return
    from flows.servers import prefect_api
    from flows.warm import warm_process

    use_dask(dask)
    # Without a report there is surely work to do, so what is slow to start begins before the settings are read.
    here = None if recipe else Workspace.find()
    fresh = here if here and not here.report.exists() else None
    with warm_process(fresh) if fresh else nullcontext(), prefect_api(fresh) if fresh else nullcontext() as api:
        with lasting_objects():
            from flows.launch import run_pipeline
            from weaksep.summary import print_summary
            from weaksep.workspaces import has_classes, prepared

        with prepared(recipe, overrides or [], retrain) as workspace:
            until = None if has_classes(workspace) else "analyse"
            run_pipeline(workspace, api, until)
    if until:
        print("There are no classes to train yet. `weaksep review` shows what stands out, in groups, to be named.")
    else:
        print_summary(workspace)


def ui(
    prefect_port: Annotated[int, Option(min=0, max=65535)] = 4200,
    mlflow_port: Annotated[int, Option(min=0, max=65535)] = 5000,
) -> None:
    """Serve the Prefect and MLflow UIs on this machine, until Ctrl-C."""
    from flows.servers import user_interfaces
    from stages.tracking.tracker import deliver_waiting

    print("Starting the servers...", flush=True)
    deliver_waiting(workspace := Workspace.find())
    with user_interfaces(workspace, prefect_port, mlflow_port) as (addresses, servers):
        for name, address in addresses.items():
            print(f"{name}: {address}", flush=True)
        while servers:
            time.sleep(1)
            for server in servers:
                server.check_alive()


def jams(
    out: Annotated[Path, Argument(metavar="DIR", help="Where to write the JAMS files and their sources.")],
    split: Annotated[str, Option(help="train, validation or test.")] = "test",
    count: Annotated[int | None, Option(min=1, help="Only the first so many scenes.")] = None,
) -> None:
    """Export the workspace's scenes as JAMS files that Scaper renders."""
    from stages.data.dataset.records import SPLITS
    from stages.settings.schema import load_settings
    from stages.synthesize.stage import export_jams

    workspace, out = Workspace.find(), out.resolve()
    settings = load_settings(workspace.params)
    if split not in SPLITS:
        raise WeaksepError(f"There is no split '{split}'. {suggest(split, SPLITS)}")
    if not settings.corpus.isolated:
        raise WeaksepError(f"The {settings.corpus.name} corpus holds mixtures, so there are no scenes to export.")
    scenes = getattr(settings.synthesize.scenes, split)
    count = min(count or scenes, scenes)
    os.chdir(workspace.root)
    export_jams(workspace, settings.synthesize, settings.seed, split, count, out)
    print(f"Wrote {count} scenes to {out}.")


def shards(
    out: Annotated[Path, Argument(metavar="DIR", help="A new folder.")],
    split: Annotated[str | None, Option(help="Only train, validation or test.")] = None,
    stems: Annotated[bool, Option("--stems", help="Write the stems too.")] = False,
) -> None:
    """Export the workspace's scenes or clips as WebDataset shards, with their manifests."""
    from stages.data.dataset.exporting import export_shards
    from stages.data.dataset.records import SPLITS

    if split is not None and split not in SPLITS:
        raise WeaksepError(f"There is no split '{split}'. {suggest(split, SPLITS)}")
    splits = [each for each in SPLITS if split in (None, each)]
    print(f"Wrote {export_shards(Workspace.find().outputs, out.resolve(), splits, stems)} clips to {out}.")


def stage(name: str, entry: Annotated[str, Argument()] = "") -> None:
    """Run one stage, whatever its state. This is what dvc.yaml calls."""
    from flows.warm import hand_over
    from stages.graph.last_finished import TRAINING_STAGES, restore_outputs
    from stages.runtime.lifetime import is_first_process, is_one_of_several

    # Before anything that is slow or can fail, since DVC has just removed the model that is in use.
    if name in TRAINING_STAGES and is_first_process():
        changed = restore_outputs(Workspace.find(), title := f"{name}@{entry}")
        # The other processes would wait for this one.
        if changed and not is_one_of_several():
            print(
                f"{title} is not trained again, since only {' and '.join(changed)} changed. "
                f"`dvc repro --force --single-item {title}` does that."
            )
            return
    hand_over(name, entry)
    with lasting_objects():
        from stages.graph.runner import run_stage

    run_stage(Workspace.find(), name, entry)
