"""From the flags of `init` and `run` to a workspace with its settings written."""

from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager
from pathlib import Path

from flows.launch import run_lock
from stages.params import anchor_paths, apply_overrides, read_yaml, recipe_params, write_yaml
from stages.scaffold import create_workspace, refresh_graph
from stages.settings import check_settings
from stages.workspace import RECIPE_RUNS, Workspace

RECIPE_HEADER = (
    "# `weaksep run --recipe` writes this file anew each time. For settings that last, use `weaksep init`.\n"
)


def initialise(folder: Path, recipe: str | None, overrides: Sequence[str]) -> Workspace:
    params = recipe_params(recipe)
    apply_overrides(params, overrides)
    anchor_paths(params, Path.cwd(), folder)
    return create_workspace(folder, params)


@contextmanager
def prepared(recipe: str | None, overrides: Sequence[str]) -> Iterator[Workspace]:
    """The workspace to run, locked. Nothing is written unless the settings hold and the corpus is found."""
    workspace = Workspace.find(or_here=recipe is not None)
    own = read_yaml(workspace.params) if workspace.params.is_file() else None
    params = recipe_params(recipe) if recipe or own is None else own
    apart = recipe is not None and params != own
    apply_overrides(params, overrides)
    if recipe and apart:
        workspace = Workspace(workspace.home / RECIPE_RUNS / Path(recipe).stem)
        anchor_paths(params, Path.cwd(), workspace.root)
    settings = check_settings(params)
    workspace.root.mkdir(parents=True, exist_ok=True)
    with chdir(workspace.root):
        settings.corpus.inputs()
        if not workspace.params.exists():
            create_workspace(workspace.root, params, RECIPE_HEADER)
        with run_lock(workspace):
            if apart or overrides:
                write_yaml(workspace.params, params, RECIPE_HEADER if apart else "")
            refresh_graph(workspace, settings)
            yield workspace
