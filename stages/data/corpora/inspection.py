"""Match a user's labels to their audio, decode every file once, and report what does not fit."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from sepio.audio import find_audio, passed_over, visible_files
from sepio.labels.records import LabelRow
from sepio.labels.values import class_key
from sepmodels.base.classes import BACKGROUND
from sepmodels.base.errors import WeaksepError
from stages.data.corpora.base import Label, Recording
from stages.data.corpora.matching import match_labels
from stages.data.corpora.probing import AudioInfo, probe_files
from stages.data.corpora.survey import Survey

# Label times are rounded, and codecs pad.
SLACK_SECONDS = 0.1
POINT_LABEL_SECONDS = 0.5


class Inspected(NamedTuple):
    recording: Recording
    rows: list[LabelRow]
    sound: AudioInfo
    unknown: Sequence[tuple[float, float]] = ()
    """The start and end of each stretch that is neither a class nor background."""


def inspect(folder: Path, rows: Sequence[LabelRow], survey: Survey, faults: list[str]) -> list[Inspected]:
    """The usable recordings. `faults` gets whatever had to be left out against the labels' word."""
    files = [path.relative_to(folder).as_posix() for path in find_audio(folder)]
    others = passed_over(folder, visible_files(folder))
    if not files:
        raise WeaksepError(
            f"{folder} holds no audio files. {others or 'Check the path (corpus.audio in params.yaml).'}"
        )
    survey.warnings += [others] * bool(others)
    matched = match_labels(folder, files, rows, survey, faults)
    rows_of = {file: own for file, own in matched.items() if not all(row.unknown for row in own)}
    survey.unmentioned = [file for file in files if file not in rows_of]
    sounds = probe_files([folder / file for file in rows_of])
    usable = []
    for (file, every_row), sound in zip(rows_of.items(), sounds, strict=True):
        own_rows, place = [row for row in every_row if not row.unknown], every_row[0].place
        if sound.fault:
            faults.append(f"{place}: {sound.fault}")
        elif sound.silent:
            survey.warnings.append(
                f"{place}: {file} is silent, and is left out. Check the recording, or delete the row."
            )
        else:
            if sound.damage:
                survey.warnings.append(f"{place}: {sound.damage}")
            labels = [label for row in own_rows if (label := _label(row, sound.seconds, survey, faults))]
            unknown = [_span(row, sound.seconds) for row in every_row if row.unknown]
            recording = Recording(folder / file, file, file, tuple(labels), seconds=sound.seconds)
            usable.append(Inspected(recording, own_rows, sound, unknown))
    if instants := [row for each in usable for row in each.rows if _is_instant(row)]:
        first, more = instants[0], f", as are {len(instants) - 1} more" * (len(instants) > 1)
        survey.warnings.append(
            f"{first.place}: '{first.label}' at {first.onset_seconds:g} s has no length, and is given "
            f"{POINT_LABEL_SECONDS} s{more}. Mark the start and the end where a sound lasts longer."
        )
    return usable


def _label(row: LabelRow, seconds: float, survey: Survey, faults: list[str]) -> Label | None:
    onset, offset = row.onset_seconds, row.offset_seconds
    if class_key(row.label) in ("", BACKGROUND):
        return None
    if onset is None or offset is None:
        return Label(row.label)
    outside = f"{row.place}: '{row.label}' at {onset:g}-{offset:g} s"
    if onset >= seconds:
        faults.append(
            f"{outside} lies outside {row.file}, which lasts {seconds:.2f} s. Check the times and their unit."
        )
        return None
    if offset > seconds + SLACK_SECONDS:
        survey.warnings.append(
            f"{outside} runs past the end of {row.file}, and is cut at {seconds:.2f} s. Check its end."
        )
    return Label(row.label, *_span(row, seconds))


def _is_instant(row: LabelRow) -> bool:
    return row.onset_seconds is not None and row.onset_seconds == row.offset_seconds


def _span(row: LabelRow, seconds: float) -> tuple[float, float]:
    if row.onset_seconds is None or row.offset_seconds is None:
        return 0.0, seconds
    margin = POINT_LABEL_SECONDS / 2 if _is_instant(row) else 0
    return max(0, row.onset_seconds - margin), min(row.offset_seconds + margin, seconds)
