import struct

import av
import numpy as np
import pytest
import soundfile

from sepio.audio import float_wav
from sepio.audio.metadata import read_metadata, riff_chunk
from tests.sepio.audio.files import encoded, read
from tests.support.sounds import noise
from weaksep.separation.batch import separate_files
from weaksep.separation.request import Request

PCM_GUID = bytes.fromhex("0100000000001000800000aa00389b71")
BEXT = struct.pack("<256s64x10s8sQH64x", b"Pond", b"2024-06-03", b"21:14:00", 611_520_000, 2)
CHUNKS = {
    b"bext": BEXT + struct.pack("<5h", -2300, 500, -100, -1500, -1800) + bytes(180),
    b"iXML": b"<BWFXML><SCENE>7</SCENE></BWFXML>",
    b"LIST": b"INFO" + riff_chunk(b"ICMT", b"By unit 7.\0"),
    b"guan": b"GUANO|Version: 1.0\nTimestamp: 2024-06-03T21:14:00+00:00\nLoc Position: 10.5 20.25",
}


def layout(path):
    with av.open(path) as container:
        return container.streams.audio[0].layout.name


@pytest.mark.parametrize("form", ["WAVEX", "RF64", "FLAC"])
def test_stems_keep_what_places_them_in_time_and_space(separator, tmp_path, monkeypatch, form):
    if form == "RF64":
        monkeypatch.setattr(float_wav, "LARGEST_WAV_BYTES", 100)
    samples = (noise(999, 6) * 32768).astype("<i2")
    fields = struct.pack("<HHIIHHHHI", 0xFFFE, 6, 8000, 96000, 12, 16, 22, 16, 0x3F) + PCM_GUID
    chunks = {b"fmt ": fields, b"data": samples.tobytes(), **CHUNKS}
    (path := tmp_path / "in.wav").write_bytes(
        riff_chunk(b"RIFF", b"WAVE" + b"".join(map(riff_chunk, chunks, chunks.values())))
    )
    suffix = "flac" if form == "FLAC" else "wav"
    assert separate_files(separator, [path], tmp_path, Request(True, audio_format=suffix)) == (1, 0)
    stems = list((tmp_path / "in").glob(f"*.{suffix}"))
    for stem in stems:
        # The recording's loudness is not the stem's.
        kept = {name: body.removesuffix(b" ") for name, body in read_metadata(stem).chunks.items()}
        assert kept == CHUNKS | {b"bext": BEXT + b"\xff\x7f" * 5 + bytes(180)}
        assert (layout(stem), soundfile.info(stem).format) == ("5.1", form)
        with av.open(stem) as container:
            assert "By unit 7." in container.metadata.values()
    np.testing.assert_allclose(sum(soundfile.read(stem)[0] for stem in stems), samples / 32768, atol=1e-5)
    np.testing.assert_array_equal(read(stems[0])[0].T, soundfile.read(stems[0])[0])
    assert not read(stems[0])[1]


def test_the_loudspeakers_of_other_formats_become_a_channel_mask(separator, tmp_path):
    encoded(tmp_path / "film.ac3", 1, 32000, "5.1(side)")
    separate_files(separator, [tmp_path / "film.ac3"], tmp_path, Request(only=["dog"]))
    assert layout(tmp_path / "film" / "dog.wav") == "5.1(side)"
