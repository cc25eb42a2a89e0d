"""JAMS, as Scaper and others write it."""

from sepio.labels.document import Document
from sepio.labels.records import Row
from sepio.labels.structured import as_cell
from sepio.labels.table import Table
from sepmodels.base.errors import WeaksepError

# JAMS also stores beats, pitches and the like, which are no sound events.
NAMESPACES = ("scaper", "sound_event", "tag_", "segment_open")


def read(document: Document) -> Table | None:
    if len(document.records) != 1 or "file_metadata" not in (jam := document.records[0][1]):
        return None
    rows: list[Row] = []
    try:
        annotations = [each for each in jam["annotations"] if each["namespace"].startswith(NAMESPACES)]
        for annotation in annotations:
            data = annotation["data"]
            if isinstance(data, dict):
                data = [dict(zip(data, values, strict=True)) for values in zip(*data.values(), strict=True)]
            for each in data:
                label = each["value"]["label"] if isinstance(each["value"], dict) else each["value"]
                cells = (each["time"], each["duration"], [label], each.get("confidence"))
                rows.append(Row(len(rows) + 1, list(map(as_cell, cells))))
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        raise WeaksepError(f"{document.path} is not valid JAMS ({error!r}). Export it again.") from error
    if not annotations:
        raise WeaksepError(
            f"{document.path} has no sound events. Use a namespace that starts with {', '.join(NAMESPACES)}."
        )
    return Table(["time", "duration", "label", "confidence"], rows).read_as("JAMS", onset_column="time")
