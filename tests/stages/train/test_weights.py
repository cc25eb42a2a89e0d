import shutil
from contextlib import chdir
from pathlib import Path

import pytest
import torch

from sepmodels.base.errors import WeaksepError
from sepmodels.files.model_file import load_any_model, load_separator, save_model
from sepmodels.separators.class_wise.model import SeparatorSpec
from stages.data.dataset.manifests import read_manifest
from stages.fitting.trainer import fit
from stages.settings.schema import load_settings
from tests.stages.settings.test_settings import settings_with
from tests.stages.train.test_query import QUERY
from tests.support.pipelines import change, make_workspace, run_stages
from tests.support.query_models import detector_spec
from weaksep.models import SHIPPED

DETECTOR = "taggers.panns={learns_from: clip_labels, network: {name: cnn6}, weights: tagger.safetensors}"


@pytest.fixture
def starts(monkeypatch):
    """The weights of each objective, and so of its teacher, as training begins."""
    noted = []

    def fit_after_noting(title, task, *arguments):
        noted.append({name: weight.clone() for name, weight in task.objective.state_dict().items()})
        return fit(title, task, *arguments)

    monkeypatch.setattr("stages.train.stage.fit", fit_after_noting)
    return noted


def classes_of(workspace):
    return read_manifest(workspace.outputs / "audio").info.classes


def test_remix_and_its_teacher_start_from_the_shipped_model(workspace, starts, capsys):
    change(workspace, "separators.remix.weights=esc10")
    run_stages(workspace, "train@remix")
    assert "Starting from esc10, which has 0 of the 5 outputs. New: " in capsys.readouterr().out
    shipped = load_separator(SHIPPED).network.context.weight
    assert all(
        torch.equal(starts[0][f"{side}.network.context.weight"], shipped) for side in ("separator", "teacher.model")
    )
    assert load_separator(workspace.model("remix")).spec.classes == classes_of(workspace)


def test_sift_carries_on_with_more_classes_and_takes_its_sizes_from_the_file(workspace, starts, capsys):
    network = {"name": "spotter", "widths": (4, 4, 4, 4), "recurrent_units": 4, "bands": 32, "ensemble_size": 3}
    known = (classes_of(workspace)[3], "background")
    old = SeparatorSpec(network=network, stft={}, rate_hz=16000, classes=known, clip_samples=32000).build()
    save_model(old, workspace.root / "old.safetensors")
    entry = "learns_from: clip_labels, objective: {name: sift}, background: true, calibrate: false"
    change(workspace, f"separators.remix={{{entry}, network: {{name: spotter, dropout: 0}}, weights: old.safetensors}}")
    run_stages(workspace, "train@remix")
    assert "which has 2 of the 6 outputs" in capsys.readouterr().out
    for number, member in enumerate(old.network.members):
        for side in (f"network.members.{number}", f"teachers.{number}.model"):
            assert torch.equal(starts[0][f"{side}.heads"].view(6, -1)[[3, 5]], member.heads.view(2, -1))
    assert load_separator(workspace.model("remix")).spec.network == old.spec.network.model_copy(update={"dropout": 0})


def test_a_query_separator_carries_on_with_its_own_tagger(workspace, starts):
    change(workspace, *QUERY)
    run_stages(workspace, "pretrain@panns", "mine@mined", "train@query")
    old = load_separator(shutil.copy(workspace.model("query"), workspace.root / "old.safetensors"))
    change(workspace, "separators.query.weights=old.safetensors", "seed=1")
    with pytest.raises(WeaksepError, match=r"give taggers\.panns\.weights the same file"):
        load_settings(workspace.params)
    change(workspace, "taggers.panns.weights=old.safetensors")
    run_stages(workspace, "pretrain@panns", "mine@mined", "train@query")
    torch.testing.assert_close(
        {name.removeprefix("separator."): each for name, each in starts[1].items()}, old.state_dict()
    )


def test_a_tagger_learns_new_classes_only_if_it_is_fine_tuned(workspace):
    old = detector_spec().model_copy(update={"classes": classes_of(workspace)[1:]}).build()
    save_model(old, workspace.root / "tagger.safetensors")
    change(workspace, DETECTOR, "training.learning_rate=0.0001")
    with pytest.raises(WeaksepError, match=f"does not know {classes_of(workspace)[0]}.*tuning: fine_tuned"):
        run_stages(workspace, "pretrain@panns")
    change(workspace, "taggers.panns.tuning=fine_tuned")
    run_stages(workspace, "pretrain@panns")
    new = load_any_model(workspace.tagger("panns"))
    assert new.spec.log_mel == old.spec.log_mel
    assert 0 < (new.network.classify.weight[1:] - old.network.classify.weight).abs().max() < 0.01


def test_a_frozen_critic_is_its_file(workspace):
    run_stages(workspace, "pretrain@frame")
    old = Path(shutil.copy(workspace.tagger("frame"), workspace.root / "old.safetensors"))
    change(workspace, "taggers.frame.weights=old.safetensors", "seed=1")
    run_stages(workspace, "pretrain@frame")
    assert workspace.tagger("frame").read_bytes() == old.read_bytes()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["separators.remix.weights=esc1"], r"separators\.remix\.weights: There is no model file .* \(esc10"),
        (["separators.remix.weights=outputs/models/remix.safetensors"], "Copy it out of outputs/"),
        (["separators.remix.weights=Cnn14.pth"], "Convert it with `weaksep import`"),
        (["separators.remix.weights=junk.safetensors"], "damaged or is not a weaksep model"),
        (["separators.remix.weights=tagger.safetensors"], "holds a cnn or htsat tagger. Give the file of a class-wise"),
        (
            ["separators.critic.weights=esc10", "separators.critic.network.name=blstm"],
            r"Set network to \{name: compact\}",
        ),
        (["separators.remix.weights=esc10", "separators.remix.network.bands=64"], r"Set network\.bands to 96"),
        (
            ["separators.remix.weights=esc10", "audio.rate_hz=32000", "stft.window_samples=1024"],
            r"Set audio\.rate_hz to 16000, and stft to \{window_samples: 512, hop_samples: 256\}",
        ),
        (
            [DETECTOR, "taggers.panns.log_mel.hop_samples=320"],
            r"taggers\.panns\.weights: .* log_mel\.hop_samples to 160",
        ),
        (
            [DETECTOR, "anchors.a={tagger: panns, seconds: 1, query_net: {output: tagger, path: gone}}"],
            r"a\.query_net: ",
        ),
    ],
)
def test_a_file_that_does_not_fit_is_refused_with_the_remedy(overrides, message, tmp_path):
    save_model(detector_spec().build(), tmp_path / "tagger.safetensors")
    for name in ("junk.safetensors", "Cnn14.pth"):
        (tmp_path / name).write_text("junk")
    with chdir(tmp_path), pytest.raises(WeaksepError, match=message):
        settings_with(*overrides).check_weights()


def test_paths_are_rewritten_to_hold_from_the_workspace_and_names_are_not(tmp_path):
    net = "anchors.a={tagger: panns, seconds: 1, query_net: {output: tagger, path: net.safetensors}}"
    with chdir(tmp_path):
        settings = load_settings(make_workspace(Path("new"), DETECTOR, net, "separators.remix.weights=esc10").params)
    assert settings.taggers["panns"].inputs() == [Path("../tagger.safetensors")]
    assert settings.anchors["a"].inputs() == [Path("../net.safetensors")]
    assert (settings.separators["remix"].weights, settings.separators["remix"].inputs()) == (Path("esc10"), [])
