"""Against DVC's real cache."""

import shutil
from contextlib import chdir

import pytest
from dvc.repo import Repo
from typer.testing import CliRunner

from flows.launch import run_lock
from stages.graph.resuming import stage_lock
from stages.runtime.disk_check import format_bytes
from tests.support.pipelines import change, run_stages
from tests.support.seasons import season
from weaksep.cli import app
from weaksep.new_workspace import initialise


def commit(workspace, *stages):
    """What `dvc repro` does once a stage has run."""
    with chdir(workspace.root), Repo(str(workspace.root)) as repo:
        for stage in stages:
            repo.commit(stage, force=True)


def stale(workspace):
    with chdir(workspace.root), Repo(str(workspace.root)) as repo:
        return set(repo.status(["ingest", "synthesize", "train@remix"]))


def stand_in_for_training(workspace, weights):
    for path in (workspace.model("remix"), workspace.plot("train", "remix")):
        path.parent.mkdir(exist_ok=True)
        path.unlink(missing_ok=True)
        path.write_text(weights + path.suffix)
    commit(workspace, "ingest", "synthesize", "train@remix")


def clean(workspace, *flags, answer=""):
    with chdir(workspace.root):
        result = CliRunner().invoke(app, ["clean", *flags], input=answer)
    return str(result.exception or result.output)


def files(workspace):
    return [path for name in ("outputs", ".dvc/cache") for path in (workspace.root / name).rglob("*") if path.is_file()]


def used_bytes(workspace):
    return sum({path.stat().st_ino: path.stat().st_size for path in files(workspace)}.values())


def small_contents(workspace):
    return {path.read_bytes() for path in files(workspace) if path.stat().st_size < 100}


@pytest.fixture
def used(workspace):
    """It has been run with two seeds."""
    stand_in_for_training(workspace, "first")
    change(workspace, "seed=1")
    run_stages(workspace, "ingest", "synthesize")
    stand_in_for_training(workspace, "second")
    return workspace


def test_an_output_and_its_place_in_the_cache_are_one_file(workspace):
    commit(workspace, "ingest")
    cached = {path.stat().st_ino for path in (workspace.root / ".dvc" / "cache").rglob("*")}
    shards = {path.stat().st_ino for path in (workspace.outputs / "corpus").rglob("*.tar")}
    assert len(shards) == 3
    assert shards <= cached


def test_it_frees_what_it_says_and_keeps_every_model_and_the_users_own_data(used):
    (used.root / "own.tar").write_text("mine")
    with chdir(used.root), Repo(str(used.root)) as repo:
        repo.add("own.tar")
    before = used_bytes(used)
    for flags, answer in [(["--dry-run"], "y\n"), ([], "n\n"), ([], "")]:
        assert "This frees" in clean(used, *flags, answer=answer)
        assert used_bytes(used) == before

    said = clean(used, "--keep-data", answer="y\n")
    assert f"This frees {format_bytes(before - (kept := used_bytes(used)))}." in said
    assert kept == pytest.approx(before / 2, rel=0.2)
    assert not stale(used)

    said = clean(used, "--yes")
    assert f"This frees {format_bytes(kept - used_bytes(used))}." in said
    assert used_bytes(used) < kept / 20
    assert {b"first.safetensors", b"second.safetensors", b"mine"} <= small_contents(used)
    assert used.model("remix").read_text() == "second.safetensors"
    assert clean(used) == "There is nothing to free.\n"

    assert "ingest" in stale(used)
    run_stages(used, "ingest", "synthesize")
    commit(used, "ingest", "synthesize")
    assert not stale(used)


def test_shards_stay_when_their_recordings_are_gone(workspace):
    change(workspace, "corpus={name: recordings, audio: unplugged}")
    said = clean(workspace, "--yes")
    assert "could not be made again: unplugged does not exist" in said
    assert "nothing to free" in said


@pytest.mark.parametrize("ingest_failed", [False, True])
def test_shards_stay_when_only_the_folder_of_their_recordings_is_left(ingest_failed, tmp_path):
    workspace = initialise(tmp_path / "project", None, [], season(tmp_path, [("owl",), ("wren",)], 8, seconds=2))
    run_stages(workspace, "ingest")
    commit(workspace, "ingest")
    assert "shards of audio" in clean(workspace, "--dry-run")
    for path in (tmp_path / "audio").iterdir():
        path.unlink()
    if ingest_failed:
        shutil.rmtree(workspace.outputs / "corpus")
    before = used_bytes(workspace)
    assert "is not as dvc.lock recorded it" in clean(workspace, "--yes")
    assert used_bytes(workspace) == before


def test_a_copy_of_an_output_that_the_user_added_can_still_be_checked_out(workspace):
    commit(workspace, "ingest")
    frozen = shutil.copytree(workspace.outputs / "corpus", workspace.root / "frozen")
    with chdir(workspace.root), Repo(str(workspace.root)) as repo:
        repo.add("frozen")
    shutil.rmtree(frozen)
    clean(workspace, "--yes")
    with chdir(workspace.root), Repo(str(workspace.root)) as repo:
        repo.checkout(["frozen.dvc"])
    assert len(list(frozen.rglob("*.tar"))) == 3


def test_it_warns_of_retraining_before_the_first_run_under_a_new_release(workspace):
    (workspace.root / "code.yaml").write_text("ingest: 0a\nsynthesize: 0b\n")
    assert "An earlier release made the shards" in clean(workspace, "--dry-run")


def test_it_leaves_a_running_workspace_alone(workspace):
    before = used_bytes(workspace)
    with run_lock(workspace):
        assert "Another run is using" in clean(workspace, "--yes")
    with stage_lock(workspace, "train@remix", 0):
        assert "Another run is at train@remix" in clean(workspace, "--yes")
    assert used_bytes(workspace) == before
