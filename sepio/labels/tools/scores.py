"""The rule for tools that write a column of probabilities for each class."""

from collections.abc import Sequence

from sepio.labels.document import Document
from sepio.labels.table import Table

THRESHOLD = 0.5


def as_scores(document: Document, table: Table, tool: str, classes: Sequence[str]) -> Table:
    if document.options.min_confidence is None:
        document.notes.append(f"{document.path}: a class counts from a score of {THRESHOLD}. See --min-confidence.")
    return table.read_as(tool, label_columns=tuple(classes), min_confidence=THRESHOLD)
