"""Kaleidoscope's id.csv, cluster.csv and meta.csv."""

from dataclasses import replace

from sepio.labels.document import Document
from sepio.labels.journal import counted_rows
from sepio.labels.table import Table
from sepio.labels.tools.identifications import identified
from sepio.labels.vocabulary import plain

TOOL = "Kaleidoscope results"
SIDE_FILES = r"idsummary\.csv|gps\.(csv|kml)|log\.txt|.*\.(wdb|kcs|zc|\d\d#)"
PATH = "INDIR/FOLDER/IN FILE"


def read(document: Document) -> Table | None:
    table = document.table
    if not (table.has("in file") and table.find("indir", "folder")):
        return None
    table = replace(with_paths(table), only_named=True).read_as(TOOL)
    manual, automatic = table.find("manual id"), table.find("auto id", "top1match")
    if document.options.label_columns:
        manual, automatic = None, table.find(*map(plain, document.options.label_columns))
        if len(document.options.label_columns) > 1 or not automatic:
            return table
    if not manual and not automatic:
        return table
    if not any(table.cells(manual) + table.cells(automatic)):
        # As in the meta.csv of a run without a classifier, which then says nothing of the recordings.
        document.notes.append(f"{document.path}: left out {counted_rows(len(table.rows))} with no ID.")
        table = replace(table, rows=[])
    ratio = table.find("match ratio") if automatic == table.find("auto id") else None
    return identified(table, manual, automatic, ratio)


def with_paths(table: Table) -> Table:
    """The rules for files and times, which BirdNET's imitation shares."""
    parts = [table.find(name) for name in ("indir", "folder", "in file")]
    paths = [
        "/".join(part.rstrip("\\/") for part in row if part not in ("", ".")) if row[-1] else ""
        for row in zip(*map(table.cells, parts), strict=True)
    ]
    rules = {"file_column": PATH, "onset_column": "none"}
    if (offset := table.find("offset")) and (duration := table.find("duration")):
        rules |= {"onset_column": offset, "duration_column": duration}
    return replace(table.adding(PATH, paths, [parts[0], parts[-1]]), rules=rules)
