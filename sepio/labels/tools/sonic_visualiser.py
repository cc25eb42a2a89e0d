"""Sonic Visualiser's annotation layers, as .svl or as CSV with or without a header."""

import re
from xml.etree.ElementTree import Element

from sepio.labels.document import Document
from sepio.labels.records import Row
from sepio.labels.table import Table
from sepio.labels.values import parse_number
from sepio.labels.vocabulary import plain
from sepmodels.base.errors import WeaksepError

TOOL = "a Sonic Visualiser layer"
# It writes times, and nothing else, with nine decimals. In these keys, t is such a time and n another number.
TIME = re.compile(r"\d+[.,]\d{9}")
LAYERS = {
    "ttnn": ["start", "end", "extent start", "extent end"],
    "tntn": ["time", "value", "duration", "level"],
    "tnt": ["time", "value", "duration"],
    "tn": ["time", "value"],
    "t": ["time"],
}


def read(document: Document) -> Table | None:
    if (root := document.xml) is not None:
        return _read_svl(document, root) if root.tag == "sv" else None
    rows = document.grid.rows
    if not rows:
        return None
    names = [plain(cell) for cell in rows[0].cells]
    if names in (["frame", "value", "duration", "label"], ["frame", "label"]) or names[:2] == [
        "startframe",
        "endframe",
    ]:
        raise WeaksepError(f"{document.path} counts audio frames. Export the layer with its times in seconds.")
    for kinds, headings in LAYERS.items():
        if names == [*headings, "label"]:
            return _layer(document, headings, rows[1:])
        if all(_fits(row, kinds) for row in rows):
            return _layer(document, headings, rows)
    return None


def _fits(row: Row, kinds: str) -> bool:
    found = ("t" if TIME.fullmatch(cell) else "w" if parse_number(cell) is None else "n" for cell in row.cells)
    # An empty label is left off, and a label may be a number.
    return bool(re.fullmatch(f"{kinds}(w+|n)?" if "nt" in kinds or "tt" in kinds else f"{kinds}w?", "".join(found)))


def _layer(document: Document, headings: list[str], rows: list[Row]) -> Table:
    rules = {"onset_column": headings[0], "file_column": "none", "presence_column": "none"}
    if "end" in headings:
        rules["offset_column"] = "end"
    elif "duration" not in headings:
        rules["offset_column"] = "time"
        document.notes.append(f"{document.path}: its labels are instants. Regions or boxes would give them a length.")
    return Table([*headings, "label"], rows, worded=True).read_as(TOOL, label_columns=("label",), **rules)


def _read_svl(document: Document, root: Element) -> Table:
    rows: list[Row] = []
    try:
        rates = {model.get("dataset"): float(model.attrib["sampleRate"]) for model in root.iter("model")}
        for dataset in root.iter("dataset"):
            for point in dataset.iter("point"):
                frames = (point.attrib["frame"], point.get("duration", "0"))
                seconds = [repr(float(count) / rates[dataset.get("id")]) for count in frames]
                rows.append(Row(len(rows) + 1, [*seconds, point.get("value", ""), point.get("label", "").strip()]))
    except (KeyError, ValueError, ZeroDivisionError) as error:
        raise WeaksepError(f"{document.path} is not a whole layer ({error!r}). Export it again.") from error
    return _layer(document, ["time", "duration", "value"], rows)
