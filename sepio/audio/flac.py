"""The structure of a FLAC file (RFC 9639): its metadata blocks, and the files that were joined into it."""

import re
from collections.abc import Iterator
from typing import BinaryIO

from sepio.audio.parts import Layout, Part

# The marker, and the head of the block that must follow it.
SIGNATURE = re.compile(rb"fLaC[\0\x80]\0\0\x22")
SIGNATURE_BYTES, STEP_BYTES = 8, 1 << 20
PADDING, APPLICATION, VORBIS_COMMENT, LAST_BLOCK = 1, 2, 4, 0x80


def find_layout(file: BinaryIO, size: int) -> Layout:
    """A part for each joined file, since FFmpeg would decode them all by the first one's header."""
    starts = []
    for start in range(0, size, STEP_BYTES):
        file.seek(start)
        starts += [start + match.start() for match in SIGNATURE.finditer(file.read(STEP_BYTES + SIGNATURE_BYTES - 1))]
    return Layout(tuple(map(Part, starts, [*starts[1:], size])))


def find_blocks(file: BinaryIO, size: int) -> Iterator[tuple[int, int, int]]:
    """The type, start and length of each whole metadata block."""
    start = 4
    while start + 4 <= size:
        file.seek(start)
        head = file.read(4)
        length = int.from_bytes(head[1:], "big")
        if start + 4 + length > size:
            return
        yield head[0] & ~LAST_BLOCK, start + 4, length
        if head[0] & LAST_BLOCK:
            return
        start += 4 + length
