"""Every way of using a trained model, on the simulated GPU beside the CPU."""

from contextlib import contextmanager

import numpy as np
import pytest
import soundfile
import torch
from typer.testing import CliRunner

import weaksep
from sepmodels.files.model_file import save_model
from sepmodels.separators.class_wise.model import SeparatorSpec
from tests.gpu.test_training import ATTENTION_UNET, BLSTM, DRNN, QUERY, SHARED
from tests.support.gpu.device import simulated_gpu
from tests.support.query_models import make_query_separator
from tests.support.sounds import noise, tone, write
from weaksep.cli import app

pytestmark = pytest.mark.simulated_gpu
each_precision = pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16, torch.float16], ids=str)

RECORDING = noise(12000, 2) / 20 + tone(1200, 0.75)[:, None] * np.hanning(12000)[:, None].astype(np.float32)
SPOTTER = {"name": "spotter", "widths": (4, 4, 4, 4), "recurrent_units": 4, "ensemble_size": 2}
CLASS_WISE = [BLSTM, ATTENTION_UNET, DRNN, SPOTTER, {"name": "nmf", "iterations": 2}]
# The largest error in a stem, as a share of the recording's RMS.
TOLERANCES = {torch.float32: 1e-4, torch.float16: 0.01, torch.bfloat16: 0.05}


@contextmanager
def on_gpu(dtype):
    with simulated_gpu() as gpu, torch.autocast("cuda", dtype, enabled=dtype != torch.float32):
        yield
    assert gpu.waits, "nothing came back from the device"


def assert_close(stems, expected, dtype):
    assert stems.keys() == expected.keys()
    assert expected
    for name, stem in stems.items():
        assert np.sqrt(np.mean((stem - expected[name]) ** 2)) < TOLERANCES[dtype] * RECORDING.std(), name


def assert_same_stems(model, dtype):
    expected = weaksep.load(model).separate(RECORDING, 22050)
    with on_gpu(dtype):
        stems = weaksep.load(model).separate(RECORDING, 22050)
    assert_close(stems, expected, dtype)


@each_precision
@pytest.mark.parametrize("name", ["esc10", "everyday"])
def test_shipped_models(name, dtype):
    assert_same_stems(name, dtype)


@each_precision
@pytest.mark.parametrize("network", CLASS_WISE, ids=lambda network: network["name"])
def test_class_wise_networks(network, dtype, tmp_path):
    torch.manual_seed(0)
    spec = SeparatorSpec(network=network, clip_samples=4000, ordered=network is not ATTENTION_UNET, **SHARED)
    save_model(spec.build(), tmp_path / "model.safetensors")
    assert_same_stems(tmp_path / "model.safetensors", dtype)


@each_precision
@pytest.mark.parametrize("case", QUERY)
def test_query_networks(case, dtype, tmp_path):
    save_model(make_query_separator("soft", QUERY[case][1]), tmp_path / "model.safetensors")
    assert_same_stems(tmp_path / "model.safetensors", dtype)


@each_precision
@pytest.mark.parametrize(
    "flags",
    [
        "--model everyday --only Animal --events raven",
        "--model everyday --labels labels.csv",
        "--model esc10 --remove rain --half",
        "--model query.safetensors --level 1 --events raven",
        "--model query.safetensors --like in.wav --only dog --only Animal --threshold 0.2",
        "--model query.safetensors --labels labels.csv",
    ],
)
def test_the_command_s_ways_to_ask(flags, dtype, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "in.wav", RECORDING)
    (tmp_path / "labels.csv").write_text("file,label,onset,offset\nin.wav,dog,0.1,0.3\n")
    model = make_query_separator("soft")
    model.detector.network.classify.bias.data[:] = model.class_queries[0] * 20 - 10
    save_model(model, tmp_path / "query.safetensors")

    def stems(out):
        result = CliRunner().invoke(app, ["separate", "in.wav", "--out", out, *flags.split()], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return {path.name: soundfile.read(path)[0] for path in (tmp_path / out).rglob("*.wav")}

    expected = stems("cpu")
    with on_gpu(dtype):
        assert_close(stems("gpu"), expected, torch.bfloat16 if "--half" in flags else dtype)
