"""The links of an Ogg file (RFC 3533). libsndfile reads only the first, and passes over lost pages without a word."""

import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from sepio.audio.parts import Layout, Part

SIGNATURE = b"OggS\0"
BEGINS_STREAM, ENDS_STREAM = 2, 4
_HEAD = struct.Struct("<5sBqIIIB")
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class _Page(NamedTuple):
    start: int
    stop: int
    flags: int
    stream: int
    number: int


def find_layout(file: BinaryIO, size: int) -> Layout:
    starts: list[int] = []
    numbers: dict[int, int] = {}
    last, lost = None, False
    for page in _pages(file, size):
        # The first pages of streams that play together come in a row.
        if page.flags & BEGINS_STREAM and not (last and last.flags & BEGINS_STREAM):
            starts.append(page.start)
        lost |= not page.flags & BEGINS_STREAM and page.number != numbers.get(page.stream, -2) + 1
        last, numbers[page.stream] = page, page.number
    if last is None or not starts:
        return Layout()
    remarks = ["lacks some of its pages"] * lost
    if last.stop < size and not last.flags & ENDS_STREAM:
        remarks.append("is cut short or damaged at its end")
    parts = tuple(map(Part, starts, [*starts[1:], last.stop])) if lost or len(starts) > 1 else ()
    return Layout(parts, tuple(remarks))


def _pages(file: BinaryIO, size: int) -> Iterator[_Page]:
    """Those that are whole."""
    start = 0
    while start + _HEAD.size <= size:
        file.seek(start)
        head = file.read(_HEAD.size)
        signature, flags, _, stream, number, checksum, segments = _HEAD.unpack(head)
        if signature == SIGNATURE:
            lengths = file.read(segments)
            page = head[:22] + bytes(4) + head[26:] + lengths + file.read(sum(lengths))
            if _checksum(page) == checksum:
                yield _Page(start, start + len(page), flags, stream, number)
                start += len(page)
                continue
        file.seek(start + 1)
        ahead = file.read(1 << 16)
        found = ahead.find(SIGNATURE)
        start += 1 + (found if found >= 0 else len(ahead) - len(SIGNATURE))


def _checksum(page: bytes) -> int:
    """zlib's CRC has the same polynomial, with the bits in the other order and inverted at both ends."""
    mirrored = zlib.crc32(page.translate(_MIRRORED), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return int.from_bytes(mirrored.to_bytes(4, "little").translate(_MIRRORED), "big")
