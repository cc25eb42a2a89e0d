import os
import sys

import pytest
import soundfile

from sepio.audio import read_mono, soundfile_path
from stages.data.corpora.own import OwnRecordings
from stages.data.dataset.records import AudioOptions
from tests.sepio.audio.files import encoded
from tests.support.sounds import noise, write
from weaksep.separation.batch import separate_files
from weaksep.separation.request import Request


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "in").mkdir()
    data = encoded(folder / "hurt.mp3")
    (folder / "hurt.mp3").write_bytes(data[:3000] + b"\1" * 500 + data[3500:])
    encoded(folder / "memo.3gp", codec="aac")
    for name in ("take.wav.bak", "night.w4v", "site.jpg", ".hidden"):
        (folder / name).write_bytes(bytes(99))
    (folder / "README").write_text("Grünfink")
    return folder


def assert_reported(text):
    assert "not taken as audio: 2 (night.w4v, take.wav.bak)" in text
    assert text.count("hurt.mp3 has damage or a gap at ") == 1


def test_separate_names_damage_and_files_that_it_passes_over(folder, separator, tmp_path, capsys):
    assert separate_files(separator, [folder], tmp_path / "out", Request()) == (2, 0)
    assert_reported(capsys.readouterr().err)


def test_check_does_too(folder, tmp_path):
    (tmp_path / "labels.csv").write_text("file,label\nhurt.mp3,dog\nmemo.3gp,dog")
    survey = OwnRecordings(audio=folder, labels=tmp_path / "labels.csv").survey(0, AudioOptions(clip_seconds=0.2))
    assert_reported("\n".join(survey.warnings))
    assert not survey.errors


@pytest.mark.parametrize("suffix", ["wav", "flac"])
@pytest.mark.parametrize("stem", ["Grünfink 鳥", *[os.fsdecode(b"caf\xe9")] * (sys.platform == "linux")], ids=ascii)
def test_any_name_is_written_and_read(stem, suffix, tmp_path):
    path = tmp_path / f"{stem}.{suffix}"
    soundfile.write(soundfile_path(path), noise(500), 16000)
    assert len(read_mono(path, 16000)) == 500


def test_on_windows_soundfile_gets_text(tmp_path, monkeypatch):
    path = write(tmp_path / "Grünfink.wav", noise(500))
    monkeypatch.setattr(sys, "platform", "win32")
    assert soundfile_path(path) == str(path)
