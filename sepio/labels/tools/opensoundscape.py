"""OpenSoundscape's tables: boxed annotations, and a row per clip with each class's 0/1 label or score."""

import math
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from sepio.labels.document import Document, recording_named_by
from sepio.labels.records import Row
from sepio.labels.table import Table
from sepio.labels.tools.scores import as_scores
from sepio.labels.values import is_missing, parse_number
from sepio.labels.vocabulary import plain, recognise

TOOL = "an OpenSoundscape table"
INDEX = ("file", "start time", "end time")


def read(document: Document) -> Table | None:
    table = document.table
    if table.has("audio file", "annotation", "start time", "end time") and (
        origin := table.find("annotation file", "raven file")
    ):
        return _read_boxes(table, origin)
    if not table.has(*INDEX) or not table.rows:
        return None
    classes = [heading for heading in table.headings if heading and plain(heading) not in INDEX]
    classes = [heading for heading in classes if recognise(heading)[0] not in ("other", "site", "split", "remark")]
    # A lone column of numbers beside measurements is one more of those.
    named = [recognise(heading)[0] for heading in classes]
    if not classes or set(named) - {None, "measure"} or 2 * named.count("measure") >= len(named):
        return None
    cells = {cell for heading in classes for cell in table.cells(heading) if not is_missing(cell)}
    scores = [score for cell in cells if (score := parse_number(cell)) is not None]
    if len(scores) < len(cells):
        return None
    if all(score >= 0 and score.is_integer() for score in scores):
        return table.read_as(TOOL, label_columns=tuple(classes)) if set(scores) <= {0, 1} else None
    if min(scores) < 0 or max(scores) > 1:
        document.notes.append(f"{document.path}: its scores go past 0 to 1, so they are read as logits.")
        table = _as_probabilities(table, classes)
    return as_scores(document, table, TOOL, classes)


def _read_boxes(table: Table, origin: str) -> Table:
    """Annotations that were loaded without their audio name only the Raven table that they came from."""
    audio = table.find("audio file")
    files = [
        recording_named_by(Path(PureWindowsPath(other).name)) if is_missing(file) else file
        for file, other in zip(table.cells(audio), table.cells(origin), strict=True)
    ]
    heading = f"{audio}, or else {origin}"
    return table.adding(heading, files, [audio, origin]).read_as(
        TOOL, file_column=heading, label_columns=("annotation",), onset_column="start_time", offset_column="end_time"
    )


def _as_probabilities(table: Table, classes: list[str]) -> Table:
    positions = {table.headings.index(heading) for heading in classes}

    def converted(index: int, cell: str) -> str:
        logit = parse_number(cell) if index in positions else None
        return cell if logit is None else repr((1 + math.tanh(logit / 2)) / 2)

    rows = [Row(row.number, [converted(index, cell) for index, cell in enumerate(row.cells)]) for row in table.rows]
    return replace(table, rows=rows)
