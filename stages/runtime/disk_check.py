"""Stop before writing what will not fit on the disk."""

import os
import shutil
import tempfile
from pathlib import Path

from sepmodels.base.errors import WeaksepError
from stages.runtime.workspace import Workspace

UNCHECKED_VARIABLE = "WEAKSEP_IGNORE_DISK"


def format_bytes(size_bytes: float) -> str:
    for unit, factor in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size_bytes >= factor:
            return f"{size_bytes / factor:.{int(size_bytes < 10 * factor)}f} {unit}"
    return f"{size_bytes / 1e3:.0f} kB"


def require_disk_space(place: Path, need_bytes: float, subject: str) -> str:
    """Returns the need and the free space as a sentence, which `subject` begins."""
    folder = next(path for path in (place, *place.parents) if path.exists())
    free_bytes = shutil.disk_usage(folder).free
    sentence = f"{subject} about {format_bytes(need_bytes)} of disk, and {format_bytes(free_bytes)} is free."
    if need_bytes > free_bytes and not os.environ.get(UNCHECKED_VARIABLE):
        raise WeaksepError(
            f"{sentence} Free some with `weaksep clean`, use less audio or fewer scenes, or work on another disk. "
            f"{UNCHECKED_VARIABLE}=1 goes on regardless."
        )
    return sentence


def require_disk_space_for_stage(workspace: Workspace, output_bytes: float) -> str:
    """For the rest of the run: this stage's shards, less those that an earlier attempt wrote, and what follows."""
    workspace.work.mkdir(parents=True, exist_ok=True)
    written = sum(path.stat().st_size for path in workspace.work.rglob("*.tar"))
    copies = 1 if _can_link(workspace.work) else 2
    need_bytes = max(copies * (output_bytes + workspace.later_bytes) - written, 0)
    return require_disk_space(workspace.work, need_bytes, "The run needs")


def _can_link(folder: Path) -> bool:
    """Without hard links, as on exFAT, DVC's cache holds a copy of each output."""
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        Path(scratch, "first").touch()
        try:
            os.link(Path(scratch, "first"), Path(scratch, "second"))
        except OSError:
            return False
    return True
