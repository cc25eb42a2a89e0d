import shutil
import sys
import threading
from pathlib import Path

import grimp
import pytest

from sepmodels.base.errors import WeaksepError
from stages.graph import runner
from stages.graph.code import (
    BYSTANDERS,
    CALLERS,
    INSTALLED,
    PACKAGES,
    hash_code,
    is_code,
    listed_code,
    stage_definitions,
    stage_files,
)
from stages.graph.imports import Source, Symbol
from stages.settings.params import read_yaml
from tests.stages.train.test_query import QUERY
from tests.support.pipelines import change, make_workspace, run_stages
from tests.support.seasons import season
from weaksep.new_workspace import initialise

STAGES = stage_definitions(read_yaml(INSTALLED / "dvc.yaml"))
TRAINING = {"pretrain", "mine", "train"}


def module_of(file):
    return file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


@pytest.mark.parametrize("stage", STAGES)
def test_the_checkouts_graph_lists_each_stages_code(stage):
    assert list(filter(is_code, STAGES[stage]["deps"])) == listed_code(stage), (
        "dvc.yaml is behind the imports. Rewrite its lists with `make graph`, which runs `python -m stages.graph.code`."
    )


def test_no_stage_depends_on_a_module_that_it_does_not_import():
    imports = grimp.build_graph(*PACKAGES, exclude_type_checking_imports=True, cache_dir=None)
    assert set(BYSTANDERS) <= imports.modules
    for stage in STAGES:
        entry = f"stages.{stage}.stage"
        counted = {module_of(file) for file in stage_files(stage) if file.endswith(".py") and file not in CALLERS}
        assert entry in counted
        assert counted - {entry} <= imports.find_upstream_modules(entry)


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
                if not {*BYSTANDERS, "importlib._bootstrap"}.intersection(callers):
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
        ("sepmodels/separators/class_wise/networks/blstm.py", {"train", "evaluate"}, {"pretrain"}),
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
    assert hash_code("mine", tmp_path) == hash_code("mine")
    (tmp_path / "sepmodels/dsp/stft.py").write_text("")
    assert hash_code("mine", tmp_path) != hash_code("mine")


def test_code_that_does_not_exist_is_not_hashed_as_nothing():
    with pytest.raises(WeaksepError, match=r"stages\.gone\.stage\.gone, which does not exist"):
        hash_code("gone")


@pytest.mark.parametrize(
    ("source", "reached"),
    [
        ("from p.a import x\ndef f(): return x", "a.py"),
        ("from p.a import x\ndef f(): pass\ndef other(): return x", ""),
        ("def f():\n from .a import x", "a.py"),
        ("import p.a\ndef f(): return p.a.x", "a.py"),
        ("from p import a as b\ndef f(): return b.x", "a.py"),
        ("from p.a import *\ndef f(): return x", "a.py"),
        ("def f(): import_module('p.a')", "a.py"),
        ("from p.a import x\nx.change()\ndef f(): pass", "a.py"),
        ("try:\n from p.a import x\nexcept ImportError: pass\ndef f(): return x", "a.py"),
        ("from p.a import x\ndef f(given: x): pass", "a.py"),
        ("from p.a import x\ndef g(given: x): pass\ndef f(): g()", ""),
        ("from p.a import x\nclass C:\n field: x\ndef f(): C()", "a.py"),
        ("if TYPE_CHECKING:\n from p.a import x\ndef f(): return cast(x, 1)", ""),
        ("from p.registry import Any\ndef f(): return Any", "a.py registry/__init__.py"),
        ("from p.registry.part import y\ndef f(): return y", "registry/part.py"),
        ("def f(): return Path(__file__).parent", "page.j2 static/page.js"),
    ],
)
def test_each_way_of_using_code_is_followed(source, reached, tmp_path):
    registry = "from p.a import x  # noqa: F401\nAny = one_of(globals())"
    files = {"__init__.py": "", "main.py": source, "a.py": "x = 1", "page.j2": "", "static/page.js": ""}
    for name, content in (files | {"registry/__init__.py": registry, "registry/part.py": "y = 1"}).items():
        (tmp_path / "p" / name).parent.mkdir(exist_ok=True)
        (tmp_path / "p" / name).write_text(content)
    found = Source(tmp_path, ["p"]).files_behind(Symbol("p.main", "f"), ())
    assert found == {tmp_path / "p" / name for name in ("main.py", *reached.split())}
