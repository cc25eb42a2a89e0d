"""Find a grid's header, and set aside the rows that are no data."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from sepio.labels.records import Grid, LabelOptions, Place, Row
from sepio.labels.table import Table
from sepio.labels.values import is_placeholder, names_audio, parse_number, parse_seconds
from sepio.labels.vocabulary import SECONDS_PER_UNIT, header_score, plain, recognise
from sepmodels.base.errors import WeaksepError

HEADER_WITHIN_ROWS = 50
SAMPLED_ROWS = 2_000
TOTAL = re.compile(r"(grand |sub ?)?totals?|sum")
SUMMARY = re.compile(rf"({TOTAL.pattern}|summe|gesamt|totaal|totale|mean|average|count)( .*)?")


def as_table(grid: Grid, path: Path, options: LabelOptions, notes: list[str]) -> Table:
    """A table without a header gets one from what its rows hold."""
    if not grid.rows:
        return Table([], [])
    index, headerless = (0, False) if grid.has_header else _find_header(grid.rows, path, options)
    if headerless:
        headings, rows = _headings_by_content(grid.rows[index:]), grid.rows[index:]
        if headings == ["file", "labels"] and _has_further_columns(rows, path, options, notes):
            headings = ["file", *(f"column {index + 1}" for index in range(1, max(len(row.cells) for row in rows)))]
    else:
        headings, rows = grid.rows[index].cells, grid.rows[index + 1 :]
    rows = list(_without_decoration(headings, rows))
    units = [cell.strip("()[]").casefold() for cell in rows[0].cells] if rows else []
    if set(units) <= {"", "-", "hz", "khz", "db", "samples", *SECONDS_PER_UNIT}:
        rows = rows[1:]
    else:
        units = []
    if not headerless and not grid.has_header:
        headings, rows = _with_second_header(grid.rows[index - 1].cells if index else [], headings, rows)
    return Table(headings, _without_totals(rows, path, notes), dict(zip(headings, units, strict=False)), headerless)


def _find_header(rows: Sequence[Row], path: Path, options: LabelOptions) -> tuple[int, bool]:
    """The header's position; or the first row of data, and True."""
    given = {plain(name) for name in (options.file_column, options.onset_column, *options.label_columns) if name}
    top = rows[:HEADER_WITHIN_ROWS]
    with_audio = any(names_audio(cell) for row in top for cell in row.cells)
    first_data = next((index for index, row in enumerate(top) if _is_data(row.cells, with_audio)), len(top))
    scores = [
        (
            header_score(cells) + 2 * len(given & set(map(plain, cells))),
            any(recognise(cell)[0] == "file" for cell in cells),
            len(cells),
        )
        if len(cells) > 1
        else (0, False, 0)
        for _, cells in top[:first_data]
    ]
    if scores and max(scores)[0]:
        return scores.index(max(scores)), False
    if first_data < len(top):
        headed = first_data and len(top[first_data - 1].cells) >= len(top[first_data].cells)
        return (first_data - 1, False) if headed else (first_data, True)
    for index, row in enumerate(top):
        if len(row.cells) > 1:
            return index, False
    raise WeaksepError(f"{path} holds no table. It needs a column of file names and a column of labels.")


def _is_data(cells: Sequence[str], with_audio: bool) -> bool:
    score = header_score(list(cells))
    # Further along the row, numbers may as well be the headings of classes.
    timed = any(
        None not in map(parse_seconds, pair) and (position == 0 or not (score or with_audio or "".join(pair).isdigit()))
        for position, pair in enumerate(pairwise(cells[:4]))
    )
    timed = timed or (len(cells) == 2 and bool(re.fullmatch(r"[\d:]*\d[.,]\d+", cells[0])))
    return (timed or any(map(names_audio, cells))) and score < 2 and not cells[0].endswith(":")


def _headings_by_content(rows: Sequence[Row]) -> list[str]:
    """As in Audacity's (onset, offset, label) and DCASE's (file, onset, offset, label) and (file, labels)."""
    samples = [row.cells for row in rows[:SAMPLED_ROWS] if row.cells[0] != "\\"]
    # A placeholder such as -1 does not show what its column holds.
    cells = max(samples, key=lambda cells: (len(cells), -sum(map(is_placeholder, cells))), default=[])
    kinds = "".join("f" if names_audio(cell) else "t" if parse_seconds(cell) is None else "n" for cell in cells)
    headings = ["file" if kind == "f" else f"column {number}" for number, kind in enumerate(kinds, start=1)]
    if (times := kinds.find("nn")) >= 0 and (times == 0 or "t" in kinds):
        headings[times : times + 2] = "onset", "offset"
        rest = [index for index, heading in enumerate(headings) if heading.startswith("column")]
        if len(rest) == 1:
            headings[rest[0]] = "label"
        return headings if rest else [*headings, "label"]
    if kinds == "nt":
        return ["onset", "label"]
    return ["file", "labels"] if re.fullmatch("ft*|fn", kinds) else headings


def _has_further_columns(rows: Sequence[Row], path: Path, options: LabelOptions, notes: list[str]) -> bool:
    """After a file's name may come a list of labels, or columns such as a scene, the labels and a source."""
    rows = rows[:SAMPLED_ROWS]
    widths = {len(row.cells) for row in rows}
    if max(widths) < 3 or options.label_columns:
        return max(widths) >= 3 and [plain(name) for name in options.label_columns] != ["labels"]
    columns = [{row.cell(index) for row in rows} - {""} for index in range(1, max(widths))]
    # In a list, a label turns up in any place.
    if sum(map(len, columns)) > len(set().union(*columns)):
        return False
    if (len(widths) == 1 and len(rows) > 2) or any(re.search("[;|,]", cell) for cells in columns for cell in cells):
        return True
    notes.append(
        f"{path}: it has no header, and every cell after the file's name is read as a label. Does only one column "
        "hold labels? Name it, as in --label-column 'column 2'; or else give --label-column labels."
    )
    return False


def _without_decoration(headings: Sequence[str], rows: Sequence[Row]) -> Iterator[Row]:
    """Leave out Audacity's frequency lines, comments, rules and repeated headers."""
    header = [heading.casefold() for heading in headings]
    for row in rows:
        first = row.cells[0]
        comment = re.match(r"#(\s|$)", first) or (first[:1] == "#" and len(row.cells) == 1)
        rule = all(re.fullmatch(r"[-=_*+:]{2,}|```\w*|", cell) for cell in row.cells)
        if first == "\\" or rule or (comment and not names_audio(first)):
            continue
        if [cell.casefold() for cell in row.cells] != header:
            yield row


def _with_second_header(above: list[str], headings: list[str], rows: list[Row]) -> tuple[list[str], list[Row]]:
    """Spreadsheets name their classes in a row above the header's numbers, or in a row below one merged heading."""

    def names(cells: Sequence[str]) -> dict[int, str]:
        return {index: cell for index, cell in enumerate(cells) if cell and parse_seconds(cell) is None}

    own = names(headings)
    other = {index: cell for index, cell in names(above).items() if index not in own}
    if len(other) < 2 and not any(Row(0, headings).cell(index) for index in other):
        other = {}
    files = [index for index, heading in own.items() if recognise(heading)[0] == "file"]
    if rows and files and not any(map(rows[0].cell, files)):
        below = names(rows[0].cells)
        if len(below) == sum(map(bool, rows[0].cells)) and below.keys() - own.keys():
            other, rows = below, rows[1:]
    merged = dict(enumerate(headings)) | other
    return [merged.get(index, "") for index in range(max(merged, default=-1) + 1)], rows


def _without_totals(rows: list[Row], path: Path, notes: list[str]) -> list[Row]:
    """Where the other rows name audio files, a summary is plain to see anywhere. Otherwise only the last row can be."""
    anywhere = any(names_audio(cell) for row in rows[:HEADER_WITHIN_ROWS] for cell in row.cells)
    kept = []
    for row in rows:
        first = next(filter(None, row.cells))
        total = anywhere and SUMMARY.fullmatch(first.casefold().rstrip(":")) and not names_audio(first)
        total = total and all(parse_number(cell) is not None for cell in row.cells if cell not in ("", first))
        if total or (row is rows[-1] and TOTAL.fullmatch(plain(first)) and not any(map(names_audio, row.cells))):
            notes.append(f"{Place(path, row.number)}: left out as a row of totals.")
        else:
            kept.append(row)
    return kept
