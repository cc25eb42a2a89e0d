"""AudioSet's segment lists, as published or as a spreadsheet saves them."""

import re
from pathlib import Path

from sepio.labels.document import Document
from sepio.labels.records import Row
from sepio.labels.table import Table
from sepio.labels.vocabulary import plain
from sepmodels.base.errors import WeaksepError

CLASS_ID = re.compile(r"/[mtg]/\w+")
YOUTUBE_ID = re.compile(r"[\w-]{11}", re.ASCII)


def read(document: Document) -> Table | None:
    """A segment list as a plain table of tags.

    Its times say where the clip was cut from, not what happens in it. Spreadsheets miss its quotes, which follow
    a space, and so spread the labels over several cells.
    """
    grid, path = document.grid, document.path
    for position, header in enumerate(grid.rows[:50]):
        names = [plain(cell) for cell in header.cells]
        if "ytid" in names and "positive labels" in names:
            column = names.index("ytid")
            rows = [_row(row, column, path) for row in grid.rows[position + 1 :]]
            return Table(["file", "labels"], list(filter(None, rows)), tool="an AudioSet segment list")
    return None


def _row(row: Row, column: int, path: Path) -> Row | None:
    video = row.cells[column].lstrip("'") if column < len(row.cells) else ""
    labels = CLASS_ID.findall(" ".join(row.cells)) or row.cells[3:]
    if YOUTUBE_ID.fullmatch(video):
        return Row(row.number, [video, ";".join(labels)])
    if CLASS_ID.search(" ".join(row.cells)):
        raise WeaksepError(f"{path}, row {row.number}: {video[:40]!r} is no YouTube id. Use the published file.")
    return None
