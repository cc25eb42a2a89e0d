"""The tables: detections as CSV, Parquet or Raven's selections; the counts; and the list of recordings."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import count, islice
from pathlib import Path
from typing import TYPE_CHECKING

from sepio.audio import printable
from sepio.spreadsheets import spreadsheet_text, time_as_text, write_table
from sepmodels.inference.detections import Detection
from weaksep.detection.counts import Counts
from weaksep.detection.season import Occurrence, Season
from weaksep.separation.event_files import RAVEN_COLUMNS, raven_row, write_tab_separated

if TYPE_CHECKING:
    import pyarrow as pa

EVENT_COLUMNS = ("label", "onset", "offset", "confidence", "low_hz", "high_hz", "peak_hz", "snr_db")
COLUMNS = ("file", "site", "datetime", *EVENT_COLUMNS)
BATCH_ROWS = 1 << 15

Row = tuple[object, ...]


def event_row(event: Detection) -> Row:
    numbers = (round(each, 3) for each in (event.onset_seconds, event.offset_seconds, event.confidence))
    return event.label, *numbers, *(event.measures[:4] if event.measures else [None] * 4)


def detection_row(detection: Occurrence) -> Row:
    recording = detection.recording
    return recording.file, recording.site.name, detection.moment, *event_row(detection.event)


def write_detections(path: Path, season: Season) -> None:
    write_table(path, COLUMNS, map(detection_row, season.detections()))


def write_recordings(path: Path, season: Season) -> None:
    def rows() -> Iterator[Row]:
        for (file, _, _, _, site, start), result in season.results():
            counted = (round(result.seconds, 3), len(result.events)) if result else (None, None)
            problem = result.warning if result else season.problems[file]
            yield file, site.name, start and start.moment, *counted, site.source, start and start.source, problem

    write_table(path, ("file", "site", "start", "seconds", "detections", "site_from", "time_from", "problem"), rows())


def write_counts(path: Path, counts: Counts) -> None:
    rows = (
        (*hour, label, own[hour], round(seconds / 60, 4))
        for hour, seconds in counts.seconds.items()
        for label, own in counts.detections.items()
    )
    write_table(path, ("site", "date", "hour", "label", "detections", "minutes_recorded"), rows)


def write_selections(path: Path, season: Season, highest_hz: float) -> None:
    """Raven lays the files that a table names end to end, and its times count from the first one's start."""

    def rows() -> Iterator[Row]:
        yield *RAVEN_COLUMNS, "Begin Path", "File Offset (s)", "Site", "Clock Time"
        numbers, before = count(1), 0.0
        for recording, result in season.results():
            if not (result and result.events):
                continue
            for event in result.events:
                onset, offset, label, confidence, measures = event
                placed = Detection(before + onset, before + offset, label, confidence)
                box = (measures.low_hz, measures.high_hz) if measures else (0, highest_hz)
                yield (
                    *raven_row(next(numbers), placed, box, printable(recording.path.name)),
                    printable(str(recording.path)),
                    f"{onset:.3f}",
                    spreadsheet_text(recording.site.name),
                    time_as_text(Occurrence(recording, event).moment) or "",
                )
            before += result.seconds

    write_tab_separated(path, rows())


def write_parquet(path: Path, season: Season) -> None:
    import pyarrow.parquet as pq

    reader = read_batches(season)
    with path.open("wb") as file, pq.ParquetWriter(file, reader.schema) as writer:
        for batch in reader:
            writer.write_batch(batch)


def read_batches(season: Season) -> pa.RecordBatchReader:
    starts = [each.start.moment for each in season.recordings if each.start and each.file not in season.problems]
    return arrow_batches(map(detection_row, season.detections()), starts)


def arrow_batches(rows: Iterable[Row], starts: Sequence[datetime] = ()) -> pa.RecordBatchReader:
    """One column of Arrow's has one zone. Several become UTC, and times stay text if only some have a zone."""
    import pyarrow as pa

    zones = {start.tzinfo for start in starts} or {None}
    as_text = None in zones and len(zones) > 1
    moments = pa.string() if as_text else pa.timestamp("ms", zones.pop() if len(zones) == 1 else UTC)
    types = pa.string(), pa.string(), moments, pa.string(), *[pa.float64()] * 3, *[pa.int32()] * 3, pa.float64()
    schema = pa.schema(zip(COLUMNS, types, strict=True))
    cells = iter((tuple(map(time_as_text, row)) for row in rows) if as_text else rows)
    batches = (
        pa.record_batch(list(map(list, zip(*batch, strict=True))), schema=schema)
        for batch in iter(lambda: list(islice(cells, BATCH_ROWS)), [])
    )
    return pa.RecordBatchReader.from_batches(schema, batches)
