"""BirdNET's results of every type: Raven table, CSV, Parquet, R, Kaleidoscope and Audacity. All give common names."""

import re
from dataclasses import replace

from sepio.labels.document import Document
from sepio.labels.table import Table
from sepio.labels.tools import kaleidoscope, raven
from sepio.labels.values import clean, parse_number
from sepio.labels.vocabulary import plain, recognise

TOOL = "BirdNET results"
SIDE_FILES = (
    r"BirdNET_analysis_params\.csv|.*birdnet\.\w+-params\.csv|BirdNET_SelectionTable\.list\.txt|"
    r"BirdNET_AudacityLabels\.txt|species_list\.txt|error_log\.txt"
)
COMBINED = re.compile(r"BirdNET_(SelectionTable|CombinedTable|Kaleidoscope|RTable)\.\w+")
# Its newer Kaleidoscope type, where TOP1DIST is a confidence and not Kaleidoscope's distance.
MATCHES = {"indir", "folder", "in file", "offset", "duration", "top1match", "top1dist"}
OWN_HEADINGS = ("species code", "species list")
BOTH_NAMES = re.compile(r"[A-Z][a-z]+ [a-z]+(_|, ).+")


def read(document: Document) -> Table | None:
    table = document.table
    if table.headerless:
        return _read_audacity(document, table)
    if set(map(plain, table.headings)) == MATCHES:
        name, confidence = table.find("top1match"), table.find("top1dist")
    elif table.has("common name", "confidence") and table.find("scientific name", "species code"):
        name, confidence = table.find("common name"), table.find("confidence")
    elif table.has("com name", "sci name", "confidence", "file name"):
        # BirdNET-Pi saves a clip for each detection, and its times are those of the day.
        return table.read_as(TOOL, label_columns=(table.find("com name"),), onset_column="none", list_separator="none")
    else:
        return None
    table = raven.read(document) or (kaleidoscope.with_paths(table) if table.has("in file") else table)
    table = replace(table, only_named=bool(COMBINED.fullmatch(document.path.name)))
    table = table.read_as(TOOL, confidence_column=confidence, list_separator="none")
    # Where somebody added labels of their own, the user has to choose.
    added = [
        heading
        for heading in table.headings
        if recognise(heading)[0] == "label" and heading != name and plain(heading) not in OWN_HEADINGS
    ]
    if any(cell and "_" not in cell for heading in added for cell in table.cells(heading)):
        return table
    return table.read_as(TOOL, label_columns=(name,))


def _read_audacity(document: Document, table: Table) -> Table | None:
    if len(table.headings) != 4 or table.headings[:2] != ["onset", "offset"]:
        return None
    names, scores = (list(map(clean, table.cells(heading))) for heading in table.headings[2:])
    named = "birdnet" in document.path.name.casefold() or any(map(BOTH_NAMES.fullmatch, names))
    if not named or any(parse_number(score) is None for score in scores):
        return None
    if document.path.name == "BirdNET_AudacityLabels.txt":
        document.notes.append(
            f"{document.path} does not say which recording a detection is in, so all are taken for one of this name. "
            "Use another of BirdNET's result types."
        )
    common = [re.split("_" if "_" in name else ", ", name, maxsplit=1)[-1] for name in names]
    table = replace(table, headings=["onset", "offset", "column 3", "column 4"], headerless=False)
    table = table.adding("common name", common, ["column 3"])
    return table.read_as(TOOL, label_columns=("common name",), confidence_column="column 4", list_separator="none")
