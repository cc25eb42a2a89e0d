"""Devices that are missing here are simulated."""

import pytest
import torch
from torch import nn

from sepmodels.base.device import best_device
from sepmodels.base.errors import WeaksepError
from sepmodels.dsp.stft import StftOptions
from sepmodels.separators.class_wise.model import SeparatorSpec
from sepmodels.taggers.classifiers.model import TaggerSpec
from stages.fitting import hardware
from stages.fitting.hardware import check_enough_devices, choose_device, choose_precision
from stages.settings.training import TrainingOptions
from tests.stages.fitting.toys import Toy, train
from tests.support.query_models import make_query_separator

SHARED = {"stft": StftOptions(), "rate_hz": 16000, "classes": ("dog", "rain")}
RECURRENT = {
    "crnn": lambda: TaggerSpec(network={"name": "crnn"}, learns_from="clip_labels", **SHARED).build(),
    "rnn": lambda: TaggerSpec(network={"name": "rnn", "units": 4}, learns_from="clip_labels", **SHARED).build(),
    "blstm": lambda: SeparatorSpec(
        network={"name": "blstm", "units": 100, "layers": 1}, clip_samples=4000, **SHARED
    ).build(),
    "open_unmix": lambda: make_query_separator("soft", {"name": "open_unmix", "units": 4}),
}


@pytest.fixture
def machine(monkeypatch):
    def simulate(gpus=0, apple=False):
        monkeypatch.delenv("WEAKSEP_DEVICE", raising=False)
        monkeypatch.setattr(torch.cuda, "is_available", lambda: gpus > 0)
        monkeypatch.setattr(torch.cuda, "device_count", lambda: gpus)
        monkeypatch.setattr(torch.cuda, "get_arch_list", list)
        monkeypatch.setattr(torch.backends.mps, "is_available", lambda: apple)

    return simulate


@pytest.mark.parametrize("device", ["cuda", "mps"])
def test_asking_for_a_missing_gpu_names_the_remedy(device, machine, monkeypatch):
    machine()
    with pytest.raises(WeaksepError, match=r"training\.device .* Set it to auto"):
        choose_device(TrainingOptions(device=device))
    for asked in (device, "gpu"):
        monkeypatch.setenv("WEAKSEP_DEVICE", asked)
        with pytest.raises(WeaksepError, match=r"WEAKSEP_DEVICE .* Set it to auto"):
            best_device()


def test_apple_s_gpu_is_taken_on_request_in_float32_and_one_process(machine, monkeypatch):
    machine(apple=True)
    assert (choose_device(TrainingOptions()), choose_device(TrainingOptions(device="mps"))) == ("cpu", "mps")
    monkeypatch.setenv("WEAKSEP_DEVICE", "mps")
    assert best_device() == choose_device(TrainingOptions()) == "mps"
    assert choose_device(TrainingOptions(device="cpu")) == "cpu"
    assert choose_precision(TrainingOptions(), "mps") == "32-true"
    with pytest.raises(WeaksepError, match="one process"):
        check_enough_devices("mps", 2, 1)


def test_more_processes_than_gpus_are_refused(machine):
    machine(gpus=2)
    check_enough_devices(best_device(), 2, 4)
    with pytest.raises(WeaksepError, match="torch sees 2"):
        check_enough_devices(best_device(), 4, 1)


class WithRecurrentLayer(Toy):
    def __init__(self, network):
        super().__init__()
        self.network, self.types = network, set()
        for layer in network.modules():
            if isinstance(layer, nn.RNNBase):
                layer.register_forward_hook(lambda _, __, output: self.types.add(output[0].dtype))

    def loss(self, batch, progress):
        audio = batch[0][:, None] if self.network.title == "class-wise separator" else batch[0]
        query = [audio[:, :3]] * (self.network.title == "query separator")
        return self.network(audio, *query).square().mean()


@pytest.mark.skipif(not torch.ops.mkldnn._is_mkldnn_bf16_supported(), reason="autocast has no LSTM for this CPU")
@pytest.mark.parametrize("name", RECURRENT)
def test_where_autocast_would_take_float16_recurrent_layers_train_in_float32(name, tmp_path, monkeypatch):
    """A CPU's autocast lowers them too, so it stands in for CUDA's."""

    def types(folder):
        objective = WithRecurrentLayer(RECURRENT[name]())
        train(objective, tmp_path / folder, batches=[(torch.randn(2, 4000),)], max_steps=1, precision="bf16-mixed")
        return objective.types

    limits = hardware.FLOAT32_RECURRENT_UNITS
    monkeypatch.setitem(limits, "cpu", 0)
    assert types("unguarded") == {torch.bfloat16}
    monkeypatch.setitem(limits, "cpu", limits["cuda"])
    assert types("guarded") == {torch.float32}
