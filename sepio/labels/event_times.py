"""A row's start and end, in seconds."""

import re
from statistics import median

from sepio.labels import values
from sepio.labels.columns.choosing import Columns
from sepio.labels.columns.pool import Column, Pool
from sepio.labels.columns.times import Times
from sepio.labels.records import Row
from sepio.labels.vocabulary import SECONDS_PER_UNIT, unit_of
from sepmodels.base.errors import WeaksepError

COUNTED_UNITS = ("sample", "frame")
UNIT_FLAG = "--time-unit s, ms or a sample rate such as 48000Hz"
# Whole numbers are doubted as seconds where the usual event would last so long, or the last would start so late.
LONG_SECONDS, LATE_SECONDS = 100, 24 * 3600


class TimeReader:
    def __init__(self, pool: Pool, columns: Columns) -> None:
        self._pool, self._columns = pool, columns
        table = pool.table
        self._units = [table.units.get(heading) or unit_of(heading, table.headings) for heading in table.headings]
        self._given = values.parse_unit(pool.options.time_unit or "")
        if pool.options.time_unit and not self._given:
            raise WeaksepError(f"'{pool.options.time_unit}' is no unit of time. Give {UNIT_FLAG}.")
        if columns.times and not (self._given or columns.unit) and (table.unit_varies or not table.tool):
            self._ask_for_unit(columns.times)

    def has_placeholders(self, row: Row) -> bool:
        """Exporters write -1, -999 or the like where there is no event."""
        times = self._columns.times
        if not times or not row.cell(times.onset.index).startswith(("-", "\N{MINUS SIGN}")):
            return False
        onset, end = (values.parse_number(row.cell(column.index)) for column in (times.onset, times.end))
        return onset is not None and onset <= -1 and onset.is_integer() and end in (onset, 0, None)

    def span(self, row: Row) -> tuple[float, float] | tuple[None, None]:
        times = self._columns.times
        if not times or self.has_placeholders(row):
            return None, None
        endless = values.is_missing(row.cell(times.end.index))
        if endless and values.is_missing(row.cell(times.onset.index)):
            return None, None
        onset = offset = self._seconds(row, times.onset)
        if endless:
            self._pool.note(f"a row with nothing under {times.end} is read as an instant.")
        else:
            offset = self._seconds(row, times.end) + (onset if times.is_duration else 0)
        if not 0 <= onset <= offset:
            advice = f" If {times.end} holds lengths, give it with --duration-column." if 0 <= offset < onset else ""
            raise self._pool.fault(
                row,
                f"the event runs from {onset:g} to {offset:g} s. It must start at 0 or later, and then end.{advice}",
            )
        if file_offset := self._columns.file_offset:
            # Over a sequence of files, Raven counts its begin and end times from the start of the first.
            within = self._seconds(row, file_offset)
            if not self._columns.file and not self._pool.options.file_column and abs(onset - within) > 0.01:
                raise self._pool.fault(
                    row, "the event lies in a later file of a sequence. In Raven, add the measurement 'Begin File'."
                )
            return within, within + offset - onset
        return onset, offset

    def _seconds(self, row: Row, column: Column) -> float:
        cell, unit = row.cell(column.index), self._seconds_per_unit(row, column)
        if unit < 1 and re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell):
            raise self._pool.fault(row, f"the comma in '{cell}' may mark thousands or decimals. Write it without one.")
        # Nobody counts parts of a sample, so there a point groups thousands.
        if unit < SECONDS_PER_UNIT["ms"] and re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+", cell):
            raise self._pool.fault(row, f"the point in '{cell}' may mark thousands or decimals. Write it without one.")
        if (seconds := values.parse_seconds(cell, unit)) is None:
            raise self._pool.fault(
                row, f"'{cell[:40]}' under {column} is no time. Write seconds (12.5) or minutes:seconds (1:02.5)."
            )
        return seconds

    def _seconds_per_unit(self, row: Row, column: Column) -> float:
        named, stating = self._units[column.index], self._columns.unit
        if self._given or named in SECONDS_PER_UNIT:
            return self._given or SECONDS_PER_UNIT[named]
        if stating:
            cell = row.cell(stating.index)
            if unit := values.parse_unit(cell if values.parse_number(cell) is None else f"{cell} Hz"):
                return unit
            raise self._pool.fault(
                row, f"its times are in '{cell[:40]}', says {stating}. Give times in seconds, or {UNIT_FLAG}."
            )
        if named.startswith(COUNTED_UNITS):
            raise WeaksepError(
                f"{self._pool.path}: {column} counts {named}. "
                "Give times in seconds, or their rate, as in --time-unit 48000Hz."
            )
        return 1.0

    def _ask_for_unit(self, times: Times) -> None:
        named = self._units[times.onset.index]
        if named in SECONDS_PER_UNIT or named.startswith(COUNTED_UNITS):
            return
        if not all(each.numbers and all(map(float.is_integer, each.numbers)) for each in (times.onset, times.end)):
            return
        pairs = zip(*(map(values.parse_number, column.sample) for column in (times.onset, times.end)), strict=True)
        lengths = [end - (0 if times.is_duration else start) for start, end in pairs if start is not None and end]
        long = median([length for length in lengths if length > 0] or [0]) >= LONG_SECONDS
        late = max(times.end.numbers + times.onset.numbers) > LATE_SECONDS
        question = f"Do they count samples or milliseconds? Answer with {UNIT_FLAG}."
        if long and late:
            raise WeaksepError(f"{self._pool.path}: its times are too large for seconds. {question}")
        if long or late:
            self._pool.note(f"its times are read as seconds, but are large whole numbers. {question}")
