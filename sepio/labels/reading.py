"""Read a label file, a folder of label files, a folder per class, or recordings that name their species."""

from pathlib import Path

from sepio.audio.finding import is_audio
from sepio.labels.files import read_file
from sepio.labels.folders import read_folder
from sepio.labels.guano import find_species, species_rows
from sepio.labels.journal import Journal
from sepio.labels.records import LabelOptions, LabelRow, Labels
from sepio.labels.tidying import tidy
from sepmodels.base.errors import WeaksepError


def read_labels(path: Path, options: LabelOptions) -> Labels:
    if not path.exists():
        raise WeaksepError(f"{path} does not exist. Check the path of the labels.")
    journal = Journal()
    rows, unknown = _set_unknown_aside(_read_rows(path, options, journal))
    if not rows:
        problem = f"{path} holds no labels. It needs a row for each tag or event."
        raise WeaksepError(" ".join([problem, *journal.all_notes()]))
    if options.min_confidence is not None and not journal.has_confidence:
        raise WeaksepError(
            f"{path} has no confidence for --min-confidence. Give --confidence-column, or drop the flag."
        )
    rows = tidy(rows, journal)
    return Labels(rows, journal.all_notes(), journal.account(options.min_confidence), unknown)


def _read_rows(path: Path, options: LabelOptions, journal: Journal) -> list[LabelRow]:
    if path.is_dir():
        return read_folder(path, options, journal)
    if species := find_species([path] * is_audio(path), options):
        return species_rows(path, species, options, journal)
    return read_file(path, options, journal) or []


def _set_unknown_aside(rows: list[LabelRow]) -> tuple[list[LabelRow], list[LabelRow]]:
    """A recording that holds an unknown sound somewhere, and no class, is as good as not mentioned."""
    doubtful = {row.file for row in rows if row.unknown and row.onset_seconds is None}
    known = [row for row in rows if not row.unknown and (row.label or row.file not in doubtful)]
    mentioned = {row.file for row in known}
    return known, [row for row in rows if row.unknown and row.file in mentioned]
