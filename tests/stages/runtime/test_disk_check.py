import os
import re
import shutil
from types import SimpleNamespace

import pytest
from torch import nn

from sepmodels.base.errors import WeaksepError
from stages.graph import disk_need
from stages.runtime.disk_check import UNCHECKED_VARIABLE, format_bytes, require_disk_space_for_stage
from stages.settings.schema import load_settings
from tests.stages.fitting.toys import Toy, train
from tests.support.pipelines import change, run_stages


def stated_bytes(text):
    number, unit = re.search(r"needs about ([\d.]+) (\w)B", text).groups()
    return float(number) * 1000 ** ("kMGT".index(unit) + 1)


def shard_bytes(workspace, *folders):
    return sum(path.stat().st_size for folder in folders for path in (workspace.outputs / folder).rglob("*.tar"))


def test_a_run_that_cannot_fit_stops_before_its_first_shard(workspace):
    shutil.rmtree(workspace.outputs)
    change(workspace, f"synthesize={{store: audio, scenes: {{train: {10**12}}}}}")
    with pytest.raises(WeaksepError, match=r"needs about \d+ TB of disk.*weaksep clean"):
        run_stages(workspace, "ingest")
    assert not list(workspace.root.rglob("*.tar"))


@pytest.mark.parametrize("shard_format", ["wav", "flac"])
def test_the_corpus_is_estimated_from_its_audio(shard_format, workspace, capsys, monkeypatch):
    monkeypatch.setattr(disk_need, "ENTRY_BYTES", 0)
    monkeypatch.setattr(disk_need, "CHECKPOINT_BYTES", 0)
    change(workspace, f"audio.shard_format={shard_format}")
    run_stages(workspace, "ingest")
    assert stated_bytes(capsys.readouterr().out) == pytest.approx(shard_bytes(workspace, "corpus"), rel=0.15)


@pytest.mark.parametrize("style", ["poisson", "fuss"])
def test_stored_scenes_are_estimated_from_the_settings(style, workspace):
    change(workspace, "synthesize.store=audio", f"synthesize.style={style}", "synthesize.scenes.train=80")
    run_stages(workspace, "synthesize")
    estimate = load_settings(workspace.params).synthesize.stored_bytes(16000, classes=5)
    assert estimate == pytest.approx(shard_bytes(workspace, "audio", "stems"), rel=0.15)


def test_finished_shards_count_and_so_do_copies_where_links_fail(workspace, monkeypatch):
    workspace.work.mkdir(parents=True)
    (workspace.work / "train-000000.tar").write_bytes(bytes(1_000_000))
    assert stated_bytes(require_disk_space_for_stage(workspace, 3e6)) == 2e6

    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "link", refuse)
    assert stated_bytes(require_disk_space_for_stage(workspace, 3e6)) == 5e6


def with_free_bytes(monkeypatch, free):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free))


def test_a_run_counts_two_checkpoints_before_it_writes_a_shard(workspace, monkeypatch):
    change(workspace, "taggers={}", "~separators.critic")
    with_free_bytes(monkeypatch, 150e6)
    with pytest.raises(WeaksepError, match=r"The run needs about 2\d\d MB"):
        run_stages(workspace, "ingest")


def test_a_training_stops_before_its_first_step_unless_two_of_its_own_checkpoints_fit(tmp_path, monkeypatch):
    def wide():
        toy = Toy()
        toy.network = nn.Sequential(nn.Linear(4, 20_000), nn.Linear(20_000, 4))
        return toy

    train(wide(), tmp_path / "measured", optimizer="adam")
    size = (tmp_path / "measured" / "checkpoint.pt").stat().st_size
    with_free_bytes(monkeypatch, 1.9 * size)
    with pytest.raises(WeaksepError, match="checkpoints need about"):
        train(wide(), tmp_path / "tight", optimizer="adam")
    assert not list((tmp_path / "tight").iterdir())
    with_free_bytes(monkeypatch, 2.1 * size)
    assert train(wide(), tmp_path / "tight", optimizer="adam")["steps"] == {0: 6}


def test_the_check_can_be_overruled(workspace, monkeypatch):
    monkeypatch.setenv(UNCHECKED_VARIABLE, "1")
    assert stated_bytes(require_disk_space_for_stage(workspace, 1e18)) == 1e18


def test_sizes_are_said_in_the_nearest_unit():
    assert [format_bytes(size) for size in (0, 2400, 1.26e6, 2.6e10)] == ["0 kB", "2 kB", "1.3 MB", "26 GB"]
