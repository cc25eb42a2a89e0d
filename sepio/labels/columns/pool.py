"""A table's columns, what each looks like, and which are taken."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path

from sepio.labels.records import LabelOptions, Place, Row
from sepio.labels.table import Table
from sepio.labels.values import is_missing, parse_number, parse_seconds
from sepio.labels.vocabulary import Role, plain, recognise
from sepmodels.base.errors import WeaksepError, suggest

SAMPLED = 2_000
MOST_LISTED = 30


class Column:
    def __init__(self, index: int, heading: str, rows: Sequence[Row]) -> None:
        self.index, self.heading, self.name = index, heading, plain(heading)
        self.role, self.rank = recognise(heading)
        counts = Counter(row.cell(index) for row in rows)
        self.filled = bool(counts.keys() - {""})
        self.blanks = sum(count for cell, count in counts.items() if len(cell) < 5 and is_missing(cell))
        # How often each value occurs, for the first so many.
        self.values = dict(islice(((cell, count) for cell, count in counts.items() if not is_missing(cell)), SAMPLED))
        # From the same rows in every column.
        self.sample = [row.cell(index) for row in rows[:: max(1, len(rows) // SAMPLED)]]

    def __str__(self) -> str:
        return f"'{self.heading[:60]}'" if self.heading else f"'column {self.index + 1}'"

    def share(self, fits: Callable[[str], object]) -> float:
        """Of the cells that hold something."""
        return sum(count for cell, count in self.values.items() if fits(cell)) / max(1, sum(self.values.values()))

    @cached_property
    def numbers(self) -> list[float]:
        """Empty unless every value is a number."""
        numbers = [number for cell in self.values if (number := parse_number(cell)) is not None]
        return numbers if len(numbers) == len(self.values) else []

    @property
    def whole(self) -> bool:
        return bool(self.numbers) and all(number >= 0 and number.is_integer() for number in self.numbers)

    @property
    def fractions(self) -> bool:
        return bool(self.numbers) and not self.whole and all(0 <= number <= 1 for number in self.numbers)

    @cached_property
    def timelike(self) -> bool:
        return self.share(lambda cell: parse_seconds(cell) is not None) == 1


def listed(columns: Sequence[Column]) -> str:
    more = f" and {len(columns) - MOST_LISTED} more" if len(columns) > MOST_LISTED else ""
    return ", ".join(map(str, columns[:MOST_LISTED])) + more


class Pool:
    def __init__(self, table: Table, path: Path, options: LabelOptions, notes: list[str]) -> None:
        self.table, self.path, self.options, self._notes = table, path, options, notes
        self.columns = [Column(index, heading, table.rows) for index, heading in enumerate(table.headings)]
        self.taken: dict[str, list[Column]] = {}

    @property
    def free(self) -> list[Column]:
        taken = {column for columns in self.taken.values() for column in columns}
        return [column for column in self.columns if column not in taken and column.heading not in self.table.spent]

    def take(self, meaning: str, column: Column | None) -> Column | None:
        if column:
            self.taken[meaning] = [column]
        return column

    def given(self, name: str, flag: str) -> Column:
        """By its heading, or as 'column 3'."""
        found = [column for column in self.columns if column.heading == name]
        found = found or [column for column in self.columns if column.name == plain(name)]
        own = enumerate(self.columns[self.table.added :], start=1)
        found = found or [column for number, column in own if plain(name) == f"column {number}"]
        if not found:
            raise WeaksepError(f"{self.path} has no column '{name}' for {flag}. {suggest(name, self.table.headings)}")
        return found[0]

    def named(self, role: Role, among: Iterable[Column] | None = None) -> list[Column]:
        """The free columns whose heading names the role best. An empty column gives way to a filled one."""
        found = [column for column in (self.free if among is None else among) if column.role == role]
        found = [column for column in found if column.filled] or found
        return [column for column in found if column.rank == min(other.rank for other in found)]

    def note(self, text: str) -> None:
        self._notes.append(f"{self.path}: {text}")

    def fault(self, row: Row, problem: str) -> WeaksepError:
        return WeaksepError(f"{Place(self.path, row.number)}: {problem}")

    def unclear(self, needed: str, flag: str, candidates: Sequence[Column] = ()) -> WeaksepError:
        return WeaksepError(
            f"{self.path}: weaksep needs {needed}. The candidates are {listed(candidates or self.columns)}. "
            f"Choose with {flag}."
        )

    def account(self) -> str:
        taken = sorted((item for item in self.taken.items() if item[1]), key=lambda item: item[1][0].index)
        parts = [f"{meaning} from {listed(columns)}" for meaning, columns in taken]
        if "recording" not in self.taken:
            parts.insert(0, f"recording from the file's {'header' if self.table.recording else 'name'}")
        ignored = [column for column in self.free if column.heading or column.filled]
        return f"read as {self.table.tool or 'a table'}; {'; '.join(parts)}. Ignored: {listed(ignored) or 'nothing'}."
