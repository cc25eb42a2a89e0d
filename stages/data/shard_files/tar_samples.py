"""The recordings of a WebDataset tar, each with the JSON or text files of its name."""

import json
import tarfile
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import nullcontext, suppress
from typing import Any, BinaryIO, cast

from sepio.audio import AUDIO_SUFFIX
from stages.data.shard_files.addresses import open_shard, reporting
from stages.data.shard_files.samples import Sample
from stages.data.shard_files.tars import stream_members

# `tar` packs a folder in any order, so a recording may wait for its labels. It waits behind no more than this.
MOST_WAITING_BYTES = 1 << 30
SIDECARS = ("json", "cls", "txt")


class _Tap:
    """Passes a file on to webdataset, which does not say where a member lay, and keeps the last bytes to find out."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._start, self._recent = file, 0, bytearray()
        self._is_plain: bool | None = None

    def read(self, size: int) -> bytes:
        data = b""
        while len(data) < size and (more := self._file.read(size - len(data))):
            data += more
        if self._is_plain is None:
            self._is_plain = data[257:262] == b"ustar"
        if self._is_plain:
            self._recent += data
        return data

    def locate(self, content: bytes) -> int | None:
        """The offset of the member that was just read; None in a compressed tar."""
        place = self._recent.find(content, tarfile.BLOCKSIZE)
        while place >= 0 and place % tarfile.BLOCKSIZE:
            place = self._recent.find(content, place + 1)
        if place < 0:
            return None
        offset, used = self._start + place, place + len(content) + -len(content) % tarfile.BLOCKSIZE
        del self._recent[:used]
        self._start += used
        return offset

    def has_ended(self) -> bool:
        """Whether the empty block that ends a tar was read. Python takes a tar that breaks off in a header as whole."""
        return not self._is_plain or bytes(tarfile.BLOCKSIZE) in self._recent


def tar_samples(address: str, labelled: bool = True) -> Generator[Sample, None, None]:
    """In the order of the audio files. Unless `labelled`, each comes at once, without its fields."""
    waiting: deque[Sample] = deque()
    sidecars: dict[str, dict[str, Any]] = {}
    count = waiting_bytes = 0

    def is_ready(sample: Sample, latest: str) -> bool:
        has_labels = any(key in sidecars for key in _keys(sample.name))
        return (has_labels and _keys(latest)[0] not in _keys(sample.name)) or waiting_bytes > MOST_WAITING_BYTES

    def completed(sample: Sample) -> Sample:
        own, shared = _keys(sample.name)
        return sample._replace(fields=sidecars.pop(own, {}) or sidecars.get(shared, {}))

    for name, content, offset in _members(address):
        suffix = name.rpartition(".")[2].lower()
        if AUDIO_SUFFIX.fullmatch(f".{suffix}"):
            waiting.append(Sample(count, name, content, {}, offset))
            count, waiting_bytes = count + 1, waiting_bytes + len(content)
        elif suffix in SIDECARS and labelled:
            sidecars.setdefault(_keys(name)[0], {}).update(_fields(suffix, content))
        while waiting and (not labelled or is_ready(waiting[0], name)):
            waiting_bytes -= len(waiting[0].audio)
            yield completed(waiting.popleft())
    yield from map(completed, waiting)


def _members(address: str) -> Iterator[tuple[str, bytes, int | None]]:
    with reporting(address), open_shard(address) as file:
        tap = _Tap(file)
        for name, content in stream_members(lambda: nullcontext(cast(BinaryIO, tap))):
            offset = tap.locate(content)
            if not name.rpartition("/")[2].startswith("."):
                yield name, content, offset
        if not tap.has_ended():
            raise EOFError("the tar breaks off")


def _keys(name: str) -> tuple[str, str]:
    """The name without its last suffix, and without all, as WebDataset takes it."""
    folder, slash, base = name.rpartition("/")
    return name.rpartition(".")[0], folder + slash + base.partition(".")[0]


def _fields(suffix: str, content: bytes) -> dict[str, Any]:
    """What cannot be read is as good as missing, and is reported as that."""
    with suppress(ValueError, RecursionError):
        if suffix != "json":
            return {suffix: content.decode("utf-8-sig").strip()}
        document = json.loads(content)
        return document if isinstance(document, dict) else {"labels": document}
    return {}
