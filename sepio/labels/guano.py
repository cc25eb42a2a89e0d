"""The species that bat detectors and their software write into the recordings, as GUANO metadata."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from sepio.audio.metadata import read_metadata
from sepio.labels.journal import Journal
from sepio.labels.records import LabelOptions, LabelRow, Place, Row
from sepio.labels.table import Table
from sepio.labels.tables import TableReader
from sepio.labels.tools.identifications import identified
from sepio.labels.vocabulary import plain
from sepmodels.base.errors import WeaksepError

MANUAL, AUTOMATIC = "Species Manual ID", "Species Auto ID"

Species = Mapping[Path, tuple[str, str]]
"""Each recording's manual ID and its automatic one, either of which may be empty."""


def find_species(recordings: Sequence[Path], options: LabelOptions) -> Species:
    """Of those that have any. The fields that --label-column names stand for the manual ID."""
    found = {}
    for path in recordings:
        # `weaksep check` reports a file that cannot be read.
        with suppress(WeaksepError):
            fields = {plain(name): value for name, value in read_metadata(path).guano.items()}
            manual = ",".join(filter(None, (fields.get(plain(name)) for name in options.label_columns or [MANUAL])))
            automatic = "" if options.label_columns else fields.get(plain(AUTOMATIC), "")
            if manual or automatic:
                found[path] = manual, automatic
    return found


def species_rows(given: Path, species: Species, options: LabelOptions, journal: Journal) -> list[LabelRow]:
    """`given` is the recordings' folder, or the one recording."""
    paths, folder = list(species), given if given.is_dir() else given.parent
    rows = [Row(number, [path.relative_to(folder).as_posix(), *species[path]]) for number, path in enumerate(paths)]
    manual = " and ".join(options.label_columns) or MANUAL
    table = Table(["(recording)", manual, AUTOMATIC], rows, spent=frozenset({AUTOMATIC}))
    table = table.read_as("GUANO metadata", file_column="(recording)", onset_column="none")
    table = identified(table, manual, None if options.label_columns else AUTOMATIC)
    reader = TableReader(table, given, options.model_copy(update={"label_columns": ()}), journal)
    return [row._replace(place=Place(paths[row.place.row or 0])) for row in reader.rows()]
