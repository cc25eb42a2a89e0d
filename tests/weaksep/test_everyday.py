import tomllib
from pathlib import Path

import numpy as np
import pytest
import soundfile
from typer.testing import CliRunner

import weaksep
from sepio.audio import read_mono
from sepmodels.files.shipped import shipped_models
from sepmodels.metrics.ratios import si_sdr
from weaksep.cli import app

ROOT, RATE_HZ = Path(__file__).parents[2], 16_000


def unit(path):
    audio = read_mono(path, RATE_HZ)[: 5 * RATE_HZ]
    return np.pad(audio / audio.std(), (0, 5 * RATE_HZ - len(audio)))


@pytest.fixture
def voices(data):
    """One utterance from each of eight speakers that the model has not heard."""
    return [min(folder.rglob("*.flac")) for folder in sorted(data.glob("librispeech/test-other/*/"))[:8]]


@pytest.fixture
def separate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def stems_of(mixtures, *flags):
        Path("in").mkdir(exist_ok=True)
        for number, mixture in enumerate(mixtures):
            soundfile.write(f"in/{number}.wav", mixture / 30, RATE_HZ, "FLOAT")
        result = CliRunner().invoke(app, ["separate", "in", "--model", "everyday", *flags])
        assert result.exit_code == 0, result.output
        return [
            {path.stem: soundfile.read(path)[0] for path in Path("separated", str(number)).glob("*.wav")}
            for number in range(len(mixtures))
        ]

    return stems_of


def test_plain_speech_comes_out_as_speech(voices, separate):
    written = [stems.keys() - {"background"} for stems in separate([unit(path) for path in voices])]
    assert all("speech" in labels for labels in written)
    assert sum(labels == {"speech"} for labels in written) >= 6


@pytest.mark.parametrize(
    ("flags", "stem"), [(["--only", "Animal"], "Animal"), (["--remove", "speech"], "without_speech")]
)
def test_a_node_or_a_class_parts_roosters_from_voices(data, voices, separate, flags, stem):
    roosters = [unit(path) for path in sorted(data.glob("esc50/audio/5-*-1.*"))]
    mixtures = [rooster + unit(voice) for rooster, voice in zip(roosters, voices, strict=False)]
    gains = [
        si_sdr(stems[stem], rooster) - si_sdr(mixture, rooster)
        for stems, rooster, mixture in zip(separate(mixtures, *flags), roosters, mixtures, strict=False)
    ]
    assert np.mean(gains) > 7


def test_the_default_stays_esc10_and_one_line_points_to_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("hiss.wav", np.random.default_rng(0).normal(0, 0.1, RATE_HZ), RATE_HZ)
    result = CliRunner().invoke(app, ["separate", "hiss.wav", "--all"])
    assert sum("--model everyday" in line for line in result.stderr.splitlines()) == 1
    assert {path.stem for path in Path("separated/hiss").glob("*.wav")} == {
        *weaksep.load("esc10").classes,
        "background",
    }
    assert weaksep.load().classes == weaksep.load("esc10").classes


def test_the_card_the_readme_and_the_package_say_that_it_is_non_commercial():
    assert "CC-BY-NC-3.0" in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["license"].split(" AND ")
    for page in (ROOT / "README.md", shipped_models()["everyday"].with_suffix(".md")):
        assert "CC BY-NC" in page.read_text(encoding="utf-8")
