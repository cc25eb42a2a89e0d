"""An xlsx workbook to a grid."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import openpyxl

from sepio.labels.limits import MOST_COLUMNS, MOST_WORKBOOK_BYTES, as_grid
from sepio.labels.records import Grid, Row
from sepio.labels.values import names_audio
from sepio.labels.vocabulary import header_score
from sepmodels.base.errors import WeaksepError, suggest


def workbook_grid(content: bytes, path: Path, sheet: str | None, notes: list[str]) -> Grid:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_WORKBOOK_BYTES:
                raise WeaksepError(f"{path} unpacks to more than {MOST_WORKBOOK_BYTES >> 20} MB. Save it as CSV.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            grids = {page.title: as_grid(_rows(page), path) for page in book.worksheets if sheet in (None, page.title)}
    except WeaksepError:
        raise
    except Exception as error:
        # openpyxl lets through whatever zipfile and the XML parser raise.
        raise WeaksepError(f"{path} is damaged or is no xlsx workbook. Save it again as xlsx or CSV.") from error
    if not grids:
        raise WeaksepError(f"{path} has no sheet '{sheet}'. {suggest(sheet or '', book.sheetnames)}")

    scores = {name: _likeness(grid) for name, grid in grids.items()}
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and max(scores.values()) > 0:
        raise WeaksepError(f"{path} has labels on several sheets: {', '.join(best)}. Choose one with --sheet.")
    if others := [name for name, grid in grids.items() if grid.rows and name != best[0]]:
        notes.append(f"{path}: read the sheet '{best[0]}', and not {', '.join(others)}. --sheet chooses another.")
    return grids[best[0]]


def _likeness(grid: Grid) -> int:
    """0 for an empty sheet, up to 3 for one that clearly holds labels."""
    top = [row.cells for row in grid.rows[:50]]
    return max((1 + min(2, header_score(cells) + 2 * any(map(names_audio, cells))) for cells in top), default=0)


def _rows(page: Any) -> Iterator[Row]:
    # The stored size is often wrong, in either direction.
    page.reset_dimensions()
    for number, cells in enumerate(page.iter_rows(), start=1):
        yield Row(number, [_shown(cell) for cell in cells[: MOST_COLUMNS + 1]])


def _shown(cell: Any) -> str:
    """The cell as its author saw it."""
    value = cell.value
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        # Someone who types 1:30 for a minute and a half gets a cell that holds an hour and a half, and shows 1:30.
        return str(value.total_seconds() / (1 if "s" in cell.number_format.lower() else 60)) + " s"
    if isinstance(value, int | float) and not isinstance(value, bool) and float(value).is_integer():
        return str(int(value)).zfill(len(cell.number_format) if set(cell.number_format) == {"0"} else 0)
    return "" if value is None else str(value)
