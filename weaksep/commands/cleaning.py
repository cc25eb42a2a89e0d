"""`weaksep clean`."""

import os
import stat
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Abort, Option, confirm

from stages.runtime.disk_check import format_bytes
from stages.runtime.workspace import Workspace


def clean(
    yes: Annotated[bool, Option("--yes", "-y", help="Do not ask.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Only say what would be freed.")] = False,
    keep_data: Annotated[bool, Option("--keep-data", help="Keep the shards, and remove only earlier outputs.")] = False,
    checkpoints: Annotated[
        bool, Option("--checkpoints", help="Also remove the checkpoints that were set aside for other settings.")
    ] = False,
) -> None:
    """Free disk space in this workspace and under runs/. Models, checkpoints, reports and records stay."""
    from flows.launch import run_lock
    from stages.graph.cleaning import plan_cleaning, with_its_runs
    from stages.graph.keeping import keep_models
    from stages.graph.resuming import stage_lock

    workspaces = with_its_runs(Workspace.find())
    with ExitStack() as locks:
        for workspace in workspaces:
            locks.enter_context(run_lock(workspace))
            # Under a plain `dvc repro`, only the running stage holds a lock.
            for lock in workspace.work.parent.glob(".*.lock"):
                locks.enter_context(stage_lock(workspace, lock.stem.removeprefix("."), patience_seconds=0))
        heaps, notes = plan_cleaning(workspaces, keep_data, checkpoints)
        for heap in heaps:
            print(f"{format_bytes(heap.size_bytes):>8}  {heap.title}")
        total = format_bytes(sum(heap.size_bytes for heap in heaps))
        conclusion = f"This frees {total}. Models, {'other ' * checkpoints}checkpoints, reports and records stay."
        print(*notes, conclusion if heaps else "There is nothing to free.", sep="\n")
        if not heaps or dry_run:
            return
        if not (yes or _agreed()):
            print("Nothing was removed. --yes removes without asking.")
            return
        for workspace in () if keep_data else workspaces:
            # Should the shards come out differently next time, DVC deletes the models to train them again.
            keep_models(workspace)
        for path in (path for heap in heaps for path in heap.files):
            _remove(path)
    print(f"Freed {total}.")


def _agreed() -> bool:
    try:
        return confirm("Go on?")
    except Abort:
        print()
        return False


def _remove(path: Path) -> None:
    if os.name == "nt":
        # DVC makes its files read-only, and Windows removes no such file.
        path.chmod(stat.S_IWRITE)
    path.unlink(missing_ok=True)
