import re

import numpy as np
import pytest
import soundfile

from sepio.filenames import distinct, file_stem
from sepio.labels.reading import read_labels
from sepio.labels.records import LabelOptions
from sepmodels.base.classes import Node
from sepmodels.base.device import half_precision
from sepmodels.base.errors import WeaksepError
from sepmodels.inference import streaming
from tests.support.pipelines import shell
from tests.support.sounds import noise, write
from weaksep.separation.batch import separate_files
from weaksep.separation.request import Request


@pytest.fixture
def recording(tmp_path):
    return write(tmp_path / "in" / "take.wav", noise(50000, 2), 44100)


@pytest.fixture
def stems(separator, recording, tmp_path):
    """Separate with a model that hears mostly dog and never siren."""
    separator.network.head.bias.data[:4] += 3
    separator.network.head.bias.data[8:] -= 3
    write(recording, np.cumsum(noise(50000, 2), axis=0) / 100, 44100)

    def run(**request):
        assert separate_files(separator, [recording], tmp_path / "out", Request(**request)) == (1, 0)
        files = [path for path in (tmp_path / "out" / "take").iterdir() if path.suffix in (".wav", ".flac")]
        assert {soundfile.info(path).samplerate for path in files} == {44100}
        return {path.name: soundfile.read(path)[0] for path in files}

    return run


def test_absent_classes_go_into_the_background_and_earlier_stems_of_them_are_removed(stems, recording):
    for request, names in [
        ({"every_class": True}, {"dog.wav", "rain.wav", "siren.wav", "background.wav"}),
        ({}, {"dog.wav", "background.wav"}),
    ]:
        written = stems(**request)
        assert set(written) == names
        np.testing.assert_allclose(sum(written.values()), soundfile.read(recording)[0], atol=1e-5)


def test_only_and_remove_are_each_other_s_complement(stems, recording):
    written = stems(only=["Dog"], remove=["dog"], audio_format="flac")
    assert set(written) == {"dog.flac", "without_dog.flac"}
    np.testing.assert_allclose(sum(written.values()), soundfile.read(recording)[0], atol=1e-5)


def test_a_node_of_the_ontology_stands_for_the_classes_under_it(separator, stems, recording):
    separator.spec = separator.spec.model_copy(update={"ontology": (Node("/m/1", "Loud, shrill", ("dog", "siren")),)})
    alone = stems(every_class=True)
    written = stems(only=["shrill", "RAIN"], remove=["/m/1"])
    np.testing.assert_allclose(written["Loud, shrill.wav"], alone["dog.wav"] + alone["siren.wav"], atol=1e-6)
    np.testing.assert_allclose(written["rain.wav"], alone["rain.wav"], atol=1e-6)
    rest = soundfile.read(recording)[0] - written["Loud, shrill.wav"]
    np.testing.assert_allclose(written["without_Loud, shrill.wav"], rest, atol=1e-5)
    with pytest.raises(WeaksepError, match="Did you mean 'Loud, shrill'"):
        stems(only=["Lod, shrill"])


@pytest.mark.parametrize("asked", [{}, {"every_class": True}, {"only": ["dog"], "audio_format": "flac"}])
def test_a_file_that_breaks_off_leaves_earlier_stems_and_no_new_folder(asked, stems, separator, recording, tmp_path):
    stems(every_class=True)
    before = {path: path.is_file() and path.read_bytes() for path in (tmp_path / "out").rglob("*")}
    broken = [write(path, np.r_[noise(150000)[:, 0], np.nan]) for path in (recording, tmp_path / "new.wav")]
    assert separate_files(separator, broken, tmp_path / "out", Request(**asked)) == (0, 2)
    assert {path: path.is_file() and path.read_bytes() for path in (tmp_path / "out").rglob("*")} == before


@pytest.mark.parametrize("cores", [1, 3])
def test_messages_come_in_the_order_of_the_files(cores, separator, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(streaming, "torch_cores", lambda: cores)
    inputs = [write(tmp_path / f"{name}.wav", 9 * noise(9000 + 8000 * (name == "c"))) for name in "abcde"]
    inputs[1].write_bytes(b"")
    inputs[3].write_bytes(inputs[3].read_bytes()[:9000])
    write(inputs[4], [np.nan])
    assert separate_files(separator, inputs, tmp_path, Request(remove=["background"], audio_format="flac")) == (3, 2)
    assert "".join(dict.fromkeys(said := re.findall(r"(\w)\.wav", capsys.readouterr().err))) == "abcde"
    assert said == sorted(said)


def test_a_wrong_class_suggests_the_nearest(stems):
    with pytest.raises(WeaksepError, match="Did you mean 'siren'"):
        stems(only=["sirn"])


@pytest.mark.parametrize("events_format", ["raven", "audacity"])
def test_event_files_read_back_as_labels(events_format, stems, tmp_path):
    stems(events_format=events_format)
    (row,) = read_labels(next((tmp_path / "out" / "take").glob("*.txt")), LabelOptions()).rows
    assert row[1:4] == ("dog", 0, pytest.approx(50000 / 44100, abs=1e-3))


def test_bad_files_are_named_and_the_rest_are_done(model_path, recording, tmp_path):
    folder = recording.parent
    write(folder / "deeper" / "Take.flac", noise(3))
    write(folder / "silent.wav", np.zeros(9000))
    write(folder / "nan.wav", np.r_[noise(200000)[:, 0], np.nan])
    write(folder / "no-samples.wav", np.zeros(0))
    (folder / "cut.wav").write_bytes(recording.read_bytes()[:9000])
    (folder / "empty.wav").touch()
    (folder / "._take.wav").touch()
    output = shell("weaksep", "separate", folder, "gone.wav", "--model", model_path, cwd=tmp_path, status=1)
    errors = [line for line in output.splitlines() if line.startswith("Error")]
    assert len(errors) == 4
    assert all(any(name in line for line in errors) for name in ("nan.wav", "no-samples.wav", "empty.wav", "gone.wav"))
    made = {path.parent.relative_to(tmp_path / "separated").as_posix() for path in tmp_path.rglob("background.wav")}
    assert made == {"cut", "in/deeper/Take", "in/take", "silent"}
    assert not soundfile.read(tmp_path / "separated" / "silent" / "background.wav")[0].any()


def test_an_input_is_never_overwritten(separator, tmp_path):
    path = write(tmp_path / "dog" / "dog.wav", noise(500))
    before = path.read_bytes()
    assert separate_files(separator, [path], tmp_path, Request(every_class=True)) == (0, 1)
    assert path.read_bytes() == before


def test_class_names_become_distinct_plain_file_names():
    names = ["wood thrush", "Grünfink", "../x", "a/b", "a%2Fb", "NUL", "Dog", "dog"]
    expected = ["wood thrush", "Grünfink", "%2E.%2Fx", "a%2Fb", "a%252Fb", "%4EUL", "Dog", "dog-2"]
    assert distinct(map(file_stem, names)) == expected
    assert len(file_stem("é" * 200).encode()) < 240


def test_half_precision_stays_close_and_still_sums(stems, recording):
    exact = stems(every_class=True)
    with half_precision():
        halved = stems(every_class=True)
    np.testing.assert_allclose(halved["dog.wav"], exact["dog.wav"], atol=0.02 * np.abs(exact["dog.wav"]).max())
    np.testing.assert_allclose(sum(halved.values()), soundfile.read(recording)[0], atol=1e-5)
