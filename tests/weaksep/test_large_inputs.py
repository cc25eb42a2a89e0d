"""What bounds memory and disk changes no stem. benchmarks/footprint.py measures the bounds themselves."""

import shutil
import tempfile

import numpy as np
import pytest
import soundfile
import torch

from sepmodels.base.errors import WeaksepError
from sepmodels.inference import buffers, estimates
from sepmodels.inference.label_mask import ALWAYS, LabelMask
from sepmodels.inference.streaming import cut, separate_array, separate_chunks
from sepmodels.separators.class_wise.model import SeparatorSpec
from tests.support.sounds import noise, write
from weaksep.separation import disk_space, stem_files
from weaksep.separation.batch import separate_files
from weaksep.separation.request import Request

SPOTTER = {"name": "spotter", "widths": (4, 4, 4, 4), "recurrent_units": 4, "ensemble_size": 2, "look_alikes": "share"}


def spotter():
    torch.manual_seed(0)
    classes = ("dog", "rain", "background")
    return SeparatorSpec(network=SPOTTER, stft={}, rate_hz=16000, classes=classes, clip_samples=1000).build().eval()


@pytest.fixture
def free_bytes(monkeypatch):
    usage = shutil.disk_usage(".")
    return lambda free: monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=free))


@pytest.mark.parametrize(
    ("kind", "rate"),
    [("spotter", 16000), ("spotter", 44100), ("labelled", 8000), ("plain", 22050.5), ("unordered", 48000)],
)
def test_stems_made_piece_by_piece_from_a_file_equal_those_made_at_once(separator, monkeypatch, kind, rate):
    model = spotter() if kind in ("spotter", "labelled") else separator
    model.spec = model.spec.model_copy(update={"ordered": kind != "unordered"})
    label_mask = LabelMask([[(0.4, 0.5)], [], [ALWAYS]], True) if kind == "labelled" else None
    audio = (noise(int(1.1 * rate), 3) + np.float32([0, 0.3, 0])).T
    at_once = separate_array(model, audio, rate, label_mask)
    for module in (buffers, estimates):
        monkeypatch.setattr(module, "PIECE_SAMPLES", 9000)
    monkeypatch.setattr(buffers, "IN_MEMORY_SAMPLES", 3000)
    monkeypatch.setattr(estimates, "MASK_PIECE_VALUES", 9000)
    monkeypatch.setattr(estimates, "KEPT_MASK_VALUES", 0)
    parts = list(separate_chunks(model, cut(model, None, np.array_split(audio, 40, axis=1), rate, label_mask)))
    assert any(part.start for part in parts)
    assert not parts[0].chunk.audio.flags.writeable
    assert [part.is_last for part in parts] == [False] * (len(parts) - 1) + [True]
    np.testing.assert_allclose(np.concatenate([part.stems for part in parts], axis=-1), at_once, atol=2e-6)


def test_parts_stay_small_at_many_channels_and_a_high_rate(separator):
    chunks = cut(separator, None, [noise(192000, 24).T], 384000)
    assert max(part.stems.nbytes for part in separate_chunks(separator, chunks)) < 40e6


@pytest.mark.parametrize("header", ["true", "understated"])
def test_a_long_recording_is_read_twice_and_nothing_waits_on_disk(separator, tmp_path, monkeypatch, header):
    separator.network.head.bias.data[:4] += 3
    separator.network.head.bias.data[8:] -= 3
    path = write(tmp_path / "take.wav", np.cumsum(noise(50000, 2), axis=0) / 100, 44100)
    separate_files(separator, [path], tmp_path / "once", Request(events_format="raven"))
    monkeypatch.setattr(stem_files, "HELD_BYTES", 1000)
    monkeypatch.delattr(tempfile, "TemporaryFile")
    if header == "understated":
        monkeypatch.setattr(stem_files, "wav_bytes", lambda *_: 0)
    assert separate_files(separator, [path], tmp_path / "twice", Request(events_format="raven")) == (1, 0)
    once, twice = (tmp_path / name / "take" for name in ("once", "twice"))
    assert {path.name for path in twice.glob("*.wav")} == {"dog.wav", "background.wav"}
    for path in once.glob("*.wav"):
        np.testing.assert_allclose(soundfile.read(twice / path.name)[0], soundfile.read(path)[0], atol=1e-6)
    assert (once / "events.selections.txt").read_text() == (twice / "events.selections.txt").read_text()


def test_more_stems_than_a_process_may_open_at_first(separator, tmp_path):
    resource = pytest.importorskip("resource")
    model = separator.spec.model_copy(update={"classes": tuple(f"class{number}" for number in range(300))}).build()
    path, limits = write(tmp_path / "take.wav", noise(999)), resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
    try:
        assert separate_files(model.eval(), [path], tmp_path, Request(every_class=True)) == (1, 0)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def test_a_threshold_decides_which_classes_count_as_sounding(separator, tmp_path):
    path = write(tmp_path / "take.wav", noise(9000))
    for threshold, count in ((0, 4), (1, 1)):
        separate_files(separator, [path], tmp_path, Request(threshold=threshold))
        assert len(list((tmp_path / "take").glob("*.wav"))) == count


def test_stems_that_will_not_fit_are_refused_with_the_figure(separator, tmp_path, free_bytes, capsys, monkeypatch):
    paths = [write(tmp_path / f"{name}.wav", noise(25000)) for name in "ab"]
    free_bytes(300_000)
    with pytest.raises(WeaksepError, match=r"2 files need at least 800 kB of disk, and 300 kB is free.*--only"):
        separate_files(separator, paths, tmp_path / "out", Request(every_class=True))
    assert separate_files(separator, paths[:1], tmp_path / "out", Request(threshold=0)) == (0, 1)
    assert "a.wav need about 400 kB of disk, and 300 kB is free" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
    assert separate_files(separator, paths, tmp_path / "out", Request(only=["dog"])) == (2, 0)
    monkeypatch.setenv("WEAKSEP_IGNORE_DISK", "1")
    assert separate_files(separator, paths, tmp_path / "out", Request(every_class=True)) == (2, 0)


def test_flac_is_judged_by_its_beginning(separator, tmp_path, free_bytes, capsys, monkeypatch):
    monkeypatch.setattr(disk_space, "FLAC_TRIAL_SECONDS", 1)
    free_bytes(100_000)
    paths = [write(tmp_path / "noise.wav", noise(64000)), write(tmp_path / "silence.wav", np.zeros(64000))]
    assert separate_files(separator, paths, tmp_path / "out", Request(True, audio_format="flac")) == (1, 1)
    assert "Judging by their first 1 s, the stems of" in capsys.readouterr().err
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["silence"]
