import shutil
import sys
import threading
from pathlib import Path

import grimp
import pytest

from sepmodels.base.errors import WeaksepError
from stages.graph import runner
from stages.graph.code import INSTALLED, PACKAGES, hash_code, stage_definitions, stage_files
from stages.settings.params import read_yaml
from tests.stages.train.test_query import QUERY
from tests.support.pipelines import change, make_workspace, run_stages
from tests.support.seasons import season
from weaksep.new_workspace import initialise

STAGES = stage_definitions(read_yaml(INSTALLED / "dvc.yaml"))
TRAINING = {"pretrain", "mine", "train"}
# It writes MLflow's records, which are no stage's output.
RECORDER = "stages.tracking.tracker"


@pytest.fixture(scope="module")
def imports():
    return grimp.build_graph(*PACKAGES, exclude_type_checking_imports=True, cache_dir=None)


def module_of(file):
    return file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


@pytest.mark.parametrize("stage", STAGES)
def test_a_stages_list_covers_all_that_it_imports(stage, imports):
    imported, waiting = set(), {f"stages.{stage}.stage"}
    while waiting:
        imported.add(module := waiting.pop())
        waiting |= imports.find_modules_directly_imported_by(module) - imported - {RECORDER}
    # These turn params.yaml into the stage's arguments.
    callers = {"stages.graph.runner", "stages.settings.schema"}
    missing = (imported | callers) - set(map(module_of, stage_files(stage)))
    assert not missing, f"In dvc.yaml, add the folders or files of {sorted(missing)} to the deps of {stage}."


@pytest.mark.slow
def test_every_stage_depends_on_all_the_code_that_it_really_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("WEAKSEP_PROCESSES", "1")
    workspace, ran, real_call = make_workspace(tmp_path / "demo"), {}, runner._call
    frame = "taggers.frame={learns_from: frame_labels, network: {name: crnn}}"
    critic = "separators.critic={learns_from: taggers/frame, network: {name: compact}, objective: {name: critic}}"
    change(workspace, *QUERY, frame, critic)

    def watched_call(settings, stage, name):
        call = real_call(settings, stage, name)

        def note(frame, *_):
            file = frame.f_code.co_filename
            if file.startswith(tuple(str(INSTALLED / package) for package in PACKAGES)):
                callers = []
                while frame:
                    callers.append(frame.f_globals.get("__name__"))
                    frame = frame.f_back
                if not {RECORDER, "importlib._bootstrap"}.intersection(callers):
                    ran.setdefault(stage, set()).add(Path(file).relative_to(INSTALLED).as_posix())

        def watched(*arguments, **named):
            before = sys.gettrace(), threading.gettrace()
            sys.settrace(note)
            threading.settrace(note)
            try:
                call.function(*arguments, **named)
            finally:
                sys.settrace(before[0])
                threading.settrace(before[1])

        return call._replace(function=watched)

    monkeypatch.setattr(runner, "_call", watched_call)
    methods = [f"{stage}@{name}" for name in ("query", "critic") for stage in ("train", "evaluate")]
    run_stages(workspace, "ingest", "synthesize", "pretrain@frame", "pretrain@panns", "mine@mined", *methods, "report")
    own = initialise(tmp_path / "own", None, [], season(tmp_path, [["owl"], ["wren"]], 12, seconds=3))
    run_stages(own, "ingest", "synthesize", "analyse")
    assert "stages/report/report.html.j2" in ran["report"]
    assert {stage: files - set(stage_files(stage)) for stage, files in ran.items()} == {each: set() for each in STAGES}


@pytest.mark.parametrize(
    ("file", "stale", "current"),
    [
        ("sepmodels/dsp/stft.py", TRAINING | {"evaluate"}, {"ingest", "synthesize"}),
        ("sepmodels/files/onnx_export.py", set(), set(STAGES)),
        ("stages/tracking/mlflow_store.py", set(), set(STAGES)),
        ("sepio/labels/reading.py", {"ingest"}, TRAINING | {"synthesize"}),
        ("sepmodels/objectives/self_training/remix.py", {"train"}, {"pretrain", "mine", "evaluate"}),
        ("sepmodels/separators/class_wise/networks/blstm.py", {"train", "evaluate"}, {"ingest", "synthesize"}),
        ("stages/evaluate/stage.py", {"evaluate"}, TRAINING),
        ("stages/report/report.html.j2", {"report"}, TRAINING | {"evaluate"}),
    ],
)
def test_an_edit_reaches_the_stages_that_it_can_change(file, stale, current):
    assert (INSTALLED / file).is_file()
    reached = {stage for stage in STAGES if file in stage_files(stage)}
    assert stale <= reached
    assert not reached & current


def test_a_hash_follows_the_content_of_a_stages_files_alone(tmp_path):
    for package in PACKAGES:
        shutil.copytree(INSTALLED / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "sepmodels/files/onnx_export.py").write_text("")
    (tmp_path / "sepmodels/dsp/stft.py~").write_text("")
    assert hash_code("mine", tmp_path) == hash_code("mine")
    (tmp_path / "sepmodels/dsp/stft.py").write_text("")
    assert hash_code("mine", tmp_path) != hash_code("mine")


def test_code_that_does_not_exist_is_not_hashed_as_nothing(tmp_path):
    with pytest.raises(WeaksepError, match="for the stage mine, but it does not exist"):
        hash_code("mine", tmp_path)
