"""Reaper's lists of regions and markers. Their times are in whatever unit the ruler showed."""

import re
from dataclasses import replace

from sepio.labels.document import Document
from sepio.labels.table import Table
from sepmodels.base.errors import WeaksepError

SIDE_FILES = r".*\.(reapeaks|rpp(-bak)?)"
BEATS_OR_FRAMES = re.compile(r"\d+\.\d+\.\d\d|\d+:\d\d:\d\d[:;]\d+")


def read(document: Document) -> Table | None:
    table = document.table
    name, start = table.find("name"), table.find("start")
    if not (name and start and "#" in table.headings):
        return None
    if not all(re.fullmatch(r"[MRmr]\d+", cell) for cell in table.cells("#")):
        return None
    if odd := next(filter(BEATS_OR_FRAMES.fullmatch, table.cells(start)), None):
        raise WeaksepError(
            f"{document.path}: '{odd}' counts beats or video frames. In Reaper, set the ruler's time unit to seconds, "
            "and export the regions and markers again."
        )
    rules = {"onset_column": start, "label_columns": (name,), "file_column": "none"}
    if end := table.find("end") or (None if table.find("length") else start):
        rules["offset_column"] = end
    return replace(table, worded=True, unit_varies=True).read_as("Reaper's regions and markers", **rules)
