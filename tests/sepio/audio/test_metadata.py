import struct
import subprocess

import numpy as np
import pytest
import soundfile

from sepio.audio.metadata import Metadata, read_metadata, riff_chunk
from sepmodels.base.errors import WeaksepError

FORMAT = riff_chunk(b"fmt ", struct.pack("<HHIIHH", 1, 1, 8000, 16000, 2, 16))
SAMPLES = np.arange(1000, 3000, dtype="<i2").tobytes()
GUANO = "GUANO|Version: 1.0\r\nTimestamp:2024-06-03T21:14:00+02:00\n"
GUANO += "Note: Étang\\nnord\nSerial:\nWA|Song Meter|Prefix: A1\n\0"
FIELDS = {
    "GUANO|Version": "1.0",
    "Timestamp": "2024-06-03T21:14:00+02:00",
    "Note": "Étang\nnord",
    "WA|Song Meter|Prefix": "A1",
}


def write_wav(path, *chunks):
    path.write_bytes(riff_chunk(b"RIFF", b"WAVE" + FORMAT + b"".join(chunks)))
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1"])
@pytest.mark.parametrize("place", ["before", "after", "after samples of unstated length"])
def test_guano_is_found_on_either_side_of_the_samples(tmp_path, place, encoding):
    guano, data = riff_chunk(b"guan", GUANO.encode(encoding)), riff_chunk(b"data", SAMPLES)
    chunks = {"before": (guano, data), "after": (data, guano)}.get(place, (b"data\0\0\0\0" + SAMPLES, guano))
    assert read_metadata(write_wav(tmp_path / "a.wav", *chunks)).guano == FIELDS


def test_bext_comment_and_mask_are_read_as_ffmpeg_writes_them(tmp_path):
    tags = ["origination_date=2024-06-03", "origination_time=21:14:00", "time_reference=5000000000", "comment=Pond"]
    command = ["ffmpeg", "-v", "error", "-f", "lavfi", "-i", "anullsrc=r=8000:cl=FL+FR+LFE", "-t", "0.1"]
    command += [word for tag in tags for word in ("-metadata", tag)]
    subprocess.run([*command, "-write_bext", "1", tmp_path / "a.wav"], check=True)
    subprocess.run([*command, tmp_path / "a.flac"], check=True)
    assert read_metadata(tmp_path / "a.wav").bext[3:] == ("2024-06-03", "21:14:00", 5_000_000_000)
    for name in ("a.wav", "a.flac"):
        metadata = read_metadata(tmp_path / name)
        assert (metadata.comment, metadata.channel_mask) == ("Pond", 0b1011)


def test_a_file_that_is_cut_anywhere_gives_what_is_whole(tmp_path):
    chunks = riff_chunk(b"iXML", b"<BWFXML/>"), riff_chunk(b"data", SAMPLES[:8]), riff_chunk(b"guan", GUANO.encode())
    whole = write_wav(tmp_path / "a.wav", *chunks).read_bytes()
    for size in range(len(whole) + 1):
        (tmp_path / "a.wav").write_bytes(whole[:size])
        metadata = read_metadata(tmp_path / "a.wav")
        assert metadata.guano in ({}, FIELDS)
    assert (metadata.ixml, metadata.guano) == ("<BWFXML/>", FIELDS)


def test_other_formats_have_none_and_a_missing_file_is_named(tmp_path):
    soundfile.write(tmp_path / "a.ogg", np.zeros(800), 8000)
    assert read_metadata(tmp_path / "a.ogg") == Metadata()
    with pytest.raises(WeaksepError, match=r"b\.wav cannot be read"):
        read_metadata(tmp_path / "b.wav")
