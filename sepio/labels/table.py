"""What every label file becomes before its rows are read."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from sepio.labels.records import LabelOptions, Observation, Row
from sepio.labels.vocabulary import plain


@dataclass(frozen=True)
class Table:
    headings: list[str]
    rows: list[Row]
    units: Mapping[str, str] = field(default_factory=dict)
    """By heading, where a row of units stands below the header."""
    headerless: bool = False
    """Whether the headings were made up from what the columns hold."""
    tool: str | None = None
    """What the file was recognised as, in words that follow 'read as'."""
    rules: Mapping[str, Any] = field(default_factory=dict)
    """The tool's values for fields of `LabelOptions`."""
    recording: str | None = None
    """The recording, where the file names it outside the rows."""
    spent: frozenset[str] = frozenset()
    """Headings of the columns from which the tool's rules made another."""
    added: int = 0
    """How many columns the tool's rules put in front of the file's own."""
    worded: bool = False
    """Whether the label columns surely hold names, even where those look like ticks or counts."""
    no_class: frozenset[str] = frozenset()
    """The tool's words, in lower case, for a stretch that holds no class."""
    no_id: frozenset[str] = frozenset()
    """The same for a sound that was not identified, and so is neither a class nor background."""
    unit_varies: bool = False
    """Whether the tool writes times in a unit of the user's choice, without naming it."""
    only_named: bool = False
    """Whether an empty table says nothing. Otherwise it says that the recording of its own name holds no class."""
    in_sequence: bool = False
    """See `LabelRow.in_sequence`."""
    observations: Mapping[int, Observation] = field(default_factory=dict)
    """See `LabelRow.observation`. By the row's number."""

    def find(self, *names: str) -> str | None:
        """The heading that has the first of these plain names."""
        return next((heading for name in names for heading in self.headings if plain(heading) == name), None)

    def has(self, *names: str) -> bool:
        return set(names) <= set(map(plain, self.headings))

    def cells(self, heading: str | None) -> list[str]:
        """A column that is not there is empty."""
        if heading is None:
            return [""] * len(self.rows)
        index = self.headings.index(heading)
        return [row.cell(index) for row in self.rows]

    def adding(self, heading: str, cells: Iterable[str], made_from: Iterable[str | None]) -> Self:
        """In front, since rows differ in length."""
        rows = [Row(row.number, [cell, *row.cells]) for row, cell in zip(self.rows, cells, strict=True)]
        spent = self.spent.union(filter(None, made_from))
        return replace(self, headings=[heading, *self.headings], rows=rows, spent=spent, added=self.added + 1)

    def read_as(self, tool: str, **rules: Any) -> Self:
        return replace(self, tool=tool, rules={**self.rules, **rules})

    def settle(self, options: LabelOptions) -> LabelOptions:
        """The user's options, with the tool's rules for what they leave open."""
        rules = {name: value for name, value in self.rules.items() if getattr(options, name) in (None, ())}
        if options.duration_column:
            rules.pop("offset_column", None)
        return options.model_copy(update=rules)
