import struct

import numpy as np
import pytest
import soundfile

from sepio.audio import open_audio
from sepmodels.base.errors import WeaksepError
from tests.sepio.audio.files import read
from tests.support.sounds import noise, write

LIST = b"LIST" + struct.pack("<I", 404) + b"INFO" + b"x" * 400


def header(stated, channels=1):
    described = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, channels, 48000, 96000 * channels, 2 * channels, 16)
    return (
        struct.pack("<4sI4s", b"RIFF", (stated + 36) % 2**32, b"WAVE")
        + described
        + struct.pack("<4sI", b"data", stated)
    )


SAMPLES = np.random.default_rng(0).integers(-9000, 9000, 40000).astype("<i2")


@pytest.mark.parametrize("tail", [b"", LIST, b"\1"], ids=["nothing", "metadata", "half a sample"])
@pytest.mark.parametrize("stated", [0, 1000, 0x7FFFF000, 0xFFFFFFFF])
def test_a_wav_is_read_to_the_end_of_its_samples(stated, tail, tmp_path):
    audio, warning = read(tmp_path / "a.wav", header(stated) + SAMPLES.tobytes() + tail)
    assert np.array_equal(audio[0], SAMPLES / 32768)
    assert "counts only 1.2% of its audio" in warning if stated == 1000 else not warning


@pytest.mark.parametrize(
    "tail",
    [LIST, LIST[:300], b"abcd\0\4\0\0" + b"\7" * 1024 + bytes(999), bytes(99999), b"ID3\3" + b"\7" * 999, b"TAG" * 42],
    ids=["LIST", "part of one", "unknown chunk", "zeros", "ID3v2", "ID3v1"],
)
def test_what_follows_a_right_size_is_not_taken_for_audio(tail, tmp_path):
    audio, warning = read(tmp_path / "a.wav", header(80000) + SAMPLES.tobytes() + tail)
    assert np.array_equal(audio[0], SAMPLES / 32768)
    assert not warning


@pytest.mark.parametrize(
    ("suffix", "subtype"),
    [
        ("wav", "PCM_24"),
        ("wav", "PCM_U8"),
        ("wav", "ULAW"),
        ("rf64", "FLOAT"),
        ("aiff", "PCM_24"),
        ("au", "PCM_16"),
        ("w64", "PCM_16"),
    ],
)
def test_a_header_from_early_in_the_recording(suffix, subtype, tmp_path):
    early = write(tmp_path / f"early.{suffix}", noise(2000, 3), subtype=subtype).read_bytes()
    data = write(path := tmp_path / f"a.{suffix}", noise(40000, 3), subtype=subtype).read_bytes()
    whole = soundfile.read(path, dtype="float32")[0].T
    assert np.array_equal(read(path, early + data[len(early) :])[0], whole)


def test_a_caf_with_more_than_it_counts_says_so(tmp_path):
    data = write(path := tmp_path / "a.caf", noise(2000)).read_bytes()
    assert "bytes that its header does not count" in read(path, data + SAMPLES.tobytes())[1]


def past_4_gb(path, head):
    """A sparse file, silent but for its end."""
    with path.open("wb") as file:
        file.write(head)
        file.seek(2**32, 1)
        file.write(SAMPLES.tobytes())
    return path


@pytest.mark.parametrize("stated", [80000, 0xFFFFFFFF, 0], ids=["wrapped", "largest", "none"])
def test_the_length_of_a_wav_past_4_gb(stated, tmp_path):
    file = open_audio(past_4_gb(tmp_path / "a.wav", header(stated, 2)))
    assert file.seconds == pytest.approx((2**30 + 20000) / 48000, abs=1e-3)


@pytest.mark.slow
def test_a_wav_past_4_gb_is_read_to_its_end(tmp_path):
    samples = 0
    for block in open_audio(past_4_gb(tmp_path / "a.wav", header(80000, 2))).blocks():
        samples += block.shape[1]
    assert samples == 2**30 + 20000
    assert np.array_equal(block.T.ravel(), SAMPLES / 32768)


def test_an_aiff_past_4_gb_is_refused(tmp_path):
    head = write(tmp_path / "a.aiff", noise(100)).read_bytes()
    with pytest.raises(WeaksepError, match="more than the 4 GB"):
        open_audio(past_4_gb(tmp_path / "a.aiff", head))
