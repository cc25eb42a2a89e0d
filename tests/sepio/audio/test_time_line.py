"""Audio is read on the time line that a player, or the recorder's own software, shows."""

import struct
import subprocess

import numpy as np
import pytest

from sepio.audio import open_audio
from sepio.audio.metadata import riff_chunk
from sepio.audio.parts import BLOCK_SAMPLES
from tests.sepio.audio.files import read
from tests.support.sounds import encode, tone, write

RATE_HZ = 16000
TRIGGERED = b"Recorded at 22:00:00 02/06/2024 (UTC) by AudioMoth 01. Frequency trigger (4.0kHz) threshold was 5%."


def ffmpeg(*arguments):
    subprocess.run(["ffmpeg", "-v", "error", *map(str, arguments)], check=True)


def onset_seconds(path):
    audio, warnings = read(path)
    assert not warnings
    return (np.abs(audio[0]) > 0.15).argmax() / open_audio(path).rate_hz


@pytest.fixture
def sound(tmp_path):
    """A tone after half a second."""
    return write(tmp_path / "tone.wav", np.r_[np.zeros(RATE_HZ // 2), tone(1000, 0.5)])


@pytest.mark.parametrize(
    ("name", "codec", "late"),
    [
        ("a.mkv", "flac", 0),
        ("a.mkv", "aac", 1.5),
        *(("a.mp4", "aac", late) for late in (0, 1.5)),
        ("a.mkv", "libopus", 20),
        ("a.mov", "pcm_s16le", 0.04),
        ("a.mts", "mp2", 1.5),
    ],
)
def test_a_sound_track_that_starts_after_the_picture_begins_with_silence(sound, tmp_path, name, codec, late):
    picture = ["-f", "lavfi", "-i", f"color=size=32x32:rate=25:duration={late + 1}"]
    ffmpeg(*picture, "-itsoffset", late, "-i", sound, "-c:v", "mpeg2video", "-c:a", codec, tmp_path / name)
    assert onset_seconds(tmp_path / name) == pytest.approx(late + 0.5, abs=0.005)


def test_without_a_picture_time_counts_from_the_first_sample(sound, tmp_path):
    ffmpeg("-itsoffset", 5, "-i", sound, "-c:a", "flac", tmp_path / "a.mka")
    assert onset_seconds(tmp_path / "a.mka") == pytest.approx(0.5, abs=0.001)


def test_a_second_sound_track_is_named_unless_one_was_chosen(tmp_path):
    path = encode(tmp_path / "screen.mkv", [tone(500), tone(3000)], RATE_HZ, "flac", with_video=True)
    assert "screen.mkv has 2 sound tracks, and only the first was read" in read(path)[1]
    assert list(open_audio(path, 0, warn=pytest.fail).blocks())


def audiomoth_file(comment, pieces):
    """The file's bytes and its true samples. A number among the pieces is a marker for so many blocks of 512 bytes."""
    stored, true = [], []
    for piece in pieces:
        is_marker = isinstance(piece, int)
        stored.append([1 if piece >> bit & 1 else -1 for bit in range(32)] + [0] * 224 if is_marker else piece)
        true.append(np.zeros(256 * piece) if is_marker else piece)
    chunks = riff_chunk(b"fmt ", struct.pack("<HHIIHH", 1, 1, RATE_HZ, 2 * RATE_HZ, 2, 16))
    chunks += riff_chunk(b"LIST", b"INFO" + riff_chunk(b"ICMT", comment.ljust(424, b"\0")))
    chunks += riff_chunk(b"data", np.concatenate(stored).astype("<i2").tobytes())
    return riff_chunk(b"RIFF", b"WAVE" + chunks), np.concatenate(true) / 32768


@pytest.mark.parametrize(("name", "comment"), [("20240602_220000T.WAV", b""), ("renamed.wav", TRIGGERED)])
@pytest.mark.parametrize("header", ["whole", "unfinished"])
def test_the_stretches_that_a_triggered_audiomoth_left_out_become_silence(tmp_path, name, comment, header):
    # The header takes 488 bytes, so 12 samples fill the first block. The second marker straddles two of the reader's.
    hiss = np.tile([1, -1], 128)
    pieces = [np.zeros(12), 600, np.full(BLOCK_SAMPLES - 512, 99), 3, 1, hiss, np.full(256, 7), 5]
    data, true = audiomoth_file(comment, pieces)
    audio, warnings = read(tmp_path / name, data if header == "whole" else data[:484] + bytes(4) + data[488:])
    np.testing.assert_array_equal(audio[0], true)
    assert not warnings
    assert open_audio(tmp_path / name).seconds == pytest.approx(len(true) / RATE_HZ)
