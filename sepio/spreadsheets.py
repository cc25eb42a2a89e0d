"""Write CSV files in which a spreadsheet runs no user's text as a formula, and read such text back."""

import csv
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
YOUTUBE_ID = re.compile(r"-[\w-]{10}[\w.-]*")


def as_text(cell: str) -> str:
    """Marked with an apostrophe, if a spreadsheet would take it for a formula."""
    return f"'{cell}" if cell.startswith(FORMULA_STARTS) else cell


def as_written(cell: str) -> str:
    """Without the mark of `as_text`."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS) else cell


def spreadsheet_text(cell: object) -> object:
    """For tables that programs read too. A YouTube id such as --4gqARaEJE runs nothing, so it gets no mark."""
    return as_text(cell) if isinstance(cell, str) and not YOUTUBE_ID.fullmatch(cell) else cell


def time_as_text(cell: object) -> object:
    return cell.isoformat(timespec="milliseconds") if isinstance(cell, datetime) else cell


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows([spreadsheet_text(time_as_text(cell)) for cell in row] for row in rows)
