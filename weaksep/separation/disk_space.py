"""Stop early if stems will not fit on the disk."""

import os
import shutil
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from sepio.audio import AudioFile
from sepmodels.base.errors import WeaksepError
from stages.runtime.disk_check import UNCHECKED_VARIABLE, format_bytes
from weaksep.separation.audio_files import Block

FLOAT_BYTES = 4
# FLAC's size is projected from so much of a recording, and again each time that as much has followed.
FLAC_TRIAL_SECONDS = 60


def wav_bytes(source: AudioFile, files: int) -> float:
    return files * source.seconds * source.rate_hz * source.channels * FLOAT_BYTES


def require_space(place: Path, need_bytes: float, subject: str, written_bytes: int = 0) -> None:
    """`subject` begins the sentence that the figure continues. What is `written` of the need counts as free."""
    existing = next(path for path in (place, *place.absolute().parents) if path.exists())
    free_bytes = shutil.disk_usage(existing).free + written_bytes
    if need_bytes > free_bytes and not os.environ.get(UNCHECKED_VARIABLE):
        raise WeaksepError(
            f"{subject} {format_bytes(need_bytes)} of disk, and {format_bytes(free_bytes)} is free. Free some, "
            "choose an --out on another disk, or write less, as with --only CLASS or --format flac. "
            f"{UNCHECKED_VARIABLE}=1 goes on regardless."
        )


def while_flac_fits(source: AudioFile, paths: Collection[Path], blocks: Iterable[Block]) -> Iterator[Block]:
    """Pass on the blocks that are written to these files, for as long as the rest looks likely to fit."""
    seconds, next_check = 0.0, FLAC_TRIAL_SECONDS
    for block in blocks:
        if next_check <= seconds < source.seconds:
            written_bytes, next_check = sum(path.stat().st_size for path in paths), next_check + FLAC_TRIAL_SECONDS
            subject = f"Judging by their first {seconds:.0f} s, the stems of {source.path} need about"
            require_space(min(paths).parent, written_bytes * source.seconds / seconds, subject, written_bytes)
        yield block
        seconds += block[0].shape[-1] / source.rate_hz
