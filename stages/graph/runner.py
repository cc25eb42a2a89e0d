"""Run one stage of dvc.yaml: hand it the settings that it uses, inside an MLflow run."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from pydantic_core import to_jsonable_python

from sepmodels.base.errors import WeaksepError, suggest
from sepmodels.base.plugins import using_plugins
from sepmodels.base.threads import share_cores
from stages.graph.disk_need import bytes_after
from stages.graph.entry_files import RUN_PLUGINS, require_tracked
from stages.graph.keeping import keep_models, kept_copy
from stages.graph.last_finished import TRAINING_STAGES
from stages.graph.resuming import fingerprint, resumable
from stages.graph.stamps import CODE_STAMPS, is_from_this_code, read_stamps
from stages.runtime.lifetime import exit_with_owner, is_first_process
from stages.runtime.versions import entry_name, version_name
from stages.runtime.workspace import Workspace
from stages.settings.entries.base import Entry
from stages.settings.schema import Settings, load_settings
from stages.tracking.stage_runs import record_stage
from stages.tracking.tracker import Tracker


class Call(NamedTuple):
    function: Callable[..., None]
    arguments: dict[str, Any]
    inputs: list[str]


def run_stage(workspace: Workspace, stage: str, name: str = "") -> None:
    settings = load_settings(workspace.params)
    # Relative paths in the settings are relative to params.yaml.
    os.chdir(workspace.root)
    name = entry_name(name, settings.separators) if stage in RUN_PLUGINS else name
    call = _call(settings, stage, name)
    plugins = settings.separators[name].plugins if stage in RUN_PLUGINS else ()
    require_tracked(workspace, stage, name, plugins)
    with using_plugins(plugins):
        _run(workspace, settings, stage, name, call)


def _run(workspace: Workspace, settings: Settings, stage: str, name: str, call: Call) -> None:
    title = f"{stage}@{name}" if name else stage
    exit_with_owner()
    share_cores()
    attempt = f"{title}.{fingerprint(workspace, stage, call.arguments, call.inputs)}"
    workspace = replace(workspace, attempt=attempt, later_bytes=bytes_after(stage, settings))
    if not is_first_process():
        if stage not in TRAINING_STAGES:
            raise WeaksepError(f"Only pretrain and train run under torchrun or srun. Run {stage} as a single task.")
        call.function(workspace, Tracker(None), **call.arguments)
        return
    if (stamps := read_stamps(workspace.root / CODE_STAMPS)) and not is_from_this_code(stamps):
        print(f"weaksep has changed since {CODE_STAMPS} was written. `weaksep run` brings this workspace up to date.")
    for note in call.arguments["entry"].idle_settings() if stage in TRAINING_STAGES else ():
        print(f"{title}: {note}")
    arguments = to_jsonable_python(call.arguments)
    with (
        resumable(workspace),
        record_stage(workspace, title, resolved(settings), arguments, call.inputs) as tracker,
        _keeping_models(workspace, stage, name),
    ):
        call.function(workspace, tracker, **call.arguments)


@contextmanager
def _keeping_models(workspace: Workspace, stage: str, name: str) -> Iterator[None]:
    """Before a training, since its last model may have come from elsewhere; and after, since DVC may replace it."""
    if stage not in TRAINING_STAGES or workspace.origin:
        yield
        return
    keep_models(workspace)
    yield
    keep_models(workspace)
    model = workspace.model(name)
    if stage == "train" and (copy := kept_copy(workspace, model.relative_to(workspace.outputs), model)):
        print(f"The model is kept as {version_name(copy)}, whatever is trained next.")


def resolved(settings: Settings) -> dict[str, Any]:
    entries = {
        "taggers": {name: settings.tagger(name) for name in settings.taggers},
        "separators": {name: settings.separator(name) for name in settings.separators},
    }
    return settings.model_copy(update=entries).model_dump(mode="json")


def _own_seed(entry: Entry) -> dict[str, int]:
    return {} if entry.training.seed is None else {"seed": entry.training.seed}


def _call(settings: Settings, stage: str, name: str) -> Call:
    """Each stage is imported only when it runs: Lightning alone takes seconds."""
    seed = {"seed": settings.seed}
    named = {"name": name, **seed}
    entries = {
        "pretrain": [*settings.taggers],
        "mine": [*settings.anchors],
        "train": [*settings.separators],
        "evaluate": [*settings.separators],
    }
    if stage in entries and name not in entries[stage]:
        raise WeaksepError(f"params.yaml has no entry '{name}' for {stage}. {suggest(name, entries[stage])}")
    match stage:
        case "ingest":
            from stages.ingest.stage import ingest

            return Call(ingest, {"corpus": settings.corpus, "audio": settings.audio, **seed}, [])
        case "synthesize":
            from stages.synthesize.stage import synthesize

            return Call(synthesize, {"options": settings.synthesize, **seed}, ["corpus"])
        case "analyse":
            from stages.analyse.stage import analyse

            return Call(analyse, {"stft": settings.stft}, ["audio"])
        case "pretrain":
            from stages.pretrain.stage import pretrain

            tagger = settings.tagger(name)
            return Call(
                pretrain,
                {"entry": tagger, "stft": settings.stft, **named, **_own_seed(tagger)},
                ["audio", tagger.learns_from],
            )
        case "mine":
            from stages.mine.stage import mine

            anchors = settings.anchors[name]
            return Call(mine, {"entry": anchors, **named}, ["audio", "clip_labels", f"taggers/{anchors.tagger}"])
        case "train":
            from stages.train.stage import train

            entry = settings.separator(name)
            return Call(
                train,
                {"entry": entry, "stft": settings.stft, **named, **_own_seed(entry)},
                ["audio", entry.learns_from],
            )
        case "evaluate":
            from stages.evaluate.stage import evaluate

            entry = settings.separator(name)
            trained_with = {
                "learns_from": entry.learns_from,
                "stationary_classes": entry.objective.given_stationary_classes,
            }
            return Call(
                evaluate,
                {"options": settings.evaluate, **trained_with, **named},
                ["audio", "stems", f"models/{name}.safetensors", entry.learns_from],
            )
        case "report":
            from stages.report.stage import report

            methods = {name: settings.separator(name) for name in settings.separators}
            evaluations = [f"evaluation/{name}" for name in methods]
            return Call(report, {"separators": methods, "taggers": settings.taggers}, evaluations)
    raise WeaksepError(f"There is no stage '{stage}'. `dvc stage list` shows them.")
