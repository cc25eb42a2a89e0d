import shutil

import numpy as np
import pytest
import torch

from sepmodels.base.errors import WeaksepError
from sepmodels.dsp.stft import StftOptions
from sepmodels.files.model_file import load_model
from sepmodels.separators.class_wise.model import Separator
from stages.data.dataset.reader import Clips
from stages.fitting.clip_batches import ClipBatches, Examples
from stages.settings.training import TrainingOptions
from stages.tracking.mlflow_store import connect
from tests.support.pipelines import change, run_stages
from tests.support.seasons import season
from weaksep.new_workspace import initialise


def last_run(workspace, name):
    client, experiment = connect(workspace)
    return client.search_runs([experiment], f"run_name = '{name}'")[0]


@pytest.mark.parametrize("labels", ["frame_labels", "clip_labels"])
def test_weak_objectives_train_without_stems(labels, workspace):
    for gone in {"stems", "corpus", "scenes", "frame_labels", "clip_labels"} - {labels}:
        shutil.rmtree(workspace.outputs / gone)
    change(workspace, f"taggers.frame.learns_from={labels}", f"separators.remix.learns_from={labels}")
    run_stages(workspace, "pretrain@frame", "train@critic", "train@remix")
    for name in ("critic", "remix"):
        assert load_model(workspace.model(name), Separator)(torch.randn(1, 1, 999)).isfinite().all()
        assert last_run(workspace, f"train@{name}").data.metrics["steps"] == 3


def test_the_temperature_and_its_score_are_logged_under_their_released_names_too(tmp_path):
    method = [f"separators.sift.{each}" for each in ("network={name: compact}", "objective={name: remix}")]
    settings = [
        "audio={rate_hz: 8000, clip_seconds: 1}",
        "training.max_steps=1",
        "training.validation_clips=4",
        *method,
    ]
    workspace = initialise(tmp_path / "project", None, settings, season(tmp_path, [("owl",), ("wren",)], 24, 2))
    run_stages(workspace, "ingest", "synthesize", "train@sift")
    logged, spec = last_run(workspace, "train@sift").data.metrics, load_model(workspace.model("sift"), Separator).spec
    assert logged["sharpness"] == logged["inverse_temperature"] == spec.inverse_temperature
    assert logged["validation_transplant_si_sdri"] == logged["validation_proxy_si_sdri"]


def test_the_model_does_not_depend_on_the_loader_workers(workspace):
    run_stages(workspace, "train@remix")
    alone = workspace.model("remix").read_bytes()
    change(workspace, "training.loader_workers=2")
    run_stages(workspace, "train@remix")
    assert workspace.model("remix").read_bytes() == alone


def test_a_training_seed_gives_another_model_from_the_same_data(workspace):
    run_stages(workspace, "train@remix")
    first = workspace.model("remix").read_bytes()
    change(workspace, "training.seed=1")
    run_stages(workspace, "train@remix")
    assert workspace.model("remix").read_bytes() != first


def test_clips_with_few_tags_are_drawn_more_often(scenes):
    clips = Clips(scenes.outputs, "train", "clip_labels")
    batches = ClipBatches(Examples(clips, clips.info.classes, StftOptions()), TrainingOptions(prefer_few_tags=2), 0)
    drawn = np.bincount([batches.index_at(position) for position in range(4000)], minlength=len(clips))
    odds = np.array([1 / len(clips.tags(index)) ** 2 for index in range(len(clips))])
    assert len(set(odds)) > 1
    np.testing.assert_allclose(drawn / 4000, odds / odds.sum(), atol=0.02)


def test_training_stops_when_validation_stalls(workspace):
    # Steps this small change no weight, and this tagger has no batch norm.
    stalled = "training={max_steps: 500, learning_rate: 1e-30, validate_every_steps: 2, patience: 3}"
    change(workspace, stalled, "taggers.frame.network={name: rnn, units: 4}")
    run_stages(workspace, "pretrain@frame")
    assert last_run(workspace, "pretrain@frame").data.metrics["steps"] == 2 + 3 * 2


def test_a_time_budget_alone_ends_training(workspace):
    change(workspace, "training={max_minutes: 0.005}")
    run_stages(workspace, "train@remix")
    assert last_run(workspace, "train@remix").data.metrics["minutes"] >= 0.005
    assert workspace.model("remix").exists()


def test_a_diverging_loss_is_named_and_leaves_no_model(workspace):
    change(workspace, "training.learning_rate=1e30")
    with pytest.raises(WeaksepError, match=r"Lower training\.learning_rate"):
        run_stages(workspace, "train@remix")
    assert not workspace.model("remix").exists()
    assert last_run(workspace, "train@remix").info.status == "FAILED"
