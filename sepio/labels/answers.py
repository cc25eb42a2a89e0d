"""answers.csv: what the user said on the review page. Each answer speaks for its span and its class alone."""

import csv
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Literal, NamedTuple, cast, get_args

from filelock import FileLock

from sepio.labels.document import Document
from sepio.labels.records import LabelOptions, Place
from sepio.labels.values import class_key, clean, parse_seconds
from sepio.spreadsheets import as_text, as_written
from sepmodels.base.atomic import atomic
from sepmodels.base.errors import WeaksepError

ANSWERS_FILE = "answers.csv"
COLUMNS = ("file", "onset", "offset", "label", "answer", "time", "id")
Reply = Literal["yes", "no", "unsure"]
# Two spans are taken for one event if they share this much of the shorter.
SAME_SHARE = 0.5

Cells = dict[str, str]


class Answer(NamedTuple):
    file: str
    """From the workspace's folder of recordings, or a `remote://` address."""
    onset_seconds: float
    offset_seconds: float
    label: str
    """A yes to `background` says that none of the classes sounds."""
    reply: Reply
    time: str = ""
    """In UTC, as ISO 8601."""
    id: str = ""
    """The answers of one key press share it, and are undone together."""

    def meets(self, onset_seconds: float, offset_seconds: float) -> bool:
        shared = min(self.offset_seconds, offset_seconds) - max(self.onset_seconds, onset_seconds)
        return shared >= SAME_SHARE * min(self.offset_seconds - self.onset_seconds, offset_seconds - onset_seconds)


def read_answers(path: Path) -> list[Answer]:
    """In the order in which they were given. The file may have been edited, or saved by a spreadsheet."""
    return [_parsed(cells, Place(path, number)) for number, cells in _read_cells(path)]


def standing(answers: Iterable[Answer]) -> list[Answer]:
    """What later answers on the same class leave of each, in the order in which they were given."""
    kept: dict[tuple[str, str], list[tuple[int, Answer]]] = {}
    for number, later in enumerate(answers):
        own = kept.setdefault((later.file, class_key(later.label)), [])
        _, onset, offset, *_ = later
        for touched in [each for each in own if each[1].onset_seconds < offset and each[1].offset_seconds > onset]:
            own.remove(touched)
            own += [(touched[0], piece) for piece in _left_of(touched[1], later)]
        own.append((number, later))
    return [answer for _, answer in sorted(each for own in kept.values() for each in own)]


def _left_of(earlier: Answer, later: Answer) -> list[Answer]:
    """A later answer replaces one that it mostly covers, and overrules a longer one only where they overlap."""
    if later.reply == "unsure" and earlier.reply != "unsure":
        return [earlier]
    shared = min(earlier.offset_seconds, later.offset_seconds) - max(earlier.onset_seconds, later.onset_seconds)
    if shared >= SAME_SHARE * (earlier.offset_seconds - earlier.onset_seconds):
        return []
    if earlier.reply in (later.reply, "unsure"):
        return [earlier]
    pieces = earlier._replace(offset_seconds=later.onset_seconds), earlier._replace(onset_seconds=later.offset_seconds)
    return [piece for piece in pieces if piece.onset_seconds < piece.offset_seconds]


def add_answers(path: Path, answers: Sequence[Answer]) -> None:
    """They are on disk when this returns. Answers whose id is there already are not added again."""
    rows = [
        dict(zip(COLUMNS, (file, f"{onset:.3f}", f"{offset:.3f}", *rest), strict=True))
        for file, onset, offset, *rest in answers
    ]
    _rewrite(path, lambda old: old + [row for row in rows if all(each.get("id") != row["id"] for each in old)])


def remove_answers(path: Path, id: str) -> None:
    _rewrite(path, lambda old: [row for row in old if row.get("id") != id])


def _rewrite(path: Path, change: Callable[[list[Cells]], list[Cells]]) -> None:
    """Columns that the user added are kept."""
    (state := path.parent / ".weaksep").mkdir(exist_ok=True)
    with FileLock(state / "answers.lock"), atomic(path) as partial:
        rows = change([cells for _, cells in _read_cells(path)])
        columns = list(dict.fromkeys([*COLUMNS, *(name for row in rows for name in row)]))
        with partial.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([columns, *([as_text(row.get(name, "")) for name in columns] for row in rows)])
            file.flush()
            os.fsync(file.fileno())


def _read_cells(path: Path) -> list[tuple[int, Cells]]:
    if not path.exists():
        return []
    if not (table := Document(path, LabelOptions(), []).grid.rows):
        return []
    header, *rows = table
    names = [cell.casefold() if cell.casefold() in COLUMNS else cell for cell in header.cells]
    if missing := [name for name in COLUMNS[:5] if name not in names]:
        raise WeaksepError(
            f"{path} has no column '{missing[0]}' in its first row. `weaksep review` keeps its answers under that "
            "name. Mend the file, or rename it if it is something else."
        )
    return [(row.number, {name: as_written(row.cell(at)) for at, name in enumerate(names)}) for row in rows]


def _parsed(cells: Mapping[str, str], place: Place) -> Answer:
    onset, offset, reply = parse_seconds(cells["onset"]), parse_seconds(cells["offset"]), cells["answer"].casefold()
    if onset is None or offset is None or not 0 <= onset < offset:
        raise WeaksepError(f"{place}: '{cells['onset']}' to '{cells['offset']}' is no span. Mend or delete the row.")
    if reply not in get_args(Reply) or not (cells["file"] and cells["label"]):
        raise WeaksepError(f"{place}: an answer needs a file, a label, and yes, no or unsure. Mend or delete the row.")
    rest = cast(Reply, reply), cells.get("time", ""), cells.get("id", "")
    return Answer(cells["file"], onset, offset, clean(cells["label"]), *rest)
