"""batdetect2's results: a JSON file for each recording, and a CSV file beside it if there were calls."""

import re

from sepio.labels.document import Document
from sepio.labels.structured import as_cell, records_grid
from sepio.labels.table import Table
from sepio.labels.values import parse_number
from sepmodels.base.errors import WeaksepError

TOOL = "batdetect2 results"
SIDE_FILES = r".*_(spec|cnn)_features\.csv"
TIMES = ("start_time", "end_time")


def read(document: Document) -> Table | None:
    result = document.records[0][1] if len(document.records) == 1 else {}
    if {"id", "annotation", "time_exp"} <= result.keys():
        calls = result["annotation"]
        if not isinstance(calls, list) or not all(isinstance(call, dict) for call in calls):
            raise WeaksepError(f"{document.path} is not a whole batdetect2 result. Run batdetect2 again.")
        template = dict.fromkeys((*TIMES, "class", "class_prob"))
        header, *rows = records_grid(enumerate([template, *calls]), document.path).rows
        table, expansion = Table(header.cells, rows, recording=as_cell(result["id"])), as_cell(result["time_exp"])
    elif document.table.has("det prob", "class prob", "class", "start time", "end time"):
        table, expansion = document.table, _expansion_beside(document)
    else:
        return None
    table = table.read_as(TOOL, label_columns=("class",), confidence_column="class_prob", list_separator="none")
    factor = parse_number(expansion) or 1
    if factor == 1:
        return table
    # Its times are the bat's, and a time-expanded recording plays so much slower.
    for name in TIMES:
        heading = table.find(name.replace("_", " "))
        cells = [
            cell if (seconds := parse_number(cell)) is None else repr(seconds * factor) for cell in table.cells(heading)
        ]
        table = table.adding(f"{name} x {factor:g}", cells, [heading])
    onset, offset = (f"{name} x {factor:g}" for name in TIMES)
    return table.read_as(TOOL, onset_column=onset, offset_column=offset)


def _expansion_beside(document: Document) -> str:
    """Only the JSON file states it."""
    path = document.path.with_suffix(".json")
    stated = path.is_file() and re.search(r'"time_exp":\s*([\d.]+)', path.read_text(errors="replace"))
    return stated[1] if stated else "1"
