"""The labels that the user already has for the files to be separated."""

import sys
from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path, PurePosixPath

from sepio.audio import find_audio
from sepio.labels.reading import read_labels
from sepio.labels.records import LabelOptions, LabelRow
from sepio.labels.sequences import place_sequences
from sepmodels.base.errors import WeaksepError
from stages.data.corpora.matching import AudioIndex, folder_of

Known = dict[Path, list[LabelRow]]


def known_labels(path: Path, inputs: Collection[Path]) -> Known:
    """The rows of each input that the labels mention. One that is listed as holding no class has none."""
    by_name: dict[str, list[LabelRow]] = defaultdict(list)
    for row in _read(path):
        by_name[row.file].append(row)
    files = {each.absolute().as_posix(): each for each in inputs}
    index, folders = AudioIndex(files), set(map(folder_of, files))
    names_of: dict[str, list[str]] = defaultdict(list)
    for name, rows in by_name.items():
        # Recorders repeat their file names from site to site, so siteA/1.wav is not siteB/1.wav.
        found = [file for file in index.find(name) if folder_of(name) not in folders - {folder_of(file)}]
        if len(found) > 1:
            raise WeaksepError(
                f"{rows[0].place}: '{name}' could be {files[found[0]]} or {files[found[1]]}. "
                "Write its folder and extension too, or separate them in two calls."
            )
        for file in found:
            names_of[file].append(name)
    rows_of = {
        file: [row for name in _meant(file, names, path) for row in by_name[name]] for file, names in names_of.items()
    }
    known = {files[file]: [row for row in rows if row.label] for file, rows in _on_own_clocks(rows_of).items()}
    if others := [each for each in inputs if each not in known]:
        if not known:
            raise WeaksepError(
                f"{path} mentions none of the inputs: it names '{next(iter(by_name))}', but not {others[0].name}. "
                "Check the file, or leave out --labels."
            )
        print(f"Not in the labels, so separated without them: {some([*map(str, others)])}.", file=sys.stderr)
    return known


def some(names: Sequence[str], most: int = 5) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def _read(path: Path) -> list[LabelRow]:
    try:
        labels = read_labels(path, LabelOptions())
    except WeaksepError as error:
        if " --" not in str(error):
            raise
        raise WeaksepError(f"{error} That flag is one of `weaksep labels`, whose output --labels reads.") from error
    for note in labels.notes:
        print(note, file=sys.stderr)
    return labels.rows


def _on_own_clocks(rows_of: dict[str, list[LabelRow]]) -> dict[str, list[LabelRow]]:
    """The times of a Raven sequence count the files before too, which need not be among the inputs."""
    folders = {Path(file).parent for file, rows in rows_of.items() if any(row.in_sequence for row in rows)}
    beside = {*rows_of, *(path.as_posix() for folder in folders for path in find_audio(folder))}
    notes: list[str] = []
    faults: list[str] = []
    placed = place_sequences(Path(), sorted(beside), rows_of, notes, faults)
    if faults:
        raise WeaksepError(faults[0])
    for note in notes:
        print(note, file=sys.stderr)
    return placed


def _meant(file: str, names: list[str], path: Path) -> list[str]:
    """Of the names that fit a file, those in its own folder. The others are recordings that were not given."""

    def folder(name: str) -> str:
        return str(PurePosixPath(name).parent).casefold()

    placed = [name for name in names if folder_of(name)]
    best = AudioIndex(placed).find(file) or placed
    if len(folders := set(map(folder, best))) > 1:
        raise WeaksepError(
            f"{path} names both '{best[0]}' and '{best[-1]}', and {file} could be either. Put it in its own folder."
        )
    return [name for name in names if name not in placed or folder(name) in folders]
