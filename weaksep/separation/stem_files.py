"""Turn one recording's parts into its files of stems and events."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any, NamedTuple
from urllib.parse import unquote

import numpy as np

from sepmodels.inference.activity import ActivityMeter
from sepmodels.inference.streaming import Part, Splitter
from stages.data.audio import AudioFile
from weaksep.separation.audio_files import Block, write_audio_files
from weaksep.separation.event_files import TimedEvent, timed_events, write_audacity, write_raven
from weaksep.separation.request import Outputs

IN_MEMORY_BYTES = 16 << 20


class Written(NamedTuple):
    stems: dict[str, Path]
    events: list[TimedEvent]
    """Empty unless the request needs them."""
    samples: int


class StemFiles:
    def __init__(self, source: AudioFile, folder: Path, outputs: Outputs, model: Splitter) -> None:
        self._source, self._folder, self._outputs, self._highest_hz = source, folder, outputs, model.spec.rate_hz / 2
        listens = outputs.depend_on_events or outputs.request.events_format or outputs.request.report
        self._meter = ActivityMeter(model, source.rate_hz) if listens else None
        self._samples = 0

    def write(self, parts: Iterable[Part[Any]]) -> Written:
        """If the parts end in an error, the folder stays as it was."""
        request, blocks = self._outputs.request, self._blocks(parts)
        with ExitStack() as stack:
            if not self._folder.exists():
                stack.callback(self._remove_empty_folder)
            sounding = set()
            if self._outputs.depend_on_events:
                self._folder.parent.mkdir(parents=True, exist_ok=True)
                # Beside the output, since /tmp is often small or lies in memory.
                spool = stack.enter_context(SpooledTemporaryFile(IN_MEMORY_BYTES, dir=str(self._folder.parent)))
                blocks = _spooled(blocks, spool)
                sounding = {event.label for event in self._events()}
            files = self._outputs.files(sounding)
            paths = {self._path(name): rows for name, rows in files.items()}
            write_audio_files(self._source, paths, blocks, request.audio_format == "flac")
        if request.is_partition:
            # An earlier call's stem of a class that is now absent would break the sum.
            for name in set(self._outputs.file_stems.values()) - set(files):
                self._path(name).unlink(missing_ok=True)
        events = self._events()
        if request.events_format == "raven":
            write_raven(self._folder, events, self._source.path.name, min(self._highest_hz, self._source.rate_hz / 2))
        elif request.events_format == "audacity":
            write_audacity(self._folder, events)
        labels = {name: label for label, name in self._outputs.file_stems.items()}
        return Written({labels.get(name, unquote(name)): self._path(name) for name in files}, events, self._samples)

    def _blocks(self, parts: Iterable[Part[Any]]) -> Iterator[Block]:
        for part in parts:
            self._samples += part.stems.shape[-1]
            if self._meter:
                self._meter.add(part)
            yield part.stems, part.rows

    def _events(self) -> list[TimedEvent]:
        heard = timed_events(self._outputs.labels, self._meter.events()) if self._meter else []
        return [event for event in heard if self._outputs.listed(event.label)]

    def _path(self, name: str) -> Path:
        return self._folder / f"{name}.{self._outputs.request.audio_format}"

    def _remove_empty_folder(self) -> None:
        with suppress(OSError):
            self._folder.rmdir()


def _spooled(blocks: Iterable[Block], spool: IO[bytes]) -> Iterator[Block]:
    """Takes all the blocks at once, and gives them back one by one."""
    sizes = []
    for block, rows in blocks:
        sizes.append((block.nbytes, block.shape, rows))
        for stem in block:
            spool.write(np.ascontiguousarray(stem).data)
    spool.seek(0)
    return ((np.frombuffer(spool.read(size), np.float32).reshape(shape), rows) for size, shape, rows in sizes)
