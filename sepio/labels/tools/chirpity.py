"""Chirpity's CSV export. Its Raven tables and Audacity labels need no rules of their own."""

import re
from dataclasses import replace

from sepio.labels.document import Document
from sepio.labels.records import Place
from sepio.labels.table import Table
from sepio.labels.values import parse_seconds
from sepmodels.base.errors import WeaksepError

TOOL = "Chirpity results"
LENGTH, CONFIDENCE = "Detection end less Detection start", "Confidence, unless confirmed"
# A spreadsheet may write the date in any order, or keep only the minutes and the seconds with their fraction.
MINUTES_AND_SECONDS = re.compile(r"(?<=\d:)\d\d:\d\d(?:[.,]\d+)?|^\d\d?:\d\d[.,]\d+$")


def read(document: Document) -> Table | None:
    table = document.table
    first, last, onset = (table.find(name) for name in ("detection start", "detection end", "start s"))
    if not (first and last and onset and (name := table.find("common name", "latin name"))):
        return None
    rules = {"onset_column": onset, "label_columns": (name,), "list_separator": "none"}
    if document.options.onset_column != "none":
        places = [Place(document.path, row.number) for row in table.rows]
        starts, ends = (map(_within_the_hour, table.cells(heading), places) for heading in (first, last))
        # Without the hours, neither midnight nor a change to summer time comes between the two.
        lengths = [repr(round((end - start) % 3600, 6)) for start, end in zip(starts, ends, strict=True)]
        table = table.adding(LENGTH, lengths, [first, last, table.find("file offset")])
        rules["duration_column"] = LENGTH
    if confidence := table.find("confidence"):
        scores = ["" if cell.casefold() == "confirmed" else cell for cell in table.cells(confidence)]
        table = table.adding(CONFIDENCE, scores, [confidence])
        rules["confidence_column"] = CONFIDENCE
    return replace(table, only_named=True).read_as(TOOL, **rules)


def _within_the_hour(cell: str, place: Place) -> float:
    clock = MINUTES_AND_SECONDS.search(cell)
    if not clock or (seconds := parse_seconds(clock[0])) is None:
        raise WeaksepError(
            f"{place}: '{cell[:40]}' has no seconds, so the detection's length is lost. "
            "Export the results from Chirpity again, and do not save them from a spreadsheet."
        )
    return seconds
