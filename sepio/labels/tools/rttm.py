"""NIST's Rich Transcription Time Marked files, in which speaker diarization gives its turns."""

import re
from itertools import dropwhile

from sepio.labels.document import Document
from sepio.labels.journal import counted_rows
from sepio.labels.records import Place, Row
from sepio.labels.table import Table
from sepio.labels.values import parse_seconds
from sepmodels.base.errors import WeaksepError

TOOL = "RTTM"
SIDE_FILES = r".*\.uem"
FIELDS = ("type", "file", "channel", "onset", "duration", "word", "subtype", "name", "confidence", "lookahead")
SUBTYPE, NAME = 6, 7
# For each type of line that is read, the field that holds its label.
LABEL_FIELDS = {"SPEAKER": NAME, "NON-SPEECH": SUBTYPE, "NON-LEX": SUBTYPE, "NOSCORE": 0}
NUMBERED_SPEAKER = re.compile(r"(?i)(speaker|spk|s)?[_-]?\d{1,2}")


def read(document: Document) -> Table | None:
    # Flags for its times name the columns of a plain table.
    if document.options.onset_column or not (lines := _lines(document)):
        return None
    rows, others = [], 0
    for line in lines:
        kind = line.cells[0].upper()
        if kind not in LABEL_FIELDS:
            others += kind != "SPKR-INFO"
        elif _is_turn(line):
            cells = ["" if cell.upper() in ("<NA>", "NA") else cell for cell in map(line.cell, range(len(FIELDS)))]
            cells[NAME] = cells[LABEL_FIELDS[kind]] or kind.lower()
            rows.append(Row(line.number, cells))
        else:
            raise WeaksepError(
                f"{Place(document.path, line.number)}: a line of RTTM has ten fields, with times in the fourth and "
                "the fifth. Mend it, and take any spaces out of its names."
            )
    if others:
        document.notes.append(f"{document.path}: passed over {counted_rows(others)} of words and other types.")
    if any(NUMBERED_SPEAKER.fullmatch(row.cells[NAME]) for row in rows):
        document.notes.append(
            f"{document.path}: its speakers are numbered. Is a number the same voice in every recording? "
            "If not, give the speakers names."
        )
    table = Table(list(FIELDS), rows, worded=True, only_named=True, no_id=frozenset({"noscore"}))
    return table.read_as(TOOL, label_columns=("name",), list_separator="none")


def _lines(document: Document) -> list[Row]:
    """From the first line of a known type on, without comments."""
    if document.text and not re.search("speaker|non-", document.text[:100_000], re.IGNORECASE):
        return []
    rows = [Row(number, line.split()) for number, line in enumerate(document.text.split("\n"), start=1) if line.strip()]
    # A spreadsheet may have put other separators between the fields.
    if not any(map(_is_turn, rows)) and not any(map(_is_turn, rows := document.grid.rows)):
        return []
    lines = (row for row in rows if not row.cells[0].startswith((";;", "#")))
    return list(dropwhile(lambda row: row.cells[0].upper() not in LABEL_FIELDS, lines))


def _is_turn(row: Row) -> bool:
    if row.cells[0].upper() not in LABEL_FIELDS or not SUBTYPE < len(row.cells) <= len(FIELDS):
        return False
    onset, duration, word = map(parse_seconds, row.cells[3:6])
    return onset is not None and duration is not None and word is None
