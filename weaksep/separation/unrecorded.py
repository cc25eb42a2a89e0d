"""Recognise the output of weaksep 0.2, whose folders hold no record of which files are ours."""

import re
from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from sepio.audio import AudioFile, soundfile_path
from sepio.audio.float_wav import is_plain_float_wav
from sepio.audio.metadata import Metadata, read_metadata
from weaksep.separation.request import EVENT_FILES, REPORT_FILE, Outputs

SUM_TOLERANCE = 1e-3
RAVEN_HEAD = (
    "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tHigh Freq (Hz)\tBegin File\tAnnotation"
    "\tConfidence\n"
)
RAVEN_ROW = re.compile(r"\d+\tSpectrogram 1\t1(\t\d+\.\d{3}){2}\t0\t\d+\.\d\t[^\t]*\t[^\t]*\t\d\.\d{3}")
AUDACITY_ROW = re.compile(r"(?:\d+\.\d{6}\t){2}(?P<label>[^\t]*)")


class Earlier(NamedTuple):
    """The names of what an earlier call left in a folder."""

    ours: set[str]
    likely: set[str]
    """They look like ours, but another program could have written them, or the user edited them."""
    leftovers: set[str]
    """Made by weaksep, and since edited, renamed or copied. They stay."""


def find_unrecorded(folder: Path, source: AudioFile, outputs: Outputs) -> Earlier:
    wavs = {path for path in folder.glob("*.wav") if is_plain_float_wav(path)}
    flacs = {path for path in folder.glob("*.flac") if could_be_flac_stem(path, source)}
    names = {*outputs.file_stems.values(), *outputs.files(())}
    stems = {path for path in wavs | flacs if path.stem in names or path.stem.startswith("without_")}
    for paths in (wavs, flacs):
        # Those of another model bear names that this one does not know.
        if paths - stems and folder / f"background{min(paths).suffix}" in paths and _sum_to(paths, source):
            stems |= paths
    likely = {path.name for path in stems & flacs}
    if stems:
        likely |= _side_files(folder, {*outputs.labels, *(path.stem for path in stems)})
    return Earlier({path.name for path in stems & wavs}, likely, {path.name for path in wavs - stems})


def could_be_flac_stem(path: Path, source: AudioFile) -> bool:
    """Of 24 bits, without metadata, and shaped like the recording."""
    try:
        info = soundfile.info(soundfile_path(path))
    except soundfile.LibsndfileError:
        return False
    if (info.format, info.subtype) != ("FLAC", "PCM_24") or read_metadata(path) != Metadata():
        return False
    return (info.samplerate, info.channels) == (source.rate_hz, source.channels) and bool(
        abs(info.duration - source.seconds) < 0.5
    )


def _sum_to(paths: Collection[Path], source: AudioFile) -> bool:
    with ExitStack() as stack:
        files = [stack.enter_context(soundfile.SoundFile(soundfile_path(path))) for path in paths]
        for block in source.blocks():
            rest = block.T.copy()
            for file in files:
                if (stem := file.read(len(rest), "float32", always_2d=True)).shape != rest.shape:
                    return False
                rest -= stem
            if np.abs(rest).max() > SUM_TOLERANCE * max(np.abs(block).max(), 1e-3):
                return False
    return True


def _side_files(folder: Path, labels: Collection[str]) -> set[str]:
    def text(name: str) -> str | None:
        return (folder / name).read_text("utf-8", "replace") if (folder / name).is_file() else None

    found = set()
    raven, audacity, report = map(text, (EVENT_FILES["raven"], EVENT_FILES["audacity"], REPORT_FILE))
    if raven and raven.startswith(RAVEN_HEAD) and all(map(RAVEN_ROW.fullmatch, raven.splitlines()[1:])):
        found.add(EVENT_FILES["raven"])
    if audacity is not None:
        rows = map(AUDACITY_ROW.fullmatch, audacity.splitlines())
        if all(row and row["label"] in labels for row in rows):
            found.add(EVENT_FILES["audacity"])
    if report and "<title>weaksep: " in report:
        found.add(REPORT_FILE)
    return found
