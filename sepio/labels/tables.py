"""A table to label rows."""

import re
from collections.abc import Iterator
from pathlib import Path

from sepio.labels import values
from sepio.labels.columns.choosing import choose_columns
from sepio.labels.columns.pool import Column, Pool, listed
from sepio.labels.confidence_filter import ConfidenceFilter, Outcome
from sepio.labels.document import recording_named_by
from sepio.labels.event_times import TimeReader
from sepio.labels.inline_scores import Scored, find_scores
from sepio.labels.journal import Journal
from sepio.labels.limits import LONGEST_LABEL
from sepio.labels.lists import ListSplitter
from sepio.labels.records import LabelOptions, LabelRow, Place, Row, Split
from sepio.labels.table import Table
from sepio.spreadsheets import as_written

SPLIT_NAMES: dict[str, Split] = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("val", "valid", "validation", "validate"), "validation"),
    **dict.fromkeys(("test", "testing", "eval", "evaluation", "holdout"), "test"),
}
SPREADSHEET_ERROR = re.compile(r"#(N/A|NAME\?|REF!|VALUE!|DIV/0!|NUM!|NULL!)")
# An object with keys, or a list of lists, as JSON or Python writes them.
NESTED = re.compile(r"""\{\s*\\?["'][^"']*["']\s*:|^\[\s*"?[\[(]""")


class TableReader:
    def __init__(self, table: Table, path: Path, options: LabelOptions, journal: Journal) -> None:
        self._table, self._path, self._journal = table, path, journal
        self._pool = pool = Pool(table, path, table.settle(options), journal.notes)
        self._columns = columns = choose_columns(pool)
        journal.layouts[pool.account()].append(path)
        self._own_recording = table.recording or recording_named_by(path)
        self._times = TimeReader(pool, columns)
        self._filter = ConfidenceFilter(pool, columns, journal)
        self._named = columns.classes.cells == "names"
        cells = [cell for row in table.rows for cell in self._label_cells(row)] if self._named else []
        self._scores = {} if options.confidence_column == "none" else find_scores(pool, cells)
        journal.has_confidence |= bool(self._scores)
        self._splitter = ListSplitter(pool, columns, [text for cell in cells for text, _ in self._scored(cell)])

    def rows(self) -> Iterator[LabelRow]:
        columns, table, unlabelled = self._columns, self._table, []
        if not table.rows and columns.times and not table.only_named:
            yield LabelRow(self._own_recording, "", None, None, Place(self._path))
        for row in table.rows:
            empty, span = self._without_label(row), self._times.span(row)
            if self._is_placeholder(row, span[1]):
                self._journal.left_out["it is a placeholder, which stands for no event."] += 1
                yield empty
                continue
            if self._times.has_placeholders(row):
                self._pool.note("a label whose times are placeholders, such as -1, is a tag of its whole recording.")
            labels = self._labels(row)
            if not labels and span[0] is not None and self._named and self._label_cells(row) != ["[]"]:
                unlabelled.append(row)
            names, outcome = self._outcome(row, labels)
            if outcome == "absent":
                yield empty
                continue
            timed = empty._replace(onset_seconds=span[0], offset_seconds=span[1], unknown=outcome == "unknown")
            yield from [timed] if timed.unknown else (timed._replace(label=name) for name in names)
        if unlabelled:
            self._note_unlabelled(unlabelled)

    def _without_label(self, row: Row) -> LabelRow:
        split = SPLIT_NAMES.get((named := self._cell(row, self._columns.split)).casefold())
        if named and not split:
            self._pool.note(f"'{named}' is not train, validation or test, so its split is drawn.")
        source = None if values.is_missing(cell := self._cell(row, self._columns.source)) else cell
        place, observation = Place(self._path, row.number), self._table.observations.get(row.number)
        in_sequence = self._table.in_sequence or observation is not None
        return LabelRow(self._file(row), "", None, None, place, split, source, in_sequence, observation)

    def _is_placeholder(self, row: Row, offset: float | None) -> bool:
        """In a table of events, a row with neither a real label nor real times."""
        if not self._columns.times or not self._named or offset:
            return False
        cells = self._label_cells(row)
        if not any(cells):
            return offset == 0 or self._times.has_placeholders(row)
        return bool(row.cell(self._columns.times.onset.index)) and all(map(values.is_placeholder, cells))

    def _outcome(self, row: Row, labels: Scored) -> tuple[list[str], Outcome]:
        """Also gives the labels that count."""
        table, left_out = self._table, self._journal.left_out
        classes = [(name, score) for name, score in labels if name.casefold() not in table.no_class | table.no_id]
        if classes:
            names = [
                name for name, score in classes if score is None or self._filter.admits(score, "the label's score")
            ]
            return names, self._filter.outcome(row) if names else "absent"
        if unidentified := [name for name, _ in labels if name.casefold() in table.no_id]:
            left_out[f"'{unidentified[0]}' is neither a class nor background."] += 1
            return [], "unknown"
        if not self._named and any(map(values.is_unknown, self._label_cells(row))):
            left_out["its classes are marked as unknown."] += 1
            return [], "unknown"
        if labels:
            left_out[f"'{labels[0][0]}' is no class."] += 1
        return [], "absent"

    def _note_unlabelled(self, rows: list[Row]) -> None:
        free = [column for column in self._pool.free if column.role in (None, "name", "label") and not column.timelike]
        filled = [column for column in free if any(row.cell(column.index) for row in rows)]
        self._journal.notes.append(
            f"{Place(self._path, rows[0].number)}: the event has no label, and counts as background"
            + (f", as do {len(rows) - 1} more" if rows[1:] else "")
            + ". Label it or delete it."
            + (f" If the label stands in {listed(filled)}, give each column with --label-column." if filled else "")
        )

    def _cell(self, row: Row, column: Column | None) -> str:
        return row.cell(column.index) if column else ""

    def _file(self, row: Row) -> str:
        if not self._columns.file:
            return self._own_recording
        file = as_written(self._cell(row, self._columns.file)).replace("\\", "/")
        if not file or SPREADSHEET_ERROR.fullmatch(file):
            raise self._pool.fault(row, "there is no file name. Fill it in on every row, or delete the row.")
        folder = self._cell(row, self._columns.folder).replace("\\", "/").rstrip("/")
        return file if "/" in file or folder == "." or values.is_missing(folder) else f"{folder}/{file}"

    def _label_cells(self, row: Row) -> list[str]:
        columns, width = self._columns.classes.columns, len(self._table.headings)
        # A list of tags in the last column runs on into further cells when nobody quoted it.
        extra = row.cells[width:]
        if extra and (self._columns.times or not self._named or all(each.index != width - 1 for each in columns)):
            raise self._pool.fault(
                row, "it has more cells than the header. Put quotes around cells that hold the separator."
            )
        return [row.cell(column.index) for column in columns] + extra

    def _scored(self, cell: str) -> Scored:
        return self._scores.get(cell) or [(cell, None)]

    def _labels(self, row: Row) -> Scored:
        cells, classes = self._label_cells(row), self._columns.classes
        if self._named:
            if nested := next(filter(NESTED.search, cells), None):
                raise self._pool.fault(
                    row,
                    f"'{nested[:40]}' is JSON or the like, and no name of a class. "
                    "Give each label or event a row of its own, or choose another column with --label-column.",
                )
            texts = [each for cell in cells for each in self._scored(cell)]
            labels = [(label, score) for text, score in texts for label in self._splitter.labels(text)]
            if genus := values.clean(self._cell(row, self._columns.genus)):
                labels = [(f"{genus} {label.removeprefix(f'{genus} ')}", score) for label, score in labels]
        else:
            marked = self._filter.scores_enough if classes.cells == "scores" else self._tick
            labels = [(values.clean(column.heading), None) for column in classes.columns if marked(row, column)]
        for label, _ in labels:
            if len(label) > LONGEST_LABEL or SPREADSHEET_ERROR.fullmatch(label):
                raise self._pool.fault(
                    row, f"'{label[:40]}' is no label of up to {LONGEST_LABEL} letters. Mend the cell."
                )
        return labels

    def _tick(self, row: Row, column: Column) -> bool:
        if (cell := row.cell(column.index)) in ("", "0", "1"):
            return cell == "1"
        if (tick := values.parse_tick(cell)) is not None or values.is_unknown(cell):
            return bool(tick)
        if (count := values.parse_number(cell)) is not None and count > 0 and count.is_integer():
            return True
        raise self._pool.fault(
            row,
            f"'{cell[:40]}' under {column} is not 0, 1 or a count. Mend it, or name the classes with --label-column.",
        )
