"""torchaudio serves training. Separating does without it, and earlier models keep their own mel filters."""

import sys

import pytest
import torch
from safetensors.torch import load_file

from sepmodels.dsp.mel import LogMel, LogMelOptions, MelMagnitudes
from sepmodels.files.model_file import load_any_model, save_model
from sepmodels.separators.class_wise.model import SeparatorSpec
from tests.support.pipelines import shell
from tests.support.query_models import make_query_separator
from tests.support.releases import SECOND, run_in_release, unpack_release
from tests.support.sounds import noise, write

DRNN = {"name": "drnn", "units": 4, "features": "log_mel"}
IN_RELEASE = f"""
from pathlib import Path

import torch
from safetensors.torch import save_file
from sepmodels.files.model_file import save_model
from sepmodels.separators.class_wise.model import SeparatorSpec
from sepmodels.taggers.classifiers.model import TaggerSpec
from tests.support.query_models import detector_spec

shared, audio = dict(stft=dict(), rate_hz=22050, classes=("a", "b")), torch.linspace(0, 300, 8000).square().sin()[None]
drnn = SeparatorSpec(network={DRNN}, clip_samples=8000, **shared).build().eval()
crnn = TaggerSpec(network=dict(name="crnn", mel_bands=16), learns_from="frame_labels", **shared).build().eval()
detector = detector_spec().build().eval()
for name, model in dict(drnn=drnn, crnn=crnn, detector=detector).items():
    save_model(model, Path(name))
with torch.no_grad():
    outputs = dict(audio=audio, drnn=drnn(audio[None]), crnn=crnn(audio), detector=detector(audio).clip_logits)
save_file(dict((name, each.contiguous()) for name, each in outputs.items()), "outputs")
"""


@pytest.fixture
def mismatched(tmp_path):
    """A folder whose torchaudio fails as a CUDA build does beside a CPU build of torch."""
    (folder := tmp_path / "mismatched").mkdir()
    (folder / "torchaudio.py").write_text("raise OSError('Could not load this library: libtorchaudio.so')")
    return str(folder)


@pytest.mark.parametrize(
    "make", [lambda: LogMel(LogMelOptions(), 32000), lambda: MelMagnitudes(40, 257, 16000)], ids=["slaney", "htk"]
)
def test_torchaudio_s_filters_are_those_of_earlier_models_but_for_rounding(make):
    (earlier := make()).load_state_dict({})
    assert not make().filters.equal(earlier.filters)
    torch.testing.assert_close(make().filters, earlier.filters, atol=1e-5 * earlier.filters.max().item(), rtol=1e-4)


def test_models_of_the_last_release_give_the_same_results_without_it(tmp_path, monkeypatch):
    (script := tmp_path / "script.py").write_text(IN_RELEASE)
    run_in_release(unpack_release(SECOND, tmp_path), script)
    monkeypatch.setitem(sys.modules, "torchaudio", None)
    noted, models = (
        load_file(tmp_path / "outputs"),
        {n: load_any_model(tmp_path / n) for n in ("drnn", "crnn", "detector")},
    )
    with torch.no_grad():
        # The release had an inverse STFT of its own, which rounds the last bit differently.
        torch.testing.assert_close(models["drnn"](noted["audio"][None]), noted["drnn"], atol=5e-7, rtol=0)
        assert models["crnn"](noted["audio"]).equal(noted["crnn"])
        assert models["detector"](noted["audio"]).clip_logits.equal(noted["detector"])


def test_a_new_model_s_file_holds_its_filters(tmp_path, monkeypatch):
    model = SeparatorSpec(network=DRNN, stft={}, rate_hz=16000, classes=("a", "b"), clip_samples=8000).build().eval()
    save_model(model, tmp_path / "model")
    monkeypatch.setitem(sys.modules, "torchaudio", None)
    audio = torch.randn(1, 1, 4000)
    assert load_any_model(tmp_path / "model")(audio).equal(model(audio))


def test_separating_by_query_works_where_it_does_not_load(tmp_path, mismatched):
    save_model(make_query_separator("soft"), tmp_path / "query.safetensors")
    write(tmp_path / "in.wav", noise(9000), 22050)
    flags = "--model query.safetensors --like in.wav --only Animal --threshold 0.1 --events raven"
    shell("weaksep", "separate", "in.wav", *flags.split(), cwd=tmp_path, PYTHONPATH=mismatched)
    assert (tmp_path / "separated" / "in" / "like.wav").is_file()


@pytest.mark.slow
def test_training_and_the_doctor_then_give_the_install_command_once(workspace, mismatched):
    for command in ("stage train remix", "doctor"):
        output = shell("weaksep", *command.split(), cwd=workspace.root, status=1, PYTHONPATH=mismatched)
        assert output.count("`pip install --upgrade --force-reinstall torch torchaudio`") == 1
        assert "libtorchaudio.so" in output
