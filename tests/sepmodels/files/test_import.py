"""The released networks, with random weights and statistics, against their imported copies."""

import importlib.util
import os
import sys
from argparse import Namespace
from collections import defaultdict, deque

import numpy as np
import pytest
import torch
from lightning.fabric.utilities.data import AttributeDict

from sepmodels.base.errors import WeaksepError
from sepmodels.files.importing.checkpoint import read_weights
from sepmodels.files.model_file import load_any_model
from tests.support.optional import require
from tests.support.pipelines import shell
from tests.support.sounds import noise, write
from weaksep.commands.importing import import_checkpoint

PANNS = {
    "sample_rate": 32000,
    "window_size": 1024,
    "hop_size": 320,
    "mel_bins": 64,
    "fmin": 50,
    "fmax": 14000,
    "classes_num": 527,
}


def peer(module):
    """Import one module without running its package's __init__, which downloads or needs torchaudio."""
    require(package := module.split(".")[0])
    sys.modules.setdefault(package, importlib.util.module_from_spec(importlib.util.find_spec(package)))
    return importlib.import_module(module)


def randomised(network):
    torch.manual_seed(0)
    for name, module in network.named_modules():
        if isinstance(module, torch.nn.BatchNorm2d):
            module.running_mean.normal_(0, 0.2)
            module.running_var.uniform_(*((50, 100) if name.endswith("bn0") else (0.3, 0.9)))
            module.weight.data.uniform_(0.8, 1.2)
        if getattr(module, "bias", None) is not None:
            module.bias.data.normal_(0, 0.1)
    return network.eval()


def prefixed(prefix, network):
    return {prefix + name: tensor for name, tensor in network.state_dict().items()}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "file"),
    [("Cnn14", "Cnn14_mAP=0.431.pth"), ("Cnn14_DecisionLevelMax", "Cnn14_DecisionLevelMax_mAP=0.385.pth")],
)
@torch.no_grad()
def test_panns(name, file, data, tmp_path):
    released = randomised(getattr(peer("panns_inference.models"), name)(**PANNS))
    checkpoint = {"iteration": 1, "model": released.state_dict(), "sampler": {"queue": np.arange(3)}}
    torch.save(checkpoint, tmp_path / file, _use_new_zipfile_serialization=False)
    import_checkpoint(tmp_path / file, tmp_path / "model.safetensors")
    ours, audio = load_any_model(tmp_path / "model.safetensors"), torch.from_numpy(noise(40000, 2).T.copy())
    expected = released(audio)
    assert expected["clipwise_output"].std() > 0.01
    outputs = {
        "clipwise_output": ours(audio).clip_logits.sigmoid(),
        "embedding": ours(audio).embedding,
        "framewise_output": ours.frame_scores(audio).transpose(1, 2),
    }
    for key, value in expected.items():
        torch.testing.assert_close(outputs[key], value, atol=1e-4, rtol=0)

    with pytest.raises(WeaksepError, match="--head"):
        import_checkpoint((tmp_path / file).rename(tmp_path / "renamed.pth"), tmp_path / "other.safetensors")


@pytest.mark.slow
@torch.no_grad()
def test_uss(data, tmp_path):
    tagger = randomised(peer("panns_inference.models").Cnn14(**PANNS))
    released = randomised(peer("uss.models.resunet").ResUNet30(1, 1, 527))
    weights = prefixed("ss_model.", released) | prefixed("query_net.base.", tagger)
    weights["anchor_segment_detector.sed_model.bn0.weight"] = torch.ones(64)
    torch.save({"state_dict": weights, "epoch": 0}, tmp_path / "uss.ckpt")
    import_checkpoint(tmp_path / "uss.ckpt", tmp_path / "uss.safetensors")

    ours, audio = load_any_model(tmp_path / "uss.safetensors"), torch.from_numpy(noise(16000).T.copy())
    query = tagger(audio)["clipwise_output"]
    expected = released({"mixture": audio[:, None], "condition": query})["waveform"][:, 0]
    assert expected.abs().max() > 0.05
    torch.testing.assert_close(ours(audio, ours.describe(audio)), expected, atol=1e-4, rtol=0)

    write(tmp_path / "in.wav", noise(9000), 44100)
    shell("weaksep", "separate", "in.wav", "--model", "uss.safetensors", "--only", "dog", cwd=tmp_path)
    assert (tmp_path / "separated" / "in" / "Dog.wav").exists()


@pytest.mark.parametrize("function", [os.mkdir, np.save])
def test_pickled_code_is_never_run(function, tmp_path):
    class Runs:
        def __reduce__(self):
            return function, (str(tmp_path / "ran"), 0o777)

    torch.save({"model": {"weight": torch.ones(1)}, "extra": Runs()}, tmp_path / "odd.pth")
    try:
        assert list(read_weights(tmp_path / "odd.pth")) == ["weight"]
    except WeaksepError as error:
        assert "would run code" in str(error)
    assert [path.name for path in tmp_path.iterdir()] == ["odd.pth"]


class Epochs(list):
    pass


def test_a_checkpoint_with_subclasses_of_containers_gives_its_weights(tmp_path):
    checkpoint = {
        "state_dict": AttributeDict({"weight": torch.ones(1), "bias": torch.zeros(1)}),
        "hyper_parameters": AttributeDict(rate=0.1),
        "loops": [defaultdict(list, steps=[1]), deque([1, 2]), Epochs([1]), Namespace(seed=0)],
    }
    torch.save(checkpoint, tmp_path / "lightning.ckpt")
    assert read_weights(tmp_path / "lightning.ckpt") == checkpoint["state_dict"]
    (tmp_path / "cut.ckpt").write_bytes((tmp_path / "lightning.ckpt").read_bytes()[:-100])
    with pytest.raises(WeaksepError, match="damaged"):
        read_weights(tmp_path / "cut.ckpt")
