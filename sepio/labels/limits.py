"""How large a label file may be. It is read whole, into memory."""

from collections.abc import Iterable
from pathlib import Path

from sepio.labels.records import Grid, Row
from sepmodels.base.errors import WeaksepError

MOST_BYTES = 128 << 20
MOST_WORKBOOK_BYTES = 64 << 20
MOST_ROWS = 1_000_000
MOST_COLUMNS = 2_000
LONGEST_LABEL = 200


def check_size(path: Path, rows: int = 0, size_bytes: int = 0) -> None:
    if rows > MOST_ROWS or size_bytes > MOST_BYTES:
        raise WeaksepError(
            f"{path} is past the limit of {MOST_BYTES >> 20} MB and {MOST_ROWS:,} rows for a label file. "
            "Check that it is the label file; if so, split it into a folder of smaller ones."
        )


def as_grid(rows: Iterable[Row], path: Path, has_header: bool = False) -> Grid:
    """Trim the cells, and drop empty cells at the end of a row and empty rows."""
    kept = []
    for number, cells in rows:
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if len(cells) > MOST_COLUMNS:
            raise WeaksepError(f"{path}, row {number}: more than {MOST_COLUMNS:,} columns. Use a row per tag.")
        if cells:
            kept.append(Row(number, cells))
            check_size(path, rows=len(kept))
    return Grid(kept, has_header)
