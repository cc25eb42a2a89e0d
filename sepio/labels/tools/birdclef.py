"""BirdCLEF's soundscape labels, which have a row for each window, and its lists of training recordings."""

import re

from sepio.labels.document import Document
from sepio.labels.table import Table
from sepio.labels.tools.scores import as_scores
from sepio.labels.values import parse_number

TOOL = "BirdCLEF labels"
WINDOW_SECONDS = 5
ROW_ID = re.compile(r"(.+)_(\d+)")


def read(document: Document) -> Table | None:
    table = document.table
    if table.has("primary label", "secondary labels", "filename") and not table.find("start", "onset", "start time"):
        labels = (table.find("primary label"), table.find("secondary labels"))
        return table.read_as(TOOL, file_column="filename", label_columns=labels, onset_column="none")
    row_id, birds = table.find("row id", "filename seconds"), table.find("birds")
    file, end = table.find("filename", "audio id"), table.find("seconds", "end time")
    if birds and file and end and (row_id or table.has("audio id")) and not table.find("start", "start time"):
        table = table.read_as(TOOL, file_column=file, offset_column=end)
    elif row_id and table.rows and (birds or _holds_scores(table, row_id)):
        ids = list(filter(None, map(ROW_ID.fullmatch, table.cells(row_id))))
        if len(ids) < len(table.rows) or any(int(each[2]) % WINDOW_SECONDS for each in ids):
            return None
        file, end = f"{row_id}'s name", f"{row_id}'s number"
        table = table.adding(file, (each[1] for each in ids), [row_id]).adding(end, (each[2] for each in ids), [])
        table = table.read_as(TOOL, file_column=file, offset_column=end)
    else:
        return None
    start = f"{end} - {WINDOW_SECONDS}"
    starts = [
        cell if (seconds := parse_number(cell)) is None else repr(max(0, seconds - WINDOW_SECONDS))
        for cell in table.cells(end)
    ]
    table = table.adding(start, starts, []).read_as(TOOL, onset_column=start)
    if birds:
        return table.read_as(TOOL, label_columns=(birds,), list_separator=" ")
    classes = tuple(heading for heading in document.table.headings if heading != row_id)
    return as_scores(document, table, TOOL, classes)


def _holds_scores(table: Table, row_id: str) -> bool:
    """A submission has a column for each species."""
    scores = [
        parse_number(table.rows[0].cell(index)) for index, heading in enumerate(table.headings) if heading != row_id
    ]
    return len(scores) > 1 and all(score is not None and 0 <= score <= 1 for score in scores)
