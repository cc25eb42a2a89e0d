"""Read a folder of audio without label files: by its subfolders, or by the species in its recordings."""

import re
from collections import defaultdict
from pathlib import Path

from sepio.audio import find_audio
from sepio.labels.guano import AUTOMATIC, MANUAL, Species, find_species, species_rows
from sepio.labels.journal import Journal
from sepio.labels.records import LabelOptions, LabelRow, Place
from sepio.labels.values import class_key, clean
from sepmodels.base.errors import WeaksepError

BY_FOLDER = "--label-column folder"


class NoLabelsError(WeaksepError):
    """A folder holds recordings alone."""


def read_audio_folder(folder: Path, options: LabelOptions, journal: Journal) -> list[LabelRow]:
    recordings = find_audio(folder)
    species = {} if options.label_columns == ("folder",) else find_species(recordings, options)
    if species and (options.label_columns or not _sorted_by_class(folder, species)):
        if any(path.parent != folder for path in species) and not options.label_columns:
            journal.notes.append(f"{folder}: its subfolders are not read as classes. {BY_FOLDER} reads them so.")
        return species_rows(folder, species, options, journal)
    if any(class_key(manual or guess) != class_key(_class(folder, path)) for path, (manual, guess) in species.items()):
        field = MANUAL if any(manual for manual, _ in species.values()) else AUTOMATIC
        journal.notes.append(
            f"{folder}: its recordings name their species in GUANO metadata. Are those the labels, and not the "
            f"subfolders? Then give --label-column '{field}'; or else {BY_FOLDER}."
        )

    rows = []
    for path in recordings:
        if label := _class(folder, path):
            rows.append(LabelRow(path.relative_to(folder).as_posix(), label, None, None, Place(path.parent)))
        else:
            journal.notes.append(f"{path} lies in no class's folder, and has no label.")
    if not rows:
        raise NoLabelsError(
            f"{folder} holds neither label files nor a folder of audio per class. Give --labels a file."
        )
    journal.layouts["read as a folder of audio per class."].append(folder)
    return rows


def _class(folder: Path, path: Path) -> str:
    return "" if path.parent == folder else clean(path.relative_to(folder).parts[0])


def _sorted_by_class(folder: Path, species: Species) -> bool:
    """Nights and sites have digits in their names, or hold several species that a person identified."""
    first_ids: dict[str, set[str]] = defaultdict(set)
    for path, (manual, _) in species.items():
        first_ids[_class(folder, path)] |= {class_key(manual.partition(",")[0])} - {""}
    named = [ids for name, ids in first_ids.items() if name and not re.search(r"\d", name)]
    return 2 * sum(len(ids) <= 1 for ids in named) > len(first_ids)
