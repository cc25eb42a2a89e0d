"""The recordings among a command's inputs, and their names in its table."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from sepio.audio import is_audio, passed_over, printable, visible_files
from sepmodels.base.errors import WeaksepError
from weaksep.separation.inputs import without_stems


class Found(NamedTuple):
    root: Path
    """The input folder, or the deepest folder that holds all the inputs."""
    files: dict[str, Path]
    """By their paths from the root, in that order. Each is absolute."""


def find_recordings(inputs: Sequence[Path]) -> Found:
    """An input that is missing or empty stops the command, since it is often a drive that is not plugged in."""
    if not inputs:
        raise WeaksepError("No recordings were given. Name at least one file or folder.")
    # Links are not followed, so that the names stay the user's.
    absolute = [Path(os.path.abspath(given)) for given in inputs]  # noqa: PTH100
    try:
        root = Path(os.path.commonpath([path if path.is_dir() else path.parent for path in absolute]))
    except ValueError as error:
        raise WeaksepError("The inputs lie on different drives. Give those of one drive at a time.") from error
    by_target: dict[Path, Path] = {}
    for given, place in zip(inputs, absolute, strict=True):
        if not given.exists():
            raise WeaksepError(f"{given} does not exist. Check the path.")
        for path in _in_folder(place) if place.is_dir() else [place]:
            by_target.setdefault(Path(os.path.realpath(path)), path)
    return Found(
        root, dict(sorted((printable(path.relative_to(root).as_posix()), path) for path in by_target.values()))
    )


def _in_folder(folder: Path) -> list[Path]:
    held = visible_files(folder)
    if others := passed_over(folder, held):
        print(f"Warning: {others}", file=sys.stderr)
    if not (audio := list(filter(is_audio, held))):
        raise WeaksepError(f"{folder} holds no audio files. Check the path.")
    # Whoever gives a folder of nothing but stems means those.
    recordings = without_stems(audio) or audio
    if ours := len(audio) - len(recordings):
        print(f"Stems and clips that weaksep wrote are not taken as recordings: {ours}.", file=sys.stderr)
    return recordings
