"""Turn one recording into its files of stems and events. Nothing but those files is written."""

from collections.abc import Callable, Collection, Generator, Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from sepio.audio import AudioFile
from sepmodels.base.samples import Samples
from sepmodels.inference.activity import ActivityMeter, detect_events
from sepmodels.inference.detections import Detection, in_time_order
from sepmodels.inference.streaming import Part, cut, separate_chunks
from weaksep.separation.audio_files import Block, write_audio_files
from weaksep.separation.disk_space import require_space, wav_bytes, while_flac_fits
from weaksep.separation.event_files import write_audacity, write_raven
from weaksep.separation.planning import Planned

# Which classes sound is known only at a recording's end. Until then its stems wait in memory, if they take no more.
HELD_BYTES = 128 << 20


class Written(NamedTuple):
    stems: dict[str, Path]
    events: list[Detection]
    """Empty unless the request needs them."""
    samples: int


def needs_two_passes(source: AudioFile, planned: Planned) -> bool:
    """The first finds the classes that sound, and the second makes their stems."""
    return planned.outputs.depend_on_events and wav_bytes(source, len(planned.outputs.labels)) > HELD_BYTES


class StemFiles:
    def __init__(self, source: AudioFile, folder: Path, planned: Planned, advance: Callable[[float], None]) -> None:
        """`advance` is told the finished share of the work."""
        self._source, self._folder, self._planned, self._advance = source, folder, planned, advance
        self._outputs = planned.outputs
        self._events: list[Detection] = []
        self._samples = 0

    def write(self, parts: Iterable[Part[Any]] | None) -> Written:
        """Of the recording's parts, or without any if it `needs_two_passes`."""
        if not self._outputs.depend_on_events:
            assert parts is not None
            return self._write((), self._metered(parts))
        self._require_space(1, "at least")
        if parts is None:
            self._detect()
        held = None if parts is None else _held(self._metered(parts))
        sounding = {event.label for event in self._events}
        if held is not None:
            return self._write(sounding, held)
        with closing(self._second_pass(sounding)) as blocks:
            return self._write(sounding, blocks)

    def _write(self, sounding: Collection[str], blocks: Iterable[Block]) -> Written:
        request, source, files = self._outputs.request, self._source, self._outputs.files(sounding)
        self._require_space(len(files), "about")
        paths = {self._path(name): rows for name, rows in files.items()}
        is_flac = request.audio_format == "flac"
        write_audio_files(source, paths, while_flac_fits(source, paths, blocks) if is_flac else blocks, is_flac)
        if request.events_format == "raven":
            highest_hz = min(self._planned.splitter.spec.rate_hz, source.rate_hz) / 2
            write_raven(self._folder, self._events, source.path.name, highest_hz)
        elif request.events_format == "audacity":
            write_audacity(self._folder, self._events)
        labels = {name: label for label, name in self._outputs.file_stems.items()}
        stems = {labels.get(name, unquote(name)): self._path(name) for name in files}
        return Written(stems, self._events, self._samples)

    def _metered(self, parts: Iterable[Part[Any]]) -> Iterator[Block]:
        """The events are known once the last block has been taken."""
        meter = ActivityMeter(self._planned.splitter, self._source.rate_hz) if self._outputs.need_events else None
        for part in parts:
            if meter:
                meter.add(part)
            yield part.stems, part.rows
            self._samples += part.stems.shape[-1]
            self._advance(self._share(self._samples))
        if meter:
            self._keep(in_time_order(meter.events(self._planned.min_confidence)))

    def _detect(self) -> None:
        def blocks() -> Iterator[Samples]:
            for block in self._source.blocks():
                yield block
                self._samples += block.shape[1]
                self._advance(self._share(self._samples) / 2)

        found = detect_events(self._planned.splitter, blocks(), self._source.rate_hz, self._planned.min_confidence)
        self._keep(in_time_order(found))

    def _second_pass(self, sounding: Collection[str]) -> Generator[Block, None, None]:
        model, source, samples = self._planned.splitter, self._source, 0
        chunks = cut(model, None, source.blocks(), source.rate_hz, scratch=self._folder)
        with closing(separate_chunks(model, chunks, False, self._outputs.needed_classes(sounding))) as parts:
            for part in parts:
                yield part.stems, part.rows
                samples += part.stems.shape[-1]
                self._advance((1 + self._share(samples)) / 2)

    def _keep(self, events: Iterable[Detection]) -> None:
        self._events = [event for event in events if self._outputs.listed(event.label)]

    def _share(self, samples: int) -> float:
        return samples / max(samples, self._source.seconds * self._source.rate_hz, 1)

    def _require_space(self, files: int, bound: str) -> None:
        if self._outputs.request.audio_format == "wav":
            subject = f"The stems of {self._source.path} need {bound}"
            require_space(self._folder, wav_bytes(self._source, files), subject)

    def _path(self, name: str) -> Path:
        return self._folder / f"{name}.{self._outputs.request.audio_format}"


def _held(blocks: Iterable[Block]) -> list[Block] | None:
    """Takes all the blocks. None if they are too many to hold, as when a file's header understates its length."""
    held, size_bytes = [], 0
    for stems, rows in blocks:
        if (size_bytes := size_bytes + stems.nbytes) <= HELD_BYTES:
            # A copy, so as not to keep the rest of the chunk that it was cut from.
            held.append((stems.copy(), rows))
    return held if size_bytes <= HELD_BYTES else None
