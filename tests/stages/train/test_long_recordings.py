import numpy as np
import pytest
import torch

from sepmodels.files.model_file import load_separator
from sepmodels.objectives.self_training.sift import SiftOptions
from sepmodels.separators.class_wise.model import SeparatorSpec
from stages.data.dataset.reader import Clips
from stages.fitting.window_batches import WindowBatches
from stages.held_out.proxy_mixtures import proxy_mixtures
from stages.settings.training import TrainingOptions
from stages.train.validation_metrics import ProxyMetric
from tests.stages.train.test_sift import SMALL
from tests.support.pipelines import run_stages
from tests.support.seasons import RATE, call_of
from tests.support.sounds import write
from weaksep.new_workspace import initialise

SECONDS = 200


def long_recording(seed, label, calls, seconds=SECONDS):
    """Drips that never stop, and a few passers-by who are louder than the calls."""
    rng = np.random.default_rng(seed)
    audio = rng.standard_normal(seconds * RATE)
    drips = [12 * rng.standard_normal(80) for _ in range(2 * seconds)]
    passers_by = [10 * call_of(rng, "passer-by") for _ in range(3)]
    for sound in (*drips, *passers_by, *(4 * call_of(rng, label) for _ in range(calls))):
        audio[rng.integers(len(audio) - len(sound)) :][: len(sound)] += sound
    return 0.01 * audio


def ingested(folder, recordings):
    rows = ["file,tags"]
    for number, (label, audio) in enumerate(recordings):
        write(folder / "audio" / f"{number}.wav", audio, RATE)
        rows.append(f"{number}.wav,{label}")
    (folder / "tags.csv").write_text("\n".join(rows))
    corpus = {"audio": str(folder / "audio"), "labels": str(folder / "tags.csv")}
    settings = [*SMALL, f"audio.rate_hz={RATE}", "training.max_steps=2", "separators.sift.calibrate=false"]
    workspace = initialise(folder / "project", None, settings, corpus)
    run_stages(workspace, "ingest", "synthesize")
    return workspace


@pytest.mark.parametrize("calls", [2, 40], ids=["rare", "all day"])
def test_the_tags_of_long_recordings_are_explained_by_their_calls_from_the_start(calls, tmp_path):
    labels = ["owl", "wren"] * 7
    workspace = ingested(tmp_path, [(own, long_recording(at, own, calls)) for at, own in enumerate(labels)])
    torch.manual_seed(0)
    network, stft = {"name": "spotter", "bands": 64, "ensemble_size": 1}, {"window_samples": 256, "hop_samples": 128}
    classes = ("owl", "wren", "background")
    separator = SeparatorSpec(network=network, classes=classes, stft=stft, rate_hz=RATE, clip_samples=RATE).build()
    splits = (Clips(workspace.outputs, split, "frame_labels") for split in ("train", "unlabelled"))
    batches = WindowBatches(*splits, separator.spec, TrainingOptions(), seed=0)
    objective = SiftOptions().build(separator, None, None)
    for step in range(40):
        objective.fill_banks(separator.network.members[0].eval(), batches[step], progress=0)
    owls = objective.segments.draw(torch.zeros(300, dtype=torch.long), as_calls=False)
    # The owl's bands lie at 500 to 600 Hz, and a drip is far shorter than its call.
    loud_frames = ((owls.powers / owls.floor)[:, 15:21].amax(dim=1) > 60).sum(dim=1)
    assert (loud_frames >= 6).float().mean() > 0.45, "a search by salience alone gives 0.06, and 0.35 all day"

    metric = ProxyMetric(separator, Clips(workspace.outputs, "validation", "frame_labels"), 12, 0, None)
    assert metric.noise_db > 3, "two recordings must not decide the checkpoint"


def test_a_tag_on_many_minutes_gives_no_call_to_estimate_the_separation_by(tmp_path):
    lengths = [("owl", 420), ("wren", 20)] * 3
    workspace = ingested(tmp_path, [(own, long_recording(at, own, 4, size)) for at, (own, size) in enumerate(lengths)])
    assert {case.label for case in proxy_mixtures(Clips(workspace.outputs, "train", "frame_labels"), 8, 0)} == {"wren"}


def test_long_recordings_with_nothing_to_compare_or_nothing_in_them_still_train(tmp_path):
    gappy = long_recording(1, "owl", 2) * (np.arange(SECONDS * RATE) > 20 * RATE)
    workspace = ingested(tmp_path, [("owl", gappy), ("owl", gappy[::-1]), ("wren", np.full(SECONDS * RATE, 0.1))])
    run_stages(workspace, "train@sift")
    assert all(weights.isfinite().all() for weights in load_separator(workspace.model("sift")).parameters())
