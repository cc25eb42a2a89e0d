"""Decide whether a row's labels count, from its presence and confidence."""

from typing import Literal

from sepio.labels.columns.choosing import Columns
from sepio.labels.columns.pool import Column, Pool
from sepio.labels.columns.review_status import COUNT, OPPOSITE, REVIEW, ReviewStatus, review_status
from sepio.labels.journal import Journal
from sepio.labels.records import Place, Row
from sepio.labels.values import is_missing, parse_number
from sepmodels.base.errors import WeaksepError

# An absent label leaves its recording in as one that was listened to; an unknown one says nothing of it.
Outcome = Literal["present", "absent", "unknown"]


class ConfidenceFilter:
    def __init__(self, pool: Pool, columns: Columns, journal: Journal) -> None:
        self._path, self._journal = pool.path, journal
        self._presence, self._confidence, self._least = (
            columns.presence,
            columns.confidence,
            pool.options.min_confidence,
        )
        self._said = {column: {review_status(column, cell) for cell in column.values} for column in columns.presence}
        self._signed = False
        journal.has_confidence |= bool(columns.confidence) or columns.classes.cells == "scores"
        if columns.confidence and (numbers := columns.confidence.numbers):
            self._signed = min(numbers) < 0
            if self._signed and self._least is None:
                pool.note(f"even rows with {columns.confidence} below 0 count. --min-confidence 0 leaves them out.")
            elif not self._signed and self._least is not None and 0 < self._least < 1 < max(numbers):
                pool.note(f"{columns.confidence} goes above 1. Is --min-confidence {self._least:g} on its scale?")

    def outcome(self, row: Row) -> Outcome:
        confidence = self.confidence(row, self._confidence) if self._confidence else None
        confirmed = False
        for column in self._presence:
            said = self._status(row, column)
            if said == "no":
                self._journal.left_out[f"{column} says that it is not there."] += 1
                return "absent"
            weighed = confidence is not None and self._least is not None
            # Unchecked rows are in doubt where others proved wrong, or where a detector made them.
            doubted = "no" in self._said[column] or ("yes" in self._said[column] and confidence is not None)
            if said == "unsure" and doubted and not weighed:
                advice = " --min-confidence admits the confident ones." if self._confidence else ""
                self._journal.left_out[f"{column} leaves it open.{advice}"] += 1
                return "unknown"
            confirmed |= said == "yes" and bool(REVIEW.search(column.name))
        counts = confidence is None or confirmed or self.admits(confidence, str(self._confidence))
        return "present" if counts else "absent"

    def admits(self, confidence: float, name: str) -> bool:
        """`name` is what to call the confidence in a note."""
        self._journal.saw_confidence(confidence)
        if self._least is not None and confidence < self._least:
            self._journal.left_out[f"{name} is below {self._least:g}."] += 1
        elif confidence == 0 and not self._signed:
            self._journal.left_out[f"{name} is 0."] += 1
        else:
            return True
        return False

    def scores_enough(self, row: Row, column: Column) -> bool:
        """For a column that holds one class's scores."""
        score = self.confidence(row, column) or 0
        return score > 0 and score >= (self._least or 0)

    def confidence(self, row: Row, column: Column) -> float | None:
        if is_missing(cell := row.cell(column.index)):
            return None
        if (number := parse_number(cell)) is None:
            raise self._fault(row, column, "is no number. Mend it, or give --confidence-column none")
        self._journal.saw_confidence(number)
        return number

    def _status(self, row: Row, column: Column) -> ReviewStatus:
        if (said := review_status(column, row.cell(column.index))) is None:
            raise self._fault(row, column, "is neither yes nor no. Mend it, or give --presence-column none")
        # Where a column has only crosses, a blank is the other answer. Beside counts, it is a count that nobody made.
        crosses = self._said[column] == {"yes"} and not COUNT.fullmatch(column.name)
        if said == "unsaid" and crosses and not OPPOSITE.fullmatch(column.name):
            return "unsure" if REVIEW.search(column.name) else "no"
        return said

    def _fault(self, row: Row, column: Column, problem: str) -> WeaksepError:
        return WeaksepError(
            f"{Place(self._path, row.number)}: '{row.cell(column.index)[:40]}' under {column} {problem}."
        )
