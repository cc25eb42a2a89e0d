"""One label file, in each of the forms in which a tool's signature may show."""

import re
from functools import cached_property
from pathlib import Path
from xml.etree import ElementTree

from sepio.labels.decoding import decode
from sepio.labels.delimited import delimited_rows
from sepio.labels.headers import as_table
from sepio.labels.limits import as_grid, check_size
from sepio.labels.records import Grid, LabelOptions
from sepio.labels.structured import Record, json_records, parquet_grid, records_grid
from sepio.labels.table import Table
from sepmodels.base.errors import WeaksepError

PARQUET, WORKBOOK = b"PAR1", b"PK\x03\x04"
UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as xlsx or CSV",
    b"ooBinaryFile": "a binary Praat file. In Praat, select the TextGrid and choose 'Save as text file'",
    b"BZh9": "compressed, as a Sonic Visualiser session is. Unpack it, or choose 'Export Annotation Layer' there",
    b"\x1f\x8b": "compressed with gzip. Unpack it",
    b"SQLite format 3": "a database, as an Audacity project is. Export its labels as text or CSV",
    b"MATLAB ": "a MATLAB file. Export its labels as CSV",
    b"%PDF-": "a PDF. Give the table that it was printed from, as CSV or xlsx",
}
# The vocabularies that come with AudioSet and FSD50K.
CLASS_LIST = re.compile(r"index,mid,display_name|0,\w+,/[mtg]/\w+\n|/[mtg]/\w+\t")
RECORDER_SETTINGS = re.compile(r"Device ID +: ")
# What tools and people add to a recording's name to name its label file.
LABEL_FILE_ENDING = re.compile(
    r"(\.BirdNET\..*|(\.Table\.\d+)?(\.selections?(\.table)?)?([ _.-](labels?|annotations?))?\.[a-z]\w{1,7})$",
    re.IGNORECASE,
)


def recording_named_by(path: Path) -> str:
    return LABEL_FILE_ENDING.sub("", path.name) or path.name


class Document:
    """Each form is parsed when it is first asked for, and is empty for a file of another kind."""

    def __init__(self, path: Path, options: LabelOptions, notes: list[str]) -> None:
        check_size(path, size_bytes=path.stat().st_size)
        self.path, self.options, self.notes = path, options, notes
        self._content = path.read_bytes()
        for start, kind in UNREADABLE.items():
            if self._content.startswith(start):
                raise WeaksepError(f"{path} is {kind}.")

    @cached_property
    def text(self) -> str:
        if self._content.startswith((PARQUET, WORKBOOK)):
            return ""
        return decode(self._content, self.path, self.options.encoding, self.notes)

    @cached_property
    def records(self) -> list[Record]:
        return json_records(self.text, self.path) if self._is_json else []

    @cached_property
    def xml(self) -> ElementTree.Element | None:
        if not re.match(r"\s*<(\?xml|!DOCTYPE|!--|sv>|ANNOTATION_DOCUMENT)", self.text):
            return None
        if "<!ENTITY" in self.text:
            raise WeaksepError(f"{self.path} declares XML entities, which no label file needs. Export it again.")
        try:
            return ElementTree.fromstring(self.text.lstrip())
        except ElementTree.ParseError as error:
            raise WeaksepError(f"{self.path} is not valid XML ({error}). Export it again.") from error

    @cached_property
    def grid(self) -> Grid:
        if self._content.startswith(PARQUET):
            return parquet_grid(self._content, self.path)
        if self._content.startswith(WORKBOOK):
            from sepio.labels.workbooks import workbook_grid

            return workbook_grid(self._content, self.path, self.options.sheet, self.notes)
        if self._is_json:
            return records_grid(self.records, self.path)
        if self.xml is not None:
            return Grid([])
        if RECORDER_SETTINGS.match(self.text):
            raise WeaksepError(f"{self.path} holds an AudioMoth's settings, and no labels. Give a label file.")
        if CLASS_LIST.match(self.text):
            raise WeaksepError(
                f"{self.path} lists classes and no recordings. Give the file that labels the recordings."
            )
        check_size(self.path, rows=self.text.count("\n"))
        return as_grid(delimited_rows(self.text, self.path), self.path)

    @cached_property
    def table(self) -> Table:
        return as_table(self.grid, self.path, self.options, self.notes)

    @property
    def _is_json(self) -> bool:
        return "".join(self.text[:200].split()).startswith(("{", "[{", "[]"))
