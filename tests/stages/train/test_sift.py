import pickle

import numpy as np
import pytest
import soundfile
import torch

import weaksep
from sepmodels.base.errors import WeaksepError
from sepmodels.files.model_file import load_separator, save_model
from sepmodels.metrics.ratios import si_sdr
from sepmodels.objectives.self_training.windows import NO_BAG
from sepmodels.separators.class_wise.model import SeparatorSpec
from stages.data.dataset.reader import Clips
from stages.fitting.window_batches import WindowBatches
from stages.settings.params import read_yaml
from stages.settings.schema import load_settings
from stages.settings.sweeps import grid
from stages.settings.training import TrainingOptions
from stages.tracking.dvc_files import read_json
from tests.support.calls import tuned_separator
from tests.support.pipelines import change, run_stages, shell
from tests.support.seasons import RATE, recording, season
from tests.support.sounds import noise, write
from weaksep.new_workspace import initialise
from weaksep.workspaces import prepared

TAG_SETS = [("owl",), ("wren",), ("owl", "wren"), (), ("hum",), ("hum", "owl")]
SMALL = [
    "separators.sift.network={name: spotter, bands: 64, widths: [8, 16, 24, 32], recurrent_units: 16}",
    "separators.sift.network.ensemble_size=2",
    "stft={window_samples: 256, hop_samples: 128}",
    "audio.clip_seconds=1",
    "training.validation_clips=12",
]


def project(folder, tag_sets, count, steps, seconds=8):
    corpus = season(folder, tag_sets, count, seconds)
    return initialise(folder / "project", None, [*SMALL, f"training.max_steps={steps}"], corpus)


def test_it_learns_sparse_calls_and_a_steady_hum_from_tags_alone(tmp_path, capsys):
    workspace = project(tmp_path, TAG_SETS, 54, steps=350)
    run_stages(workspace, "ingest", "synthesize", "train@sift")
    assert "Found in the noise floor of their recordings: hum." in capsys.readouterr().out

    new = {f"{seed}": recording(seed, TAG_SETS[seed // 2 % 6]) for seed in range(100, 112)}
    for name, (mixture, _) in new.items():
        write(tmp_path / "new" / f"{name}.wav", mixture, RATE)
    shell("weaksep", "separate", tmp_path / "new", cwd=workspace.root)
    gains, mistakes = {"owl": [], "wren": [], "hum": []}, 0
    for name, (_, stems) in new.items():
        written = {path.stem: path for path in (workspace.root / "separated" / name).glob("*.wav")}
        mistakes += len(set(written) ^ {*stems, "background"})
        for label in set(stems) & set(written):
            gains[label].append(si_sdr(soundfile.read(written[label])[0], stems[label]))
    # The mixtures lie near -12 dB, and the hum's at -10.
    assert {label: np.mean(own) > 5 for label, own in gains.items()} == dict.fromkeys(gains, True), gains
    assert mistakes <= 2

    header, *rows = shell("weaksep", "tag", tmp_path / "new" / "108.wav", cwd=workspace.root).splitlines()
    assert header == "file,label,onset,offset,confidence"
    sounding = np.abs(new["108"][1]["owl"]) > 0
    heard = np.zeros_like(sounding)
    for _, label, onset, offset, confidence in (row.split(",") for row in rows):
        heard[int(float(onset) * RATE) : int(float(offset) * RATE)] |= label == "owl"
        assert 1 / 3 < float(confidence) <= 1
    assert (heard & sounding).sum() / (heard | sounding).sum() > 0.4


@pytest.mark.parametrize(("tag_sets", "seconds"), [([("owl",)], 1), ([("hum",)], 3)], ids=["short calls", "only hum"])
def test_one_class_in_every_recording_still_trains(tag_sets, seconds, tmp_path):
    workspace = project(tmp_path, tag_sets, 6, steps=4, seconds=seconds)
    run_stages(workspace, "ingest", "synthesize", "train@sift")
    assert len(load_separator(workspace.model("sift")).spec.presence.thresholds) == 1


def batches_of(workspace):
    run_stages(workspace, "ingest", "synthesize")
    splits = [Clips(workspace.outputs, split, "frame_labels") for split in ("train", "unlabelled")]
    settings, classes = load_settings(workspace.params), (*splits[0].info.classes, "background")
    (entry,) = settings.separators.values()
    spec = SeparatorSpec(network=entry.network, stft=settings.stft, rate_hz=RATE, clip_samples=RATE, classes=classes)
    return WindowBatches(*splits, spec, TrainingOptions(), seed=0)


def test_tags_and_unmentioned_recordings_leave_their_classes_unknown_and_only_tags_assert_them(tmp_path):
    workspace = project(tmp_path, [("owl",)], 12, steps=2, seconds=3)
    write(tmp_path / "audio" / "unheard.wav", recording(50, ["owl"])[0], RATE)
    # Through pickle, as loader workers get it on macOS and Windows.
    batches = pickle.loads(pickle.dumps(batches_of(workspace)))
    drawn = [batches[step] for step in range(40)]
    assert all(batch.labels.unknown.all() and batch.everywhere.all() for batch in drawn)
    assert 0.5 < torch.cat([batch.labels.somewhere for batch in drawn]).float().mean() < 1


def test_a_window_drawn_for_background_does_not_compete_to_explain_a_tag(tmp_path):
    workspace = project(tmp_path, [("owl",), ("wren",)], 12, steps=2, seconds=3)
    batch = batches_of(workspace)[0]
    *searched, quiet, salient = batch.bag.tolist()
    assert (len(set(searched)), min(searched) >= 0, quiet, salient) == (1, True, NO_BAG, NO_BAG)
    assert batch.labels.somewhere.sum(dim=1).eq(1).all()
    assert batch.labels.absent.all(dim=2).equal(~batch.labels.somewhere)


def test_a_long_and_loud_event_is_searched_no_more_than_a_short_and_faint_one(tmp_path):
    rows = ["file,label,onset,offset"]
    for number in range(6):
        audio = 0.01 * noise(30 * RATE, seed=number)[:, 0]
        for onset, offset, gain in ((1, 11, 100), (15, 16, 2), (20, 21, 2), (25, 26, 2)):
            audio[onset * RATE : offset * RATE] *= gain
            rows.append(f"{number}.wav,gust,{onset},{offset}")
        write(tmp_path / "audio" / f"{number}.wav", audio, RATE)
    (tmp_path / "events.csv").write_text("\n".join(rows))
    corpus = {"audio": str(tmp_path / "audio"), "labels": str(tmp_path / "events.csv")}
    workspace = initialise(tmp_path / "project", None, [*SMALL, "training.max_steps=1"], corpus)
    batches = batches_of(workspace)
    assert batches[0].labels.present[:2].any(dim=2).all() and not batches[0].labels.unknown.any()
    loud = torch.cat([batches[step].powers[:2].mean(dim=(1, 2)) > 100 for step in range(40)])
    assert 0.1 < loud.float().mean() < 0.45


@pytest.mark.parametrize(("classes", "windows"), [(16, 2), (17, 4), (80, 6)])
def test_with_many_classes_a_step_looks_for_several_but_in_no_more_windows_than_for_a_tag(classes, windows, tmp_path):
    rows = ["file,label,onset,offset"]
    for number in range(4):
        write(tmp_path / "audio" / f"{number}.wav", noise(4 * RATE, seed=number)[:, 0], RATE)
        rows += [f"{number}.wav,class{label},0.1,3.9" for label in range(classes)]
    (tmp_path / "events.csv").write_text("\n".join(rows))
    corpus = {"audio": str(tmp_path / "audio"), "labels": str(tmp_path / "events.csv")}
    workspace = initialise(tmp_path / "project", None, SMALL, corpus)
    batches = batches_of(workspace)
    assert {int((batches[step].bag != NO_BAG).sum()) for step in range(10)} == {windows}


@pytest.mark.parametrize("setting", ["stationary_classes=[humm]", "class_odds={humm: 2}"])
def test_a_mistyped_class_is_named(setting, tmp_path):
    workspace = project(tmp_path, [("owl",), ("hum",)], 12, steps=2, seconds=2)
    change(workspace, f"separators.sift.objective.{setting}")
    with pytest.raises(WeaksepError, match="Did you mean 'hum'"):
        run_stages(workspace, "ingest", "synthesize", "train@sift")


def test_settings_of_the_earlier_default_method_still_make_a_workspace(tmp_path):
    corpus = season(tmp_path, [("owl",)], 3, seconds=2)
    workspace = initialise(tmp_path / "project", None, ["separators.remix.objective.min_sources=1"], corpus)
    entry = read_yaml(workspace.params)["separators"]["remix"]
    assert (entry["network"], entry["objective"]) == ({"name": "compact"}, {"name": "remix", "min_sources": 1})


def test_the_entry_s_earlier_name_still_works(tmp_path, monkeypatch, model_path):
    workspace = initialise(tmp_path / "project", None, [], season(tmp_path, [("owl",)], 3, seconds=2))
    monkeypatch.chdir(workspace.root)
    with prepared(None, ["separators.remix.objective.tempo=0"]):
        (name, entry), *others = load_settings(workspace.params).separators.items()
    assert (name, entry.objective.tempo, others) == ("sift", 0, [])
    points = grid(read_yaml(workspace.params), ["separators.remix.objective.tempo=0,1"])
    assert [list(point.params["separators"]) for point in points] == [["sift"]] * 2
    save_model(load_separator(model_path), workspace.model("sift"))
    for given in ("remix", "outputs/models/remix.safetensors", workspace.model("remix")):
        assert weaksep.load(given).classes == ("dog", "rain", "siren")


@pytest.mark.parametrize(("seconds", "samples"), [(0.1, RATE // 10), (30, RATE)])
def test_windows_may_be_shorter_than_the_clips_but_not_longer(seconds, samples, tmp_path):
    workspace = project(tmp_path, [("owl",), ("wren",)], 12, steps=2, seconds=3)
    change(workspace, f"separators.sift.objective.window_seconds={seconds}")
    run_stages(workspace, "ingest", "synthesize", "train@sift")
    assert load_separator(workspace.model("sift")).spec.clip_samples == samples


def test_evaluation_takes_the_user_s_word_on_which_classes_never_stop(tmp_path):
    workspace, gains = project(tmp_path, [("hum",), ("wren",), ()], 54, steps=1, seconds=3), {}
    run_stages(workspace, "ingest", "synthesize")
    save_model(tuned_separator({"hum": 1600, "wren": 2400}), workspace.model("sift"))
    for given in ("null", "[hum]", "[]"):
        change(
            workspace, f"separators.sift.objective.stationary_classes={given}", "evaluate={pairs: 1, proxy_mixtures: 4}"
        )
        run_stages(workspace, "evaluate@sift")
        gains[given] = read_json(workspace.metrics("evaluate", "sift"))["recordings"]["per_class"]["hum"]
    assert "si_sdri_mean" not in gains["[]"], "nothing stands out in the hum's recordings"
    assert gains["null"]["si_sdri_mean"] > gains["[hum]"]["si_sdri_mean"], (
        "the whole floor is the hum's only if so said"
    )


def test_a_setting_that_cannot_act_is_named_when_training_starts(tmp_path, capsys):
    workspace = project(tmp_path, [("owl",), ("wren",)], 12, steps=1, seconds=2)
    change(workspace, "training.balanced=false", "separators.sift.calibrate=false")
    run_stages(workspace, "ingest", "synthesize", "train@sift")
    assert "training.balanced has no effect here, since sift always draws each class" in capsys.readouterr().out
