"""Write float WAV files with the input's GUANO, bext and iXML chunks, which soundfile cannot write."""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from sepio.audio.metadata import Metadata, riff_chunk
from sepmodels.base.samples import Samples

IEEE_FLOAT, EXTENSIBLE = 3, 0xFFFE
IEEE_FLOAT_GUID = bytes.fromhex("0300000000001000800000aa00389b71")
SEE_DS64 = 0xFFFFFFFF
LARGEST_WAV_BYTES = (4 << 30) - (1 << 20)


@contextmanager
def write_float_wav(
    path: Path, rate_hz: int, channels: int, metadata: Metadata | None = None
) -> Iterator[Callable[[Samples], object]]:
    """Gives a function that appends (channel, sample) audio. A file that grows past 4 GB becomes RF64."""
    metadata = metadata or Metadata()
    with path.open("wb") as file:
        start = file.write(_header(rate_hz, channels, 0, metadata))
        yield lambda audio: file.write(_interleaved(audio).data)
        length = file.tell() - start
        file.seek(0)
        file.write(_header(rate_hz, channels, length, metadata))


def is_plain_float_wav(path: Path) -> bool:
    """Whether its header is, byte for byte, what `write_float_wav` gives a file of its size without metadata."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        header = file.read(size := len(_header(1, 1, 0, Metadata())))
    if len(header) < size:
        return False
    channels, rate_hz = struct.unpack_from("<HI", header, 58 if header.startswith(b"RF64") else 22)
    return 0 < channels < 1 << 14 and header == _header(rate_hz, channels, path.stat().st_size - size, Metadata())


def _interleaved(audio: Samples) -> Samples:
    # Row by row, which is faster than a transposed copy. Mono needs none.
    return np.ascontiguousarray(audio[0] if len(audio) == 1 else np.stack(list(audio), axis=1), "<f4")


def _header(rate_hz: int, channels: int, length: int, metadata: Metadata) -> bytes:
    """Of one size for both forms: a WAV has a JUNK chunk in place of ds64 (EBU Tech 3306)."""
    frame_bytes, mask = 4 * channels, metadata.channel_mask
    frames, bytes_per_second = length // frame_bytes, min(rate_hz * frame_bytes, SEE_DS64)
    fields = struct.pack(
        "<HHIIHH", EXTENSIBLE if mask else IEEE_FLOAT, channels, rate_hz, bytes_per_second, frame_bytes, 32
    )
    extension = struct.pack("<HHI", 22, 32, mask) + IEEE_FLOAT_GUID if mask else b""
    form = riff_chunk(b"fmt ", fields + extension) + riff_chunk(b"fact", struct.pack("<I", min(frames, SEE_DS64)))
    for name, body in metadata.chunks.items():
        # libsndfile cannot open an RF64 file that has a chunk of odd length.
        form += riff_chunk(name, body + (b" " if name in (b"guan", b"iXML") else b"\0") * (len(body) % 2))
    # "WAVE", ds64 or JUNK, and the head of the data.
    whole = 4 + 36 + len(form) + 8 + length
    if length > LARGEST_WAV_BYTES:
        sizes = struct.pack("<4sI4s4sIQQQI", b"RF64", SEE_DS64, b"WAVE", b"ds64", 28, whole, length, frames, 0)
        return sizes + form + struct.pack("<4sI", b"data", SEE_DS64)
    return (
        struct.pack("<4sI4s", b"RIFF", whole, b"WAVE") + form + struct.pack("<4sI28x4sI", b"JUNK", 28, b"data", length)
    )
