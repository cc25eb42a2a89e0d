"""Read clips from the shards that a corpus came in."""

import os
import threading
import zlib
from collections.abc import Generator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sepio.audio import Samples
from sepmodels.base.errors import WeaksepError
from stages.data.locations import URL, resolve
from stages.data.shard_files.addresses import read_span
from stages.data.shard_files.reading import read_audio_from
from stages.data.shard_files.samples import Sample, decode

_threads = threading.local()


@dataclass
class _Cursor:
    """The last clip that was read. A reader that goes on from there shares its recording and its stream."""

    shard: tuple[str, int] | None = None
    index: int = -1
    checksum: int | None = None
    recording: Samples | None = None
    stream: Generator[Sample, None, None] | None = None


def _cursor() -> _Cursor:
    """Each thread and each forked process has its own, as an open stream cannot be shared."""
    cursors: dict[int, _Cursor] = vars(_threads).setdefault("cursors", {})
    return cursors.setdefault(os.getpid(), _Cursor())


class InPlace:
    def __init__(self, folder: Path, addresses: Mapping[str, str], rate_hz: int) -> None:
        """`addresses` are as the settings of the workspace around `folder` would spell them."""
        self._root = next((each for each in folder.absolute().parents if (each / "params.yaml").is_file()), Path.cwd())
        self._addresses, self._rate_hz = addresses, rate_hz
        self._resolved: dict[str, str] = {}

    def audio(self, index: int, row: Mapping[str, Any], starts_shard: bool) -> Samples:
        """(sample,) of a manifest's row. Clips in order are streamed; others come by byte range, where there is one."""
        cursor, address = _cursor(), self._address(row["shard"])
        same_shard = cursor.shard == (address, self._rate_hz)
        if not (same_shard and cursor.checksum == row["checksum"]):
            if not (same_shard and index == cursor.index + 1) and cursor.stream:
                cursor.stream.close()
                cursor.stream = None
            cursor.shard = None
            content = self._read(cursor, address, row, starts_shard)
            if zlib.crc32(content) != row["checksum"]:
                raise WeaksepError(f"The shard {address} has changed since it was ingested. Run `weaksep run`.")
            cursor.recording = decode(content, row["file"], self._rate_hz)
            cursor.shard, cursor.checksum = (address, self._rate_hz), row["checksum"]
        cursor.index = index
        assert cursor.recording is not None
        clip = cursor.recording[row["start_sample"] :][: row["samples"]]
        return np.pad(clip, (0, row["samples"] - len(clip)))

    def _read(self, cursor: _Cursor, address: str, row: Mapping[str, Any], starts_shard: bool) -> bytes:
        def from_stream() -> bytes:
            return next((each.audio for each in cursor.stream or () if each.number == row["member"]), b"")

        # A server may have hung up while the stream waited.
        with suppress(WeaksepError):
            if content := from_stream():
                return content
        if row["offset"] is not None and not starts_shard:
            return read_span(address, row["offset"], row["size"])
        cursor.stream = read_audio_from(address, row["member"])
        return from_stream()

    def _address(self, shard: str) -> str:
        if shard not in self._resolved:
            address = resolve(self._addresses[shard], self._root)
            self._resolved[shard] = address if URL.match(address) else str(self._root / address)
        return self._resolved[shard]
