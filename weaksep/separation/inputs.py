"""Which files to separate, and the folder that each one's stems go to."""

import os
import sys
from collections import Counter
from collections.abc import Sequence
from functools import cache
from itertools import takewhile
from pathlib import Path

from sepio.audio import is_audio, open_audio, passed_over, printable, visible_files
from sepio.audio.float_wav import is_plain_float_wav
from sepio.filenames import distinct
from sepmodels.base.errors import WeaksepError
from stages.runtime.owned_folder import read_record
from weaksep.separation.unrecorded import could_be_flac_stem


def plan_outputs(inputs: Sequence[Path], out: Path, tree: bool = False) -> tuple[dict[Path, Path], list[str]]:
    """Each recording's own folder, and a complaint for each folder without audio."""
    files: dict[Path, Path] = {}
    complaints, named = [], set(inputs)
    for given in inputs:
        found = _recordings_in(given, out, named) if given.is_dir() else [given]
        if not found:
            complaints.append(f"{given} holds no audio files. Check the path.")
        for path in found:
            files.setdefault(path.parent.resolve() / path.name, path)
    roots = [_absolute(given) if given.is_dir() else _absolute(given).parent for given in inputs]
    levels = zip(*(root.parts for root in roots), strict=False)
    depth = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    names = _folder_names([_absolute(path) for path in files.values()], depth, tree)
    return {path: out / name for path, name in zip(files.values(), names, strict=True)}, complaints


def without_stems(paths: Sequence[Path]) -> list[Path]:
    """Of a folder's audio files, those that weaksep did not write."""
    by_stem = {path.stem: path for path in reversed(paths)}

    @cache
    def recorded(folder: Path) -> set[str] | None:
        record = read_record(folder)
        return None if record is None else record.unchanged(folder)

    def is_stem(path: Path) -> bool:
        try:
            if (names := recorded(path.parent)) is not None:
                return path.name in names
            if path.suffix == ".flac" and by_stem.get(path.parent.name, path) != path:
                return could_be_flac_stem(path, open_audio(by_stem[path.parent.name]))
            return path.suffix == ".wav" and is_plain_float_wav(path)
        except (WeaksepError, OSError):
            return False

    return [path for path in paths if not is_stem(path)]


def _recordings_in(folder: Path, out: Path, named: set[Path]) -> list[Path]:
    held, real_out = visible_files(folder), out.resolve()
    if real_out != folder.resolve() and real_out.is_relative_to(folder.resolve()):
        held = [path for path in held if not path.resolve().is_relative_to(real_out)]
    if others := passed_over(folder, (path for path in held if path not in named)):
        print(f"Warning: {others}", file=sys.stderr)
    audio = [path for path in held if is_audio(path)]
    # Whoever gives a folder of nothing but stems wants those separated further.
    recordings = without_stems(audio) or ([] if real_out == folder.resolve() else audio)
    if stems := len(audio) - len(recordings):
        print(f"Stems of earlier calls in {printable(str(folder))} are not taken as inputs: {stems}.", file=sys.stderr)
    return recordings


def _folder_names(paths: Sequence[Path], depth: int, tree: bool) -> list[str]:
    """The name alone if it is unique. Otherwise the path below the first `depth` folders, then with the extension."""

    def repeated(names: list[str]) -> list[bool]:
        counts = Counter(map(str.casefold, names))
        return [counts[name.casefold()] > 1 for name in names]

    names = [path.stem.strip(". ") or "audio" for path in paths]
    # Paths on different Windows drives share no folder.
    mirrored = ["".join(part.strip(":\\/") + "/" for part in path.parts[depth:-1]) for path in paths]
    names = [own * (tree or again) + name for name, own, again in zip(names, mirrored, repeated(names), strict=True)]
    extensions = [path.suffix.replace(".", "-") for path in paths]
    return distinct(name + own * again for name, own, again in zip(names, extensions, repeated(names), strict=True))


def _absolute(path: Path) -> Path:
    """Without `..`, and with the names of links as the user gave them."""
    return Path(os.path.normpath(path.absolute()))
