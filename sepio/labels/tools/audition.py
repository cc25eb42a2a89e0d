"""Adobe Audition's marker lists. The column 'Time Format' says what the times count."""

from dataclasses import replace

from sepio.labels.document import Document
from sepio.labels.table import Table

SIDE_FILES = r".*\.(pkf?|sesx)"


def read(document: Document) -> Table | None:
    table = document.table
    if not table.has("start", "duration", "time format"):
        return None
    if not table.has("name"):
        # 'Cue' is no class.
        return replace(table, spent=frozenset(filter(None, [table.find("type")])), unit_varies=True)
    # A description may mention another recording.
    rules = {} if table.find("file", "filename", "file name", "path") else {"file_column": "none"}
    table = replace(table, worded=True, unit_varies=True)
    return table.read_as("Audition's markers", label_columns=(table.find("name"),), **rules)
