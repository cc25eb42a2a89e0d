"""Read a folder of label files, which may lie among the recordings."""

import re
from collections import Counter, defaultdict
from itertools import filterfalse
from pathlib import Path, PurePosixPath

from sepio.audio.finding import PASSED_OVER_SUFFIX, find_audio, is_audio, visible_files
from sepio.labels.class_folders import read_audio_folder
from sepio.labels.document import recording_named_by
from sepio.labels.files import read_file
from sepio.labels.journal import Journal, and_more
from sepio.labels.records import LabelOptions, LabelRow, Place
from sepio.labels.tools import TOOLS
from sepmodels.base.errors import WeaksepError

# In a folder, these are never labels. Every other file is tried, whatever it is called.
OTHER_SUFFIX = re.compile(r"\.(md|pdf|png|jpe?g|html|docx|py|ini|db|aup3|log|(?<!metadata\.)yaml)$", re.IGNORECASE)
OTHER_NAMES = (
    "readme",
    "license",
    "licence",
    "~$",
    "vocabulary.csv",
    "class_labels_indices.csv",
    "mid_to_display_name",
)
# An AudioMoth's settings, and a Song Meter's log.
RECORDER_FILE = re.compile(r"(?i:config\.txt)|.*_Summary\.txt")
SIDE_FILE = re.compile("|".join(tool.side_files for tool in TOOLS if tool.side_files), re.IGNORECASE)


def read_folder(folder: Path, options: LabelOptions, journal: Journal) -> list[LabelRow]:
    rows_of: dict[Path, list[LabelRow]] = {}
    notes: dict[str, list[Path]] = defaultdict(list)
    unread: dict[str, list[Path]] = defaultdict(list)
    for path in filterfalse(is_audio, visible_files(folder)):
        if _is_something_else(path):
            unread[path.suffix.lower()].append(path)
            continue
        earlier = len(journal.notes)
        try:
            own = read_file(path, options, journal)
        except WeaksepError as error:
            raise WeaksepError(f"{error} If it is no label file, move it out of {folder}.") from error
        # Audacity writes an empty file for a track without labels.
        rows_of[path] = [LabelRow(recording_named_by(path), "", None, None, Place(path))] if own is None else own
        for note in dict.fromkeys(journal.notes[earlier:]):
            notes[note.removeprefix(str(path))].append(path)
        del journal.notes[earlier:]
    # A detector writes thousands of files, and what holds for one holds for all.
    journal.notes += [f"{first}{and_more(len(rest))}{note}" for note, (first, *rest) in notes.items()]
    for first, *rest in unread.values():
        named = [f"{first}{and_more(len(rest))} were"] if rest[2:] else [f"{path} was" for path in (first, *rest)]
        journal.notes += [f"{each} not read as labels." for each in named]

    rows = _named_in_full(folder, rows_of)
    if not any(row.label for row in rows) and not journal.left_out and (not rows or find_audio(folder)):
        journal.notes += [f"{path} holds no labels." for path in rows_of]
        journal.layouts.clear()
        return read_audio_folder(folder, options, journal)
    return rows


def _is_something_else(path: Path) -> bool:
    by_suffix = OTHER_SUFFIX.search(path.name) or PASSED_OVER_SUFFIX.fullmatch(path.suffix)
    by_name = SIDE_FILE.fullmatch(path.name) or RECORDER_FILE.fullmatch(path.name)
    return bool(by_suffix or by_name or path.name.lower().startswith(OTHER_NAMES))


def _named_in_full(folder: Path, rows_of: dict[Path, list[LabelRow]]) -> list[LabelRow]:
    """Give a recording one name in all its label files, and tell recordings of one name apart by their subfolders."""
    spelled: dict[tuple[Path, str], set[str]] = defaultdict(set)
    for path, rows in rows_of.items():
        own = recording_named_by(path)
        spelled[path.parent, own] |= {name for name in {row.file for row in rows} - {own} if Path(name).stem == own}
    folders_with = Counter(own for _, own in spelled)
    named = []
    for path, rows in rows_of.items():
        own, subfolder = recording_named_by(path), PurePosixPath(path.parent.relative_to(folder).as_posix())
        names = {own: str(subfolder / own)}
        if len(others := spelled[path.parent, own]) == 1:
            (name,) = others
            repeated = "/" not in name and folders_with[own] > 1
            names = dict.fromkeys((own, name), str(subfolder / name) if repeated else name)
        named += [row._replace(file=names[row.file]) if row.file in names else row for row in rows]
    return named
