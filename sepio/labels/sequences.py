"""Find events in their own recordings, where Raven or BORIS counted from the start of a sequence of files."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import accumulate
from pathlib import Path

from sepio.audio import open_audio
from sepio.labels.records import LabelRow, Observation
from sepmodels.base.errors import WeaksepError

# Raven rounds the times that it writes.
SLACK_SECONDS = 0.001
# A video's sound track is seldom just as long as its pictures.
TRACK_SLACK_SECONDS = 0.5
RAVEN_REMEDY = "In Raven, add the measurement 'File Offset (s)', and save it again."
BORIS_REMEDY = "Export the events again from a current BORIS, which lists the files' lengths."

Clock = tuple[Path, Observation | None]


def place_sequences(
    folder: Path, files: Sequence[str], rows_of: Mapping[str, list[LabelRow]], warnings: list[str], faults: list[str]
) -> dict[str, list[LabelRow]]:
    """`rows_of` with times that count from each recording's own start, and without the rows that cannot be placed."""
    onsets: dict[Clock, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for file, rows in rows_of.items():
        for row in rows:
            if row.in_sequence and row.onset_seconds is not None:
                onsets[_clock(row)][file].append(row.onset_seconds)
    in_folder: dict[Path, list[str]] = defaultdict(list)
    for file in files if onsets else ():
        in_folder[Path(file).parent].append(file)
    placed = dict(rows_of)
    for clock, onsets_of in onsets.items():
        table, observation = clock
        try:
            starts = _starts(folder, in_folder, onsets_of, observation)
        except (WeaksepError, OSError):
            # A recording cannot be read, which is reported when it is listened to.
            continue
        if starts is None:
            faults.append(
                f"{table}: its times seem to count from the start of a sequence of files, and the recordings do not "
                f"show where each file starts. {BORIS_REMEDY if observation else RAVEN_REMEDY}"
            )
        elif any(starts.values()):
            kind = f"the BORIS observation '{observation.name}'" if observation else "a Raven sequence"
            warnings.append(f"{table}: read as {kind}. Each time is moved back by the files before its own.")
        for file in onsets_of:
            placed[file] = [
                _moved(row, starts[file]) if starts and _clock(row) == clock else row
                for row in placed[file]
                if starts or _clock(row) != clock
            ]
    return {file: rows for file, rows in placed.items() if rows}


def _clock(row: LabelRow) -> Clock:
    return row.place.path, row.observation


def _starts(
    folder: Path,
    in_folder: Mapping[Path, list[str]],
    onsets_of: Mapping[str, list[float]],
    observation: Observation | None,
) -> dict[str, float] | None:
    """Where each file starts on the table's clock, if just one reading puts every event into the file that it names."""
    seconds = cache(lambda file: open_audio(folder / file).seconds)

    def reading(order: list[str]) -> list[dict[str, float]]:
        starts = dict(zip(order, accumulate(map(seconds, order), initial=0.0), strict=False))
        fits = all(
            -SLACK_SECONDS <= onset - starts[file] < seconds(file) for file in named for onset in onsets_of[file]
        )
        return [{file: starts[file] for file in named}] * fits

    named = sorted(onsets_of, key=lambda file: min(onsets_of[file]))
    total = observation.seconds if observation else None
    if total and total < sum(seconds(file) + TRACK_SLACK_SECONDS for file in named):
        # The observation has no room for a file without events.
        return dict.fromkeys(named, 0.0) if len(named) == 1 else next(iter(reading(named)), None)
    readings = []
    if all(min(onsets_of[file]) < seconds(file) for file in named):
        if len(named) == 1 and not total:
            return dict.fromkeys(named, 0.0)
        # Raven's tables may also have been joined, and then their times start anew.
        readings += [] if observation else [dict.fromkeys(named, 0.0)]

    # Files without selections are not in the table, but took their time in the sequence.
    folders, last = {Path(file).parent for file in named}, max(named)
    beside = sorted(file for each in folders for file in in_folder[each] if file <= last)
    for order in (named, beside, beside[beside.index(min(named)) :]):
        readings += [found for found in reading(order) if found not in readings]
    return readings[0] if len(readings) == 1 else None


def _moved(row: LabelRow, start: float) -> LabelRow:
    if row.onset_seconds is None or row.offset_seconds is None:
        return row
    return row._replace(onset_seconds=max(0, row.onset_seconds - start), offset_seconds=row.offset_seconds - start)
