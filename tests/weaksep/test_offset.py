import numpy as np
import pytest
import soundfile
import torch

from sepio.audio import open_audio
from sepmodels.files.model_file import load_separator
from sepmodels.inference.offset import offset_in
from tests.support.query_models import make_query_separator
from tests.support.sounds import noise, tone, write
from weaksep.models import SHIPPED
from weaksep.separation.batch import separate_files
from weaksep.separation.request import Request
from weaksep.separation.tagger_input import tagger_blocks


def altered(**changes):
    torch.manual_seed(0)
    spec = load_separator(SHIPPED).spec
    return type(spec)(**spec.model_dump() | changes).build().eval()


MODELS = {
    "softmax": lambda: load_separator(SHIPPED),
    "sigmoid": lambda: altered(network={"name": "blstm", "layers": 1, "units": 4}, classes=("a", "b")),
    "unordered": lambda: altered(ordered=False, classes=("source_1", "source_2")),
    "query": lambda: make_query_separator("soft"),
}


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize(("seconds", "padding"), [(0.3, 0), (0.5, 4000), (5.0, 0)])
def test_an_offset_goes_to_the_background_and_changes_no_stem(kind, seconds, padding, tmp_path):
    sound = (tone(700, seconds, 22050)[:, None] + noise(round(seconds * 22050), 2)) / 10
    offset = np.ones_like(sound) * [0.3, -0.1]
    inputs = [
        write(tmp_path / f"{name}.wav", np.pad(audio, ((0, padding), (0, 0))), 22050)
        for name, audio in (("clean", sound), ("shifted", sound + offset))
    ]
    assert separate_files(MODELS[kind](), inputs, tmp_path, Request(every_class=kind == "query")) == (2, 0)
    clean, shifted = (
        {path.stem: soundfile.read(path)[0][: len(sound)] for path in (tmp_path / name).glob("*.wav")}
        for name in ("clean", "shifted")
    )
    assert set(clean) == set(shifted) > {"background"}
    shifted["background"] -= offset
    for name, stem in clean.items():
        assert np.linalg.norm(shifted[name] - stem) < 0.03 * np.linalg.norm(sound)


def test_noise_rumble_and_clicks_are_no_offset():
    click = np.zeros(16000, np.float32)
    click[[10, 5000, 15000]] = 0.1, 1, 0.1
    rumble = np.cumsum(noise(16000)[:, 0])
    sounds = [*noise(16000, 20).T, tone(2.5), tone(33.3), click, rumble - rumble[:9000].mean(), 0 * click]
    assert not offset_in(np.stack(sounds)).any()


def test_detectors_hear_no_offset_even_at_the_ends(tmp_path):
    sources = [write(tmp_path / f"{offset}.wav", tone(700, rate=44100) + offset, 44100) for offset in (0, 0.5)]
    clean, shifted = (np.concatenate(list(tagger_blocks(open_audio(path), 16000))) for path in sources)
    np.testing.assert_allclose(shifted, clean, atol=1e-4)
