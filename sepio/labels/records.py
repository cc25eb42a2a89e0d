"""What the readers take, and what they return."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from sepmodels.base.options import Options

Split = Literal["train", "validation", "test", "unlabelled"]


class LabelOptions(Options):
    """Each settles something that a file leaves open, and is also a flag of `weaksep labels` and `weaksep init`."""

    file_column: str | None = None
    """The column that names the recordings. With `none`, a label file describes the recording of its own name."""
    label_columns: tuple[str, ...] = ()
    """The columns or tiers that hold labels, or the columns that each stand for a class."""
    onset_column: str | None = None
    """The column of start times. With `none`, the labels are tags of whole recordings."""
    offset_column: str | None = None
    """The column of end times."""
    duration_column: str | None = None
    """The column of events' lengths, for a table without end times."""
    time_unit: str | None = None
    """What the times count, where the file does not say: `s`, `ms`, `min`, or samples at a rate, as in `48000Hz`."""
    presence_column: str | None = None
    """The column that says whether a row's label is really there, or `none`. Rows that say no give no label."""
    confidence_column: str | None = None
    """The column of a detector's confidence, or `none`."""
    min_confidence: float | None = None
    """Detections with a lower confidence give no label."""
    source_column: str | None = None
    """The column of sites or sources, or `none`. Recordings that share a value stay on one side of the split."""
    list_separator: str | None = None
    """What stands between the labels in one cell. With `none`, a cell is one label."""
    encoding: str | None = None
    """The encoding of label files that are not Unicode, such as cp1250."""
    sheet: str | None = None
    """The workbook's sheet that holds the labels."""


class Place(NamedTuple):
    path: Path
    row: int | None = None

    def __str__(self) -> str:
        return f"{self.path}, row {self.row}" if self.row else str(self.path)


class Observation(NamedTuple):
    """Recordings that were played one after another, on one clock."""

    name: str
    seconds: float | None


class LabelRow(NamedTuple):
    file: str
    label: str
    """Empty for a recording that is listed as holding none of the classes."""
    onset_seconds: float | None
    offset_seconds: float | None
    place: Place
    split: Split | None = None
    source: str | None = None
    in_sequence: bool = False
    """Whether the times may count from the start of an earlier recording, which only the audio can tell."""
    observation: Observation | None = None
    """Where they surely do, the recordings that share the clock."""
    unknown: bool = False
    """Whether the row has no label because nobody could say what sounds there."""


@dataclass
class Labels:
    rows: list[LabelRow] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """Whatever was guessed, merged or left out, and the questions that a file leaves open."""
    account: list[str] = field(default_factory=list)
    """Which column was taken for what, and which were ignored."""
    unknown: list[LabelRow] = field(default_factory=list)
    """The stretches of the recordings in `rows` that are neither a class nor background."""


class Row(NamedTuple):
    number: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


class Grid(NamedTuple):
    """A table as text, whatever it was stored in, without its empty rows."""

    rows: list[Row]
    has_header: bool = False
    """True where the format itself says that the first row names the columns."""
