"""AudioMoth's triggered recordings (T.WAV), in which a short marker stands for each stretch that was not kept.

A marker fills 512 bytes of the file, at a multiple of 512. Its first 32 samples are the bits of a count, lowest first,
as 1 and -1, and the rest are 0. It stands for that many times its own length.
"""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import BinaryIO

import numpy as np

from sepio.audio import wav
from sepio.audio.parts import BLOCK_SAMPLES, Skip
from sepmodels.base.samples import Samples

NAME = re.compile(r".*\dT\.wav", re.IGNORECASE)
COMMENT = re.compile(rb"AudioMoth[^\0]*(threshold|trigger)")
MARKER_BYTES, MARKER_SAMPLES, COUNT_BITS = 512, 256, 32
STEP_BYTES = 1 << 20


def find_skips(file: BinaryIO, size: int, name: str) -> tuple[Skip, ...]:
    """Of a WAV file. Only one whose name or comment says that it was triggered is searched."""
    header, frame_bytes = wav.find_header(file, size)
    if frame_bytes != 2 or len(header) % 2 or not (NAME.fullmatch(name) or COMMENT.search(header)):
        return ()
    skips = []
    for start in range(len(header) + -len(header) % MARKER_BYTES, size, STEP_BYTES):
        file.seek(start)
        data = file.read(STEP_BYTES)
        rows = np.frombuffer(data, "<i2", len(data) // MARKER_BYTES * MARKER_SAMPLES).reshape(-1, MARKER_SAMPLES)
        for index in np.flatnonzero((np.abs(rows[:, :COUNT_BITS]) == 1).all(axis=1)).tolist():
            count = sum(1 << bit for bit in np.flatnonzero(rows[index, :COUNT_BITS] == 1).tolist())
            if count and not rows[index, COUNT_BITS:].any():
                first = (start - len(header)) // 2 + index * MARKER_SAMPLES
                skips.append(Skip(first, first + MARKER_SAMPLES, count * MARKER_SAMPLES))
    return tuple(skips)


def expanded(blocks: Iterable[Samples], skips: Sequence[Skip]) -> Iterator[Samples]:
    """(channel, sample) blocks, with silence in place of each marker."""
    waiting, block_start, done = deque(skips), 0, 0
    for block in blocks:
        block_stop = block_start + block.shape[1]
        while done < block_stop:
            if waiting and waiting[0].start == done:
                skip = waiting.popleft()
                for start in range(0, skip.silent_samples, BLOCK_SAMPLES):
                    yield np.zeros((len(block), min(BLOCK_SAMPLES, skip.silent_samples - start)), np.float32)
                done = skip.stop
            else:
                stop = min(waiting[0].start, block_stop) if waiting else block_stop
                yield block[:, done - block_start : stop - block_start]
                done = stop
        block_start = block_stop
