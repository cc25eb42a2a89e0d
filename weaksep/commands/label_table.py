"""The table that `weaksep labels` and `weaksep tag` print, which reads back as labels."""

import csv
import io
import sys
from collections.abc import Iterable

from sepio.spreadsheets import spreadsheet_text


def print_labels(rows: Iterable[tuple[str, str, *tuple[float | None, ...]]], *further_columns: str) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(("file", "label", "onset", "offset", *further_columns))
    for file, label, *numbers in rows:
        rounded = (None if number is None else round(number, 6) for number in numbers)
        writer.writerow((spreadsheet_text(file), spreadsheet_text(label), *rounded))
