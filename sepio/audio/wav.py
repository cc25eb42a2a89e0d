"""Where the samples of a WAV or AIFF really end. A power cut, a pipe or a size past 4 GB leaves it misstated."""

import re
import struct
from collections.abc import Iterator
from itertools import takewhile
from typing import BinaryIO, NamedTuple

from sepio.audio.parts import Layout, Part

SIGNATURE = re.compile(rb"(RIFF|RIFX|RF64|BW64)....WAVE|FORM....AIF[FC]", re.DOTALL)
METADATA = re.compile(rb"LIST|id3 |ID3[ \x02-\x04]|cue |smpl|bext|iXML|_PMX|guan|wamd|JUNK|COMM|MARK|APETAGEX")
WRAP = 1 << 32
# Fewer bytes than this after the samples are litter, such as an ID3v1 tag.
LITTER_BYTES = 256
TRAILER_BYTES = 1 << 16
MOST_CHUNKS = 1000


class _Data(NamedTuple):
    header: bytes
    """All that comes before the samples."""
    start: int
    stated: int
    order: str
    format_chunk: bytes
    frame_bytes: int
    stated_file_end: int


def find_layout(file: BinaryIO, size: int) -> Layout:
    """A part for each of the files that were joined into this one."""
    parts: list[Part] = []
    remarks: list[str] = []
    start: int | None = 0
    while start is not None and (data := _find_data(file, start, size)):
        length, start, remark = _measure(file, data, size)
        remarks += [remark] * bool(remark)
        # libsndfile itself stops at the end of a file that is cut short.
        if not parts and start is None and length == min(data.stated, size - data.start) and length < WRAP - 1:
            return Layout((), tuple(remarks))
        # An AIFF's samples begin after 8 bytes of offsets.
        length -= max(0, length - 8 * data.header.startswith(b"FORM")) % data.frame_bytes
        parts.append(Part(data.start, data.start + length, _mended_header(data, length)))
    return Layout(tuple(parts), tuple(remarks))


def find_header(file: BinaryIO, size: int) -> tuple[bytes, int]:
    """All that comes before the samples, and the bytes of one sample in all channels."""
    data = _find_data(file, 0, size)
    return (data.header, data.frame_bytes) if data else (b"", 0)


def find_chunks(file: BinaryIO, size: int) -> Iterator[tuple[bytes, int, int]]:
    """The name, start and length of each whole chunk that lies before or after the samples, where those really end."""
    if (data := _find_data(file, 0, size)) is None:
        return
    yield from takewhile(lambda chunk: chunk[1] < data.start, _chunks(file, 12, data.order))
    end = data.start + _measure(file, data, size)[0]
    for name, body, length in _chunks(file, end, data.order):
        if body + length > size or SIGNATURE.match(_read(file, body - 8, 12)):
            return
        yield name, body, length


def _read(file: BinaryIO, start: int, count: int) -> bytes:
    file.seek(start)
    return file.read(count)


def _chunks(file: BinaryIO, start: int, order: str) -> Iterator[tuple[bytes, int, int]]:
    """The name, and the start and length of the body, for as long as chunks follow each other."""
    for _ in range(MOST_CHUNKS):
        # A chunk of odd length should be padded, and not every writer does.
        head = _read(file, start, 9)
        padded = head.startswith(b"\0")
        if len(head) < 8 + padded or not re.match(rb"[ -~]{4}", head[padded:]):
            return
        name, length = struct.unpack_from(f"{order}4sI", head, padded)
        yield name, start + padded + 8, length
        start += padded + 8 + length


def _find_data(file: BinaryIO, start: int, size: int) -> _Data | None:
    signature = _read(file, start, 12)
    order = ">" if signature.startswith((b"RIFX", b"FORM")) else "<"
    format_chunk, frame_bytes, long_length = b"", 1, None
    for name, body, length in _chunks(file, start + 12, order):
        if name in (b"data", b"SSND"):
            stated = long_length if long_length is not None and length == WRAP - 1 else length
            file_end = start + 8 + struct.unpack_from(f"{order}I", signature, 4)[0]
            return _Data(
                _read(file, start, body - start), body, stated, order, format_chunk, frame_bytes or 1, file_end
            )
        if body + length > size:
            break
        if name == b"fmt " and length >= 14:
            format_chunk = _read(file, body - 8, 8 + length + length % 2)
            (frame_bytes,) = struct.unpack_from(f"{order}H", format_chunk, 20)
        elif name == b"COMM" and length >= 8:
            channels, _, bits = struct.unpack(">HIH", _read(file, body, 8))
            frame_bytes = channels * -(-bits // 8)
        elif name == b"ds64":
            long_length = int.from_bytes(_read(file, body + 8, 8), "little")
    return None


def _measure(file: BinaryIO, data: _Data, size: int) -> tuple[int, int | None, str]:
    """The length of the samples in bytes, where a further file begins, and what to tell the user."""
    available = size - data.start
    # Writers that cannot go back to the header state 0, or about 2 or 4 GB.
    unstated = data.stated in (0, 8) or any(abs(data.stated - limit) <= 1 << 24 for limit in (WRAP // 2, WRAP))
    if data.stated > available:
        if unstated:
            return _before_metadata(file, data.start, size, data.order) - data.start, None, ""
        missing = data.stated - available > LITTER_BYTES
        return available, None, f"is cut short, at {available / data.stated:.0%} of its stated length" * missing
    for length in range(data.stated, available + 1, WRAP)[::-1]:
        for padding in range(1 + length % 2):
            ends, following = _ends_at(file, data.start + length + padding, size, data.order)
            if ends:
                return length, following, ""
    has_trailer = data.stated_file_end == size and available - data.stated < TRAILER_BYTES
    if not unstated and available < WRAP and (has_trailer or _is_blank(file, data.start + data.stated)):
        return data.stated, None, ""
    length = _before_metadata(file, data.start + data.stated + 1, size, data.order) - data.start
    remark = f"has a header that counts only {data.stated / length:.1%} of its audio, and was read to its end"
    return length, None, "" if unstated else remark


def _ends_at(file: BinaryIO, position: int, size: int, order: str) -> tuple[bool, int | None]:
    """Whether all that follows is something other than samples, and where a further file begins."""
    known = bool(METADATA.match(_read(file, position, 9).removeprefix(b"\0")))
    end = position
    for _, body, length in _chunks(file, position, order):
        if SIGNATURE.match(_read(file, body - 8, 12)):
            return True, body - 8
        if body + length > size:
            break
        end = body + length
    return known or size - end < LITTER_BYTES or (end > position and _is_blank(file, end)), None


def _is_blank(file: BinaryIO, start: int) -> bool:
    """Some recorders set aside more room than they fill."""
    file.seek(start)
    return all(block.count(block[:1]) == len(block) for block in iter(lambda: file.read(1 << 20), b""))


def _before_metadata(file: BinaryIO, earliest: int, size: int, order: str) -> int:
    start = max(earliest, size - TRAILER_BYTES)
    for match in METADATA.finditer(_read(file, start, size - start)):
        if any(size - body - length in (0, 1) for _, body, length in _chunks(file, start + match.start(), order)):
            return start + match.start()
    return size


def _mended_header(data: _Data, length: int) -> bytes:
    if data.order == "<":
        sizes = struct.pack("<4sIQQQI", b"ds64", 28, 48 + len(data.format_chunk) + length, length, 0, 0)
        return b"RF64\xff\xff\xff\xffWAVE" + sizes + data.format_chunk + b"data\xff\xff\xff\xff"
    if (whole := len(data.header) - 8 + length) >= WRAP:
        raise OverflowError("holds more than the 4 GB that its format allows")
    header = bytearray(data.header)
    header[4:8], header[-4:] = struct.pack(">I", whole), struct.pack(">I", length)
    return bytes(header)
