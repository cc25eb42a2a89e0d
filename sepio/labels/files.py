"""Read one label file: by its tool's rules where it has a signature, and otherwise as a table."""

from pathlib import Path

from sepio.labels.document import Document
from sepio.labels.journal import Journal
from sepio.labels.records import LabelOptions, LabelRow
from sepio.labels.tables import TableReader
from sepio.labels.tools import TOOLS
from sepmodels.base.errors import WeaksepError


def read_file(path: Path, options: LabelOptions, journal: Journal) -> list[LabelRow] | None:
    """None for a file with nothing in it."""
    document = Document(path, options, journal.notes)
    table = next(filter(None, (tool.read(document) for tool in TOOLS)), None)
    if not table and document.xml is not None:
        raise WeaksepError(
            f"{path} is XML, but neither ELAN's nor a Sonic Visualiser layer. Export its labels as CSV or text."
        )
    table = table or document.table
    return list(TableReader(table, path, options, journal).rows()) if table.headings else None
