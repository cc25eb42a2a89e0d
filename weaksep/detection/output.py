"""The output folder and its `clips`: which files in them are ours, and that nothing of the user's is in the way."""

import os
from collections.abc import Iterable
from pathlib import Path

from sepio.audio import first_few
from sepmodels.base.errors import WeaksepError
from stages.runtime.owned_folder import read_record

COMMAND = "detect"
DETECTIONS, RECORDINGS, COUNTS = "detections.csv", "recordings.csv", "counts.csv"
PARQUET, RAVEN, PAGE, CLIPS = "detections.parquet", "detections.selections.txt", "detections.html", "clips"


def replaceable(folder: Path, wanted: Iterable[str]) -> set[str]:
    """The files of an earlier call that are as it left them. Refuses if anything else has a wanted name."""
    if os.path.lexists(folder) and not folder.is_dir():
        raise WeaksepError(f"{folder} is a file, and is left as it is. Move it, or choose another --out.")
    record = read_record(folder)
    if record and record.origin.get("command") != COMMAND:
        raise WeaksepError(f"{folder} holds the output of another weaksep command. Choose another --out.")
    ours = record.unchanged(folder) if record else set()
    if others := [str(folder / name) for name in wanted if name not in ours and os.path.lexists(folder / name)]:
        raise WeaksepError(
            f"In the way, and left as it is: {first_few(others)}. weaksep did not write it, or it has been changed "
            "since. Move or rename it, or choose another --out."
        )
    return ours


def holds_our_clips(folder: Path) -> bool:
    record = read_record(folder)
    return bool(record and record.origin.get("command") == COMMAND)
