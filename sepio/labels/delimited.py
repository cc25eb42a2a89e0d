"""Delimited text to a grid, whatever its separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from sepio.labels.limits import MOST_BYTES
from sepio.labels.records import Row
from sepio.labels.values import names_audio, parse_seconds
from sepio.labels.vocabulary import header_score
from sepmodels.base.errors import WeaksepError

SEPARATORS = "\t;,| "
SNIFFED_ROWS = 60
# Label Studio puts all the regions of a recording into one cell.
csv.field_size_limit(MOST_BYTES)


def delimited_rows(text: str, path: Path) -> Iterator[Row]:
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = max(SEPARATORS, key=lambda candidate: _fitness(text[:200_000], candidate))
    # Raven and Audacity do not quote, so there a lone quotation mark is just a letter.
    quoted = separator != "\t" or text.count('"') % 2 == 0
    reader = _reader(text, separator, quoted)
    number = 1
    try:
        for cells in reader:
            if any(separator in cell and cell.count("\n") > 0 and _holds_a_row(cell, separator) for cell in cells):
                raise csv.Error("a quotation mark is never closed")
            yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error as error:
        raise WeaksepError(f"{path}, row {number}: {error}. Check the quotation marks there.") from error


def _reader(text: str, separator: str, quoted: bool = True) -> Any:
    return csv.reader(
        io.StringIO(text),
        delimiter=separator,
        skipinitialspace=True,
        quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
    )


def _holds_a_row(cell: str, separator: str) -> bool:
    """Whether a cell with line breaks has swallowed the rows after it."""
    later = [line.split(separator) for line in cell.split("\n")[1:]]
    return cell.endswith("\n") or any(names_audio(cells[0].strip()) for cells in later if len(cells) > 1)


def _fitness(text: str, separator: str) -> tuple[float, ...]:
    """First by the header that it reveals, then by how evenly it splits the rows, then by the cells that make sense."""
    try:
        rows = [[cell.strip() for cell in row] for row in islice(_reader(text, separator), SNIFFED_ROWS) if any(row)]
    except csv.Error:
        return (0,)
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return (0,)
    # A title or a heading of several words always splits at spaces, so they count for less.
    if separator == " ":
        return (0.5, 0, 0)
    named = max(header_score(row) for row in rows if len(row) > 1)
    sensible = sum(names_audio(cell) or parse_seconds(cell) is not None for row in rows for cell in row if len(row) > 1)
    cells = sum(map(len, rows))
    return (1 + named if named or sensible or widths.total() > len(rows) / 2 else 0, widths.total(), sensible / cells)
