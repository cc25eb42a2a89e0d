"""The records that the readers share: a file's header, the parts that it is read in, and what was wrong with it."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, NamedTuple

BLOCK_SAMPLES, MOST_BLOCK_CHANNELS = 1 << 17, 16


def block_samples(channels: int) -> int:
    """Blocks of very many channels are shorter, so that they take no more memory."""
    return BLOCK_SAMPLES * MOST_BLOCK_CHANNELS // max(channels, MOST_BLOCK_CHANNELS)


class Header(NamedTuple):
    rate_hz: int
    channels: int
    seconds: float
    sound_tracks: int = 1
    channel_mask: int = 0


class Skip(NamedTuple):
    """A range of a file's samples that stands for a longer silence."""

    start: int
    stop: int
    silent_samples: int


class Part(NamedTuple):
    """A range of a file's bytes that is decoded as a file of its own, after a mended header if it needs one."""

    start: int
    stop: int
    header: bytes = b""

    @contextmanager
    def open(self, path: Path) -> Iterator["PartReader"]:
        with path.open("rb") as file:
            yield PartReader(file, self)


class PartReader:
    def __init__(self, file: BinaryIO, part: Part) -> None:
        self._file, self._part, self._position = file, part, 0
        self.size = len(part.header) + part.stop - part.start
        # FFmpeg knows formats without a signature by their extension.
        self.name = "audio" + os.fsencode(Path(file.name).suffix).decode("ascii", "ignore")

    def read(self, size: int) -> bytes:
        size = max(0, min(size, self.size - self._position))
        data = self._part.header[self._position : self._position + size]
        if len(data) < size:
            self._file.seek(self._part.start + self._position + len(data) - len(self._part.header))
            data += self._file.read(size - len(data))
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self.size)[whence])
        return self._position

    def tell(self) -> int:
        return self._position


class Layout(NamedTuple):
    """What a look at a file's structure found. With no parts, the file is read as it is."""

    parts: tuple[Part, ...] = ()
    remarks: tuple[str, ...] = ()
    skips: tuple[Skip, ...] = ()


@dataclass
class Damage:
    """Filled in while a file is read."""

    remarks: list[str] = field(default_factory=list)
    gaps: list[tuple[float, float]] = field(default_factory=list)
    """The start and length, in seconds, of each silence that stands for lost audio."""

    def describe(self) -> str:
        remarks = list(dict.fromkeys(self.remarks))
        if self.gaps:
            where = f"in {len(self.gaps)} places, first at" if len(self.gaps) > 1 else "at"
            lost = sum(seconds for _, seconds in self.gaps)
            remarks.insert(
                0, f"has damage or a gap {where} {self.gaps[0][0]:.2f} s, filled with {lost:.2f} s of silence"
            )
        return "; it ".join(remarks[:4]) + f"; and {len(remarks) - 4} more such" * (len(remarks) > 4)
