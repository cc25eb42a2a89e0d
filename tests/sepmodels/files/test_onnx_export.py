import json

import numpy as np
import onnxruntime
import pytest
import torch

import weaksep
from sepmodels.files.model_file import load_separator, save_model
from sepmodels.files.onnx_export import export_onnx
from sepmodels.files.shipped import shipped_models
from sepmodels.separators.class_wise.model import SeparatorSpec
from tests.sepmodels.separators.test_query_networks import NETWORKS
from tests.support.pipelines import shell
from tests.support.query_models import make_query_separator
from weaksep.commands.exporting import export


def assert_same_masks(separator, path, *batches):
    """Returns the graph's metadata."""
    session = onnxruntime.InferenceSession(path, providers=["CPUExecutionProvider"])
    for audio in batches:
        magnitudes = separator.stft(audio).abs()
        (masks,) = session.run(["masks"], {"magnitudes": magnitudes.numpy()})
        with torch.no_grad():
            assert np.abs(masks - separator.calibrated_masks(magnitudes).numpy()).max() < 1e-4
    return json.loads(session.get_modelmeta().custom_metadata_map["weaksep"])


def swelling_noise(batch, samples):
    return torch.randn(batch, samples) * torch.linspace(0, 1, samples)


def whistles(batch, samples):
    """Bursts of sweeps over faint noise, which several classes lay claim to."""
    seconds = torch.arange(samples) / 16000
    sweeps = torch.sin(2 * torch.pi * (500 + 900 * torch.rand(batch, 1)) * seconds + 150 * torch.sin(9 * seconds))
    return sweeps * (seconds % 1.3 < 0.5) + 0.01 * torch.randn(batch, samples)


@pytest.mark.parametrize(
    "network",
    [
        {"name": "compact"},
        {"name": "spotter", "ensemble_size": 1},
        {"name": "spotter", "ensemble_size": 1, "look_alikes": "compete"},
        {"name": "spotter", "ensemble_size": 2, "look_alikes": "share"},
        {"name": "blstm", "units": 8, "input_batch_norm": True},
        {"name": "attention_unet", "widths": (8, 8), "units_per_block": 1},
        {"name": "drnn", "units": 8, "features": "log_mel", "deltas": True, "context_frames": 3},
        {"name": "nmf", "iterations": 3},
    ],
    ids=lambda network: network["name"],
)
def test_onnxruntime_gives_the_same_masks_at_any_length(network, tmp_path):
    torch.manual_seed(0)
    spec = SeparatorSpec(
        network=network, stft={}, rate_hz=16000, classes=("a", "b"), clip_samples=8000, inverse_temperature=0.7
    )
    export_onnx(separator := spec.build().eval(), tmp_path / "model.onnx")
    assert_same_masks(separator, tmp_path / "model.onnx", swelling_noise(1, 8000), swelling_noise(3, 21000))


@pytest.mark.parametrize("name", shipped_models())
def test_every_shipped_model_gives_the_same_masks_and_states_its_chunk_length(name, tmp_path, capsys):
    torch.manual_seed(0)
    export(True, name, path := tmp_path / "model.onnx")
    separator = load_separator(shipped_models()[name])
    spec = separator.spec
    batches = whistles(1, spec.chunk_samples), 1e-4 * whistles(2, 21000), torch.zeros(1, 300)
    facts = assert_same_masks(separator, path, *batches)
    assert (facts["classes"], facts["chunk_samples"]) == ([*spec.classes], spec.chunk_samples)
    assert facts["chunk_frames"] == separator.stft(batches[0]).shape[-1]
    assert f"{spec.chunk_samples} samples at {spec.rate_hz} Hz" in capsys.readouterr().out


def test_a_class_that_is_surely_absent_leaves_the_masks_finite(tmp_path):
    network = {"name": "spotter", "ensemble_size": 1, "widths": (4, 4, 4, 4), "look_alikes": "share"}
    spec = SeparatorSpec(network=network, stft={}, rate_hz=16000, classes=("a", "b", "c"), clip_samples=8000)
    separator = spec.build().eval()
    separator.network.members[0].spot.bias.data[0] = -40
    export_onnx(separator, tmp_path / "model.onnx")
    assert_same_masks(separator, tmp_path / "model.onnx", swelling_noise(1, 8000))


def test_the_command_names_the_file_after_the_model_and_overwrites_nothing(tmp_path):
    shell("weaksep", "export", "--onnx", cwd=tmp_path)
    with pytest.raises(weaksep.WeaksepError, match="exists already"):
        export(True, "esc10", tmp_path / "esc10.onnx")


def test_an_operation_that_onnx_lacks_is_named_in_one_line(separator, tmp_path, capfd):
    separator.network.register_forward_hook(lambda _, __, logits: logits.digamma())
    with pytest.raises(weaksep.WeaksepError, match=r"'compact' cannot be written as ONNX: .*digamma") as refusal:
        export_onnx(separator, tmp_path / "model.onnx")
    assert len(f"{refusal.value}{''.join(capfd.readouterr())}".splitlines()) == 1
    assert not any(tmp_path.iterdir())


def test_a_query_separator_is_refused(tmp_path):
    save_model(make_query_separator("soft", NETWORKS[0]), tmp_path / "query.safetensors")
    with pytest.raises(weaksep.WeaksepError, match="Give the file of a class-wise separator"):
        export(True, str(tmp_path / "query.safetensors"), tmp_path / "query.onnx")
