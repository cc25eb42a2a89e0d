"""AviaNZ's .data files: a header, and then [start, end, low, high, labels] for each segment."""

import json
import re
from collections.abc import Iterator
from typing import Any

from sepio.labels.document import Document
from sepio.labels.records import Row
from sepio.labels.structured import as_cell
from sepio.labels.table import Table
from sepmodels.base.errors import WeaksepError

TOOL = "AviaNZ annotations"
SIDE_FILES = r".*\.corrections(_.*)?|DetectionSummary_.*\.xlsx|LastAnalysisLog\.txt"
HEADER = re.compile(r'\s*\[\s*\{[^{}]*"(Operator|Reviewer)"[^{}]*\}\s*(,\s*\[|\])')
NO_ID = "Don't Know"


def read(document: Document) -> Table | None:
    path = document.path
    if path.name.endswith("-GT.txt") and path.with_name(f"{path.name[:-7]}.wav.data").is_file():
        document.notes.append(f"{path} was not read as labels, since AviaNZ made it from the .data file.")
        return Table(["file", "label"], [], tool=TOOL)
    if not (HEADER.match(document.text) or (path.suffix == ".data" and document.text.lstrip().startswith("["))):
        return None
    try:
        items = json.loads(document.text)
        if not all(isinstance(item, list) for item in items[1:]) or (items and "file" in items[0]):
            return None
        # Older versions begin with a list whose first item is -1, and the oldest have no header.
        segments = items[1:] if items and (isinstance(items[0], dict) or items[0][0] == -1) else items
        rows = [
            Row(number, list(map(as_cell, (start, end, *label))))
            for number, (start, end, _, _, labels) in enumerate(segments, start=1)
            for label in _labels(labels)
        ]
    except (KeyError, TypeError, AttributeError, IndexError, ValueError, RecursionError) as error:
        raise WeaksepError(f"{path} is not a whole AviaNZ file ({error!r}). Save it again in AviaNZ.") from error
    headings = ["start", "end", "species", "certainty", "calltype"]
    table = Table(headings, rows, worded=True, no_id=frozenset({NO_ID.casefold()}))
    return table.read_as(TOOL, label_columns=("species",), confidence_column="certainty", list_separator="none")


def _labels(labels: Any) -> Iterator[tuple[Any, Any, Any]]:
    """The species, the certainty from 0 to 100, and the call type."""
    for label in [labels] if isinstance(labels, str) else labels or [NO_ID]:
        if isinstance(label, str):
            yield label.removesuffix("?"), 50 if label.endswith("?") else 100, None
        else:
            yield label["species"] if label["certainty"] else NO_ID, label["certainty"], label.get("calltype")
