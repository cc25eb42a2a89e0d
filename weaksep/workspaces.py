"""From the flags of `run` to a workspace with its settings written."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any

from dvc.config import Config
from dvc.config_schema import RelPath

from flows.launch import run_lock
from sepio.labels.answers import ANSWERS_FILE, read_answers, standing
from sepio.labels.values import class_key
from sepmodels.base.classes import BACKGROUND
from sepmodels.base.errors import WeaksepError
from stages.data.corpora.own import OwnRecordings
from stages.data.locations import require_remotes, resolve_paths, with_remotes
from stages.graph.keeping import keep_models
from stages.graph.scaffold import create_workspace
from stages.graph.upgrading import refresh_graph
from stages.runtime.versions import kept_versions
from stages.runtime.workspace import RECIPE_RUNS, Workspace
from stages.settings.earlier_defaults import overridden
from stages.settings.params import anchor_paths, read_yaml, recipe_params, write_yaml
from stages.settings.schema import check_settings, load_settings

# About three minutes of the default method on one core.
CARRY_ON_SHARE, USUAL_STEPS = 1 / 6, 7200
RECIPE_HEADER = (
    "# `weaksep run --recipe` writes this file anew each time. For settings that last, use `weaksep init`.\n"
)


@contextmanager
def prepared(recipe: str | None, overrides: Sequence[str], retrain: bool = False) -> Iterator[Workspace]:
    """The workspace to run, locked. Nothing is written unless the settings hold and the corpus is found."""
    workspace = Workspace.find(or_here=recipe is not None)
    own = read_yaml(workspace.params) if workspace.params.is_file() else None
    params = overridden(recipe_params(recipe) if recipe or own is None else own, overrides, recipe is not None)
    apart = recipe is not None and (own is None or params != resolve_paths(own, workspace.root))
    if recipe and apart:
        workspace = Workspace(workspace.home / RECIPE_RUNS / Path(recipe).stem)
        anchor_paths(params, Path.cwd(), workspace.root)
    with opened(workspace, params, apart or bool(overrides), RECIPE_HEADER if apart else "", retrain):
        yield workspace


@contextmanager
def opened(
    workspace: Workspace, params: Mapping[str, Any], rewrite: bool, header: str, retrain: bool
) -> Iterator[None]:
    require_remotes(params, workspace.root)
    settings = check_settings(params, workspace.root)
    workspace.root.mkdir(parents=True, exist_ok=True)
    with chdir(workspace.root):
        settings.corpus.inputs()
        settings.check_weights()
        if not workspace.params.exists():
            create_workspace(workspace.root, params, header)
        with run_lock(workspace):
            if rewrite:
                write_yaml(workspace.params, with_remotes(params, workspace.root, read_yaml(workspace.params)), header)
            refresh_graph(workspace, load_settings(workspace.params), retrain)
            yield


def has_classes(workspace: Workspace) -> bool:
    corpus = load_settings(workspace.params).corpus
    if not isinstance(corpus, OwnRecordings) or corpus.has_labels:
        return True
    answers = standing(read_answers(workspace.home / ANSWERS_FILE))
    return any(each.reply == "yes" and class_key(each.label) != BACKGROUND for each in answers)


def carrying_on(workspace: Workspace, recipe: str | None) -> list[str]:
    """The settings that start each separator from its last model, with a share of the steps. One without stays."""
    if recipe:
        raise WeaksepError("--carry-on is for this workspace's own models. Leave out --recipe, or set `weights`.")
    settings, overrides = load_settings(workspace.params), []
    keep_models(workspace)
    for name in settings.separators:
        if versions := kept_versions(workspace.root, name):
            steps = max(1, round(CARRY_ON_SHARE * (settings.training.max_steps or USUAL_STEPS)))
            overrides += [
                f"separators.{name}.weights={next(iter(versions))}",
                f"separators.{name}.training.max_steps={steps}",
            ]
            print(f"{name} carries on from {next(iter(versions))}. To start anew, remove its `weights` and `training`.")
    return overrides


def share_cache(workspace: Workspace) -> None:
    """Use the home workspace's DVC cache, so that stages which ran there are restored and not run again."""
    if workspace.home != workspace.root and (workspace.home / ".dvc").is_dir():
        with Config(str(workspace.root / ".dvc")).edit("local") as local:
            local["cache"]["dir"] = RelPath(workspace.home / ".dvc" / "cache")
