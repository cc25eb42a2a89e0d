import av
import numpy as np
import pytest
import soundfile

from sepio.audio import open_audio
from sepmodels.base.errors import WeaksepError
from tests.sepio.audio.files import encoded, read
from tests.support.sounds import noise, write

BARE = {"id3v2_version": "0", "write_xing": "0"}
LATIN_1_TAG = b"TAG" + "Grünfink".encode("latin-1").ljust(125, b"\0")


def id3v2(body):
    frame = b"PRIV" + len(body).to_bytes(4) + bytes(2) + body
    return b"ID3\3\0\0" + bytes(len(frame) >> shift & 127 for shift in (21, 14, 7, 0)) + frame


@pytest.mark.parametrize(
    "tail", [LATIN_1_TAG, bytes(50_000), b"\xff" * 50_000, id3v2(bytes(900))], ids=["Latin-1", "zeros", "ones", "ID3v2"]
)
def test_what_follows_an_mp3_changes_nothing(tail, tmp_path):
    data = encoded(path := tmp_path / "a.mp3", **BARE)
    plain, _ = read(path)
    audio, warning = read(path, data + tail)
    assert np.array_equal(audio, plain)
    assert not warning


@pytest.mark.parametrize(
    ("name", "between"),
    [
        ("a.mp3", b""),
        ("a.mp3", bytes(3000)),
        ("a.mp3", LATIN_1_TAG),
        ("a.mp3", LATIN_1_TAG + id3v2(b"text")),
        ("a.mp3", id3v2(np.random.default_rng(0).bytes(60_000))),
        ("a.aac", id3v2(bytes(5000))),
    ],
    ids=["nothing", "zeros", "ID3v1", "both tags", "picture", "AAC"],
)
def test_tags_and_padding_between_joined_files_take_no_time(name, between, tmp_path):
    data = encoded(path := tmp_path / name, **(BARE if name == "a.mp3" else {}))
    once, _ = read(path)
    twice, warning = read(path, data + between + data)
    assert twice.shape[1] == 2 * once.shape[1]
    assert np.corrcoef(twice[0, -16000:], once[0, -16000:])[0, 1] > 0.95
    assert not warning


def test_joined_mp3s_are_read_past_the_length_that_the_first_states(tmp_path):
    data = encoded(path := tmp_path / "a.mp3")
    audio, warning = read(path, data * 3)
    assert (audio.shape[1] / 16000, warning) == (pytest.approx(6.2, abs=0.1), "")


@pytest.mark.parametrize("suffix", ["ogg", "flac", "wav"])
def test_joined_files_are_the_one_after_the_other(suffix, tmp_path):
    paths = [write(tmp_path / f"{seed}.{suffix}", noise(20000 + seed, 2, seed)) for seed in range(3)]
    audio, warning = read(tmp_path / f"all.{suffix}", b"".join(path.read_bytes() for path in paths))
    np.testing.assert_allclose(audio.T, np.concatenate([soundfile.read(path)[0] for path in paths]), atol=1e-6)
    assert open_audio(tmp_path / f"all.{suffix}").seconds == pytest.approx(60003 / 16000, abs=1e-3)
    assert not warning


@pytest.mark.parametrize("suffix", ["mp3", "aac", "opus", "flac"])
def test_a_change_of_format_midway_keeps_the_first(suffix, tmp_path):
    path = tmp_path / f"a.{suffix}"
    audio, warning = read(path, encoded(path, rate=48000) + encoded(path, rate=24000, layout="stereo"))
    assert audio.shape == (1, pytest.approx(4 * 48000, rel=0.04))
    assert audio[0, -48000:].std() > 0.05
    assert "changes its rate or channels at 2.0" in warning


@pytest.mark.parametrize("filler", [bytes, np.random.default_rng(1).bytes], ids=["zeros", "noise"])
@pytest.mark.parametrize("suffix", ["mp3", "aac", "ac3", "m4a", "opus", "flac", "ogg"])
def test_damage_is_reported_and_what_follows_keeps_its_time(suffix, filler, tmp_path):
    path = tmp_path / f"a.{suffix}"
    data = write(path, noise(288000), 48000).read_bytes() if suffix == "ogg" else encoded(path, 6, 48000)
    whole, _ = read(path)
    middle = len(data) // 2 + 77
    audio, warning = read(path, data[:middle] + filler(1500) + data[middle + 1500 :])
    assert "has damage or a gap" in warning
    # A damaged MP3 keeps the encoder's padding at its end.
    assert audio.shape[1] == pytest.approx(whole.shape[1], abs=100 * (suffix == "mp3"))
    assert np.corrcoef(audio[0, 250_000:280_000], whole[0, 250_000:280_000])[0, 1] > 0.9


def test_a_gap_in_the_timestamps_is_silence(tmp_path):
    with av.open(str(tmp_path / "a.mka"), "w") as container:
        stream = container.add_stream("pcm_s16le", rate=8000, layout="mono")
        for second in (0, 3):
            frame = av.AudioFrame.from_ndarray(np.full((1, 8000), 1 << 14, np.int16), format="s16", layout="mono")
            frame.sample_rate, frame.pts = 8000, 8000 * second
            container.mux(stream.encode(frame))
    audio, warning = read(tmp_path / "a.mka")
    assert np.array_equal(audio[0], np.repeat([0.5, 0, 0, 0.5], 8000))
    assert "at 1.00 s, filled with 2.00 s of silence" in warning


@pytest.mark.parametrize(
    ("signature", "speech", "pause", "rate"),
    [
        (b"#!AMR\n", b"\x3c" + bytes(range(31)), b"\x44" + bytes(5), 8000),
        (b"#!AMR-WB\n", b"\x04" + bytes(range(17)), b"\x4c" + bytes(5), 16000),
    ],
    ids=["narrow", "wide"],
)
def test_pauses_in_amr_keep_their_time_and_are_no_damage(signature, speech, pause, rate, tmp_path):
    audio, warning = read(tmp_path / "a.amr", signature + (speech * 30 + (pause + b"\x7c" * 9) * 2) * 3)
    assert (audio.shape[1], warning) == (3 * rate, "")
    assert audio.reshape(3, 5, -1).any(axis=2).tolist() == [[True, True, True, False, False]] * 3


@pytest.mark.parametrize("stated", [0, 5000])
@pytest.mark.parametrize("subtype", ["PCM_S8", "PCM_16", "PCM_24"])
def test_a_flac_is_read_whole_whatever_length_it_states(subtype, stated, tmp_path):
    data = write(path := tmp_path / "a.flac", noise(50000, 8), subtype=subtype).read_bytes()
    whole = soundfile.read(path, dtype="float32")[0].T
    audio, warning = read(path, data[:22] + stated.to_bytes(4) + data[26:])
    assert np.array_equal(audio, whole)
    assert not warning


@pytest.mark.parametrize("suffix", ["mp3", "opus", "flac", "wav", "aiff"])
def test_a_file_that_is_cut_short_says_so_once(suffix, tmp_path, capsys):
    data = encoded(path := tmp_path / f"a.{suffix}", 8)
    path.write_bytes(data[: len(data) // 2])
    file = open_audio(path)
    assert [sum(block.shape[1] for block in file.blocks()) / 16000 for _ in range(2)] == pytest.approx([4, 4], abs=1.1)
    (line,) = capsys.readouterr().err.splitlines()
    assert "cut short" in line or "breaks off" in line


def test_a_playlist_opens_no_other_file(tmp_path):
    write(tmp_path / "secret.wav", noise(9000))
    with pytest.raises(WeaksepError, match="not audio"):
        read(tmp_path / "a.mp3", b"ffconcat version 1.0\nfile secret.wav\n")
