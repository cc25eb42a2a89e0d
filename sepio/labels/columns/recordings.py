"""The columns that say which recording a row is about, and where that came from."""

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import PureWindowsPath

from sepio.labels.columns.pool import Column, Pool, listed
from sepio.labels.values import names_audio
from sepio.labels.vocabulary import plain
from sepmodels.base.errors import WeaksepError

# As recorders and archives name their files.
RECORDING_NAME = re.compile(r".*\d{8}[_T$-]\d{4,6}.*|XC\d+")
SPLITS = 3


def choose_file(pool: Pool) -> Column | None:
    if given := pool.options.file_column:
        return None if given == "none" else pool.given(given, "--file-column")
    audio = [each for each in pool.free if each.share(names_audio) > 0.5 and each.role not in ("source", "label")]
    named = pool.named("file")
    found = [column for column in named if column in audio] or audio or named
    # A path and a file name side by side say the same; the path says more.
    if len({tuple(re.split(r"[\\/]", cell)[-1] for cell in column.sample) for column in found}) > 1:
        raise pool.unclear("one column of file names", "--file-column", found)
    return max(found, key=lambda column: sum(map(len, column.sample)), default=None)


def ask_for_file(pool: Pool, timed: bool) -> None:
    """Without a column of recordings, all the rows are taken for one."""
    if not timed:
        raise WeaksepError(
            f"{pool.path} has neither file names nor times. Choose among {listed(pool.columns)} with --file-column."
        )
    if pool.options.file_column:
        return
    varied = [column for column in pool.free if len(column.values) > 1 and not column.timelike]
    varied = [
        column for column in varied if column.role in (None, "source") and not re.search("time|date", column.name)
    ]
    if likely := [column for column in varied if column.share(RECORDING_NAME.fullmatch) == 1]:
        raise pool.unclear("to know whether a column names the recordings", "--file-column, which may be none", likely)
    if varied and not pool.table.tool:
        pool.note(
            f"all its rows are taken for one recording. Does one of {listed(varied)} name the recordings? "
            "Give it with --file-column, or else --file-column none."
        )


def choose_folder(pool: Pool, file: Column) -> Column | None:
    """Recorders repeat their names from one site to the next."""
    folders = [
        column
        for column in pool.free
        if column.role == "folder" or (column.role == "file" and "path" in column.name and not _repeats(column, file))
    ]
    if folders := [column for column in folders if column.filled and not column.share(names_audio)]:
        return folders[-1]
    for site in pool.named("site", [*pool.free, *pool.taken.get("source", ())]):
        # A location may also be where one sound came from.
        if site.name == "location" or file.share(lambda cell: re.search(r"[\\/]", cell)):
            continue
        if not _one_each((name, plain(place)) for name, place in _pairs(pool, file, site)):
            pool.note(f"one file name occurs under several of {site}, so that is taken for the recording's folder.")
            return site
    return None


def choose_source(pool: Pool, file: Column | None, labels: list[Column], split: Column | None) -> Column | None:
    """`labels` are the columns that hold names of classes."""
    if named := pool.named("source"):
        return named[0]
    groups = [column for column in pool.free if column.name in ("source", "group") and column.values]
    for column in groups:
        if file and _groups_recordings(pool, column, file, labels, split):
            return column
    sites = [column for column in (*pool.free, *pool.taken.get("folder", ())) if column.role == "site"]
    if candidates := [column for column in (*sites, *groups) if len(column.values) > 1]:
        pool.note(
            f"{listed(candidates)} played no part in the split. To keep recordings that share a value on one side "
            f"of it, give --source-column {candidates[0]}; or else --source-column none."
        )
    return None


def _groups_recordings(pool: Pool, column: Column, file: Column, labels: list[Column], split: Column | None) -> bool:
    """A `source` or `group` may also be what made the sound, a kind of animal, or one of a few archives."""
    of_files = _pairs(pool, file, column)
    if not _one_each(of_files) or (split and not _one_each(_pairs(pool, column, split))):
        return False
    if len(column.values) < min(SPLITS, len(of_files) / 2):
        return False
    for label in labels:
        of_classes = _pairs(pool, label, column)
        if _one_each(of_classes) and len(of_classes) < len(_pairs(pool, label, file)):
            return False
    return True


def _repeats(path: Column, file: Column) -> bool:
    pairs = zip(path.sample, file.sample, strict=True)
    return any(PureWindowsPath(left).stem == PureWindowsPath(right).stem for left, right in pairs)


def _pairs(pool: Pool, left: Column, right: Column) -> set[tuple[str, str]]:
    pairs = {(row.cell(left.index), row.cell(right.index)) for row in pool.table.rows}
    return set(filter(all, pairs))


def _one_each(pairs: Iterable[tuple[str, str]]) -> bool:
    values = defaultdict(set)
    for key, value in pairs:
        values[key].add(value)
    return all(len(each) == 1 for each in values.values())
