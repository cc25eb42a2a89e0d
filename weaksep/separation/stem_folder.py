"""A recording's output folder. We replace the files that we wrote there, all together, and nothing else."""

import filecmp
import os
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from sepio.audio import AudioFile, first_few
from sepmodels.base.errors import WeaksepError
from stages.runtime.owned_folder import replace_together, staging_in
from weaksep.separation.origin import Origin, is_same_recording, read_own_record, with_recording, would_repeat
from weaksep.separation.request import EVENT_FILES, Outputs
from weaksep.separation.unrecorded import Earlier, find_unrecorded

SET_ASIDE_FOLDER = ".earlier"


def is_finished(folder: Path, origin: Origin, recording: Path) -> bool:
    """Whether it holds what this call would write. Its table of events may have been corrected since."""
    try:
        if (record := read_own_record(folder)) is None or not would_repeat(record.origin, origin, recording):
            return False
        changed = record.files.keys() - record.unchanged(folder)
    except (WeaksepError, OSError):
        # Separating it will name the fault.
        return False
    return all(name in EVENT_FILES.values() and (folder / name).is_file() for name in changed)


@contextmanager
def replacing(
    folder: Path, origin: Origin, source: AudioFile, outputs: Outputs, inputs: Collection[Path]
) -> Iterator[Path]:
    """Gives a folder to write into, whose files then take the place of our earlier ones.

    Args:
        inputs: The resolved paths of all the call's recordings.

    Raises:
        WeaksepError: Before the work, if anything else is in the way.
    """
    origin = with_recording(origin, source.path)
    with staging_in(folder) as staging:
        _replaceable(folder, origin, source, outputs, inputs)
        yield staging
        # Again, since the user may have edited a file meanwhile.
        ours, likely, leftovers = _replaceable(folder, origin, source, outputs, inputs)
        ours |= set(filecmp.cmpfiles(folder, staging, likely, shallow=False)[0])
        if set_aside := {name: folder / SET_ASIDE_FOLDER / name for name in sorted(likely - ours)}:
            (folder / SET_ASIDE_FOLDER).mkdir(exist_ok=True)
        replace_together(staging, origin, ours, set_aside)
    if set_aside:
        names = first_few([*set_aside])
        print(f"Moved what seems an earlier weaksep's to {folder / SET_ASIDE_FOLDER}: {names}.", file=sys.stderr)
    if leftovers:
        names = first_few(sorted(leftovers))
        print(f"Warning: {folder} also holds {names}, from an earlier call and perhaps edited since.", file=sys.stderr)


def _replaceable(
    folder: Path, origin: Origin, source: AudioFile, outputs: Outputs, inputs: Collection[Path]
) -> Earlier:
    if (record := read_own_record(folder)) is None:
        earlier, edited = find_unrecorded(folder, source, outputs), set[str]()
    else:
        present = {name for name in record.files if os.path.lexists(folder / name)}
        if present and not is_same_recording(record.origin, origin):
            raise WeaksepError(
                f"{folder} holds the stems of another recording, {_named(record.origin)}, so {source.path} was not "
                "separated. Give both recordings' folders in one call with --tree, or choose another --out."
            )
        ours = record.unchanged(folder)
        earlier = Earlier(ours, set(), edited := present - ours)
    replaced, possible = earlier.ours | earlier.likely, outputs.possible_files()
    if any((folder / name).resolve() in inputs for name in replaced | possible):
        raise WeaksepError(f"The stems of {source.path} would overwrite an input in {folder}. Choose another --out.")
    # By identity, since many file systems take Dog.wav for dog.wav.
    going = {_identity(folder / name) for name in replaced}
    existing = (name for name in sorted(possible) if os.path.lexists(folder / name))
    if in_the_way := [name for name in existing if _identity(folder / name) not in going]:
        why = "changed since weaksep wrote it" if edited.issuperset(in_the_way) else "not written by weaksep"
        raise WeaksepError(
            f"{source.path} was not separated, since {folder} holds {first_few(in_the_way, 10)} ({why}). "
            "Nothing was touched. Move what is in the way, or choose another --out."
        )
    return earlier


def _identity(path: Path) -> tuple[str, int]:
    return path.name.casefold(), path.lstat().st_ino


def _named(origin: Origin) -> str:
    recording = origin["recording"]
    return str(recording["file"]) + (f" from the recorder {recording['recorder']}" if recording["recorder"] else "")
