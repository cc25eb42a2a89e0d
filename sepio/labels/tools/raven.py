"""Raven's selection tables, of one recording or of a sequence of them."""

from dataclasses import replace
from itertools import groupby

from sepio.labels.document import Document
from sepio.labels.table import Table
from sepio.labels.values import parse_seconds


def read(document: Document) -> Table | None:
    table = document.table
    begin, end = table.find("begin time s"), table.find("end time s")
    if not (begin and end and table.find("selection", "view", "low freq hz")):
        return None
    table = table.read_as("a Raven selection table", onset_column=begin, offset_column=end)
    files = table.find("begin path", "begin file")
    if not files or table.find("file offset s"):
        return table
    # In a sequence, each file has a stretch of time to itself. In tables that were joined, times start anew.
    onsets = [parse_seconds(cell) or 0 for cell in table.cells(begin)]
    in_order = [file for file, _ in groupby(file for _, file in sorted(zip(onsets, table.cells(files), strict=True)))]
    if len(in_order) != len(set(in_order)):
        return table
    if len(in_order) > 1:
        document.notes.append(
            f"{document.path}: its times may count from the start of the first file, as in a Raven sequence. "
            "`weaksep check` settles that by the recordings' lengths. To be sure, add 'File Offset (s)' in Raven."
        )
    return replace(table, in_sequence=True)
