"""BORIS's tabular and aggregated exports. Its times run on through all the media files of an observation."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from sepio.labels.document import Document
from sepio.labels.headers import HEADER_WITHIN_ROWS
from sepio.labels.records import Observation, Place, Row
from sepio.labels.table import Table
from sepio.labels.values import class_key, is_missing, parse_seconds
from sepio.labels.vocabulary import plain
from sepmodels.base.errors import WeaksepError

TOOL = "a BORIS export"
SIDE_FILES = r".*\.boris"
OWN = FILE, START, END = "(recording)", "(start)", "(end)"

Event = tuple[Row, float, float]


def read(document: Document) -> Table | None:
    if len(document.records) == 1 and {"observations", "behaviors_conf"} <= document.records[0][1].keys():
        raise WeaksepError(f"{document.path} is a BORIS project. In BORIS, export its events as aggregated events.")
    if not (export := _find_export(document)):
        return None
    rows, observations = [], {}
    files_of: dict[str, set[str]] = defaultdict(set)
    for row, start, end in export.events():
        name = export.cell(row, "observation id")
        if pieces := export.in_listed_files(row, start, end):
            rows += [Row(row.number, [file, repr(onset), repr(offset), *row.cells]) for file, onset, offset in pieces]
            continue
        file = export.cell(row, "media file name", "media file path", "media file")
        if is_missing(file) or file.casefold() in ("live", "not found"):
            file = name
        else:
            files_of[name].add(file)
            observations[row.number] = Observation(name, parse_seconds(export.cell(row, "total length")))
        rows.append(Row(row.number, [file, repr(start), repr(end), *row.cells]))
    if any(len(files) > 1 for files in files_of.values()):
        document.notes.append(
            f"{document.path}: BORIS counts times from the start of the observation's first file. "
            "`weaksep check` places them by the recordings' lengths."
        )
    table = replace(export.table, headings=[*OWN, *export.table.headings], rows=rows, spent=frozenset(export.used))
    return replace(table, added=len(OWN), observations=observations, worded=True, only_named=True).read_as(
        TOOL,
        file_column=FILE if any(row.cells[0] for row in rows) else "none",
        onset_column=START,
        offset_column=END,
        label_columns=(table.find("behavior"),),
        list_separator="none",
        source_column="none",
        presence_column="none",
    )


def _find_export(document: Document) -> "_Export | None":
    """Older tabular exports describe the observation in rows above the header."""
    rows = document.grid.rows
    for position, (_, cells) in enumerate(rows[:HEADER_WITHIN_ROWS]):
        names = set(map(plain, cells))
        timed = {"start s", "stop s"} <= names or ("time" in names and names & {"status", "behavior type"})
        if "behavior" in names and timed and names & {"observation id", "media file path", "behavior type"}:
            above = {plain(row.cells[0]): row.cell(1) for row in rows[:position]}
            # Rows without a behaviour, such as totals, and the headers of joined files are no events.
            behavior = [plain(cell) for cell in cells].index("behavior")
            below = [row for row in rows[position + 1 :] if row.cell(behavior) and row.cells != cells]
            return _Export(document.path, Table(cells, below), above)
    return None


class _Export:
    def __init__(self, path: Path, table: Table, above: dict[str, str]) -> None:
        self._path, self.table, self._above = path, table, above
        self._indices = {plain(heading): index for index, heading in enumerate(table.headings)}
        self.used: set[str] = set()

    def cell(self, row: Row, *names: str) -> str:
        for name in names:
            if (index := self._indices.get(name)) is not None:
                self.used.add(self.table.headings[index])
                return row.cell(index)
        return self._above.get(names[0], "")

    def events(self) -> Iterator[Event]:
        if "start s" in self._indices:
            for row in self.table.rows:
                point = is_missing(self.cell(row, "stop s"))
                yield row, self._seconds(row, "start s"), self._seconds(row, "start s" if point else "stop s")
            return
        names = ["observation id", "subject", "behavior"]
        names += [name for name in self._indices if name.startswith("modifier")]
        indices = [self._indices[name] for name in names if name in self._indices]
        started: dict[tuple[str, ...], Row] = {}
        for row in sorted(self.table.rows, key=lambda row: self._seconds(row, "time")):
            key = tuple(class_key(row.cell(index)) for index in indices)
            status = self.cell(row, "behavior type", "status").upper()
            if status == "POINT":
                yield row, self._seconds(row, "time"), self._seconds(row, "time")
            elif status == "START" and key not in started:
                started[key] = row
            elif status == "STOP" and key in started:
                first = started.pop(key)
                yield first, self._seconds(first, "time"), self._seconds(row, "time")
            else:
                raise self._unpaired(row)
        if started:
            raise self._unpaired(next(iter(started.values())))

    def in_listed_files(self, row: Row, start: float, end: float) -> list[tuple[str, float, float]]:
        """Newer exports list the files and their lengths, as in 'player #1:a.mp4;b.mp4' and '30.000;120.000'."""
        player, _, listed = self.cell(row, "source").partition("|")[0].partition(":")
        files, lengths = listed.split(";"), self.cell(row, "media duration s").partition("|")[0].split(";")
        seconds = [length for cell in lengths if (length := parse_seconds(cell)) is not None]
        if not player.casefold().startswith("player") or len(files) != len(seconds):
            return []
        pieces, before = [], 0.0
        for file, length in zip(files, seconds, strict=True):
            if start < before + length and (end > before or start >= before):
                pieces.append((file.strip(), max(start - before, 0), min(end - before, length)))
            before += length
        if not pieces:
            raise WeaksepError(
                f"{Place(self._path, row.number)}: the event starts at {start:g} s, and the media files last "
                f"{before:g} s. In BORIS, code the times from the start of the media, and not as dates."
            )
        return pieces

    def _seconds(self, row: Row, name: str) -> float:
        """BORIS adds the observation's time offset to every time."""
        cells = self.cell(row, name), self.cell(row, "time offset s")
        time, offset = parse_seconds(cells[0]), 0 if is_missing(cells[1]) else parse_seconds(cells[1])
        if time is None or offset is None:
            cell = cells[0] if time is None else cells[1]
            raise WeaksepError(f"{Place(self._path, row.number)}: '{cell[:40]}' is no time. Export the events again.")
        return round(time - offset, 6)

    def _unpaired(self, row: Row) -> WeaksepError:
        return WeaksepError(
            f"{Place(self._path, row.number)}: the row is neither a POINT nor half of a START and a STOP. "
            "In BORIS, fix the unpaired events, and export them again."
        )
