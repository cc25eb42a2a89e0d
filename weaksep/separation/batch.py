"""Stream many files through one model. A bad file is named, and the rest are done."""

import errno
import sys
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from pathlib import Path

from sepmodels.base.errors import WeaksepError
from sepmodels.files.model_file import AnySeparator
from sepmodels.inference.streaming import Chunk, Part, cut, separate_chunks
from stages.data.audio import AudioFile, open_audio
from stages.runtime.progress import Advance, progress
from weaksep.separation.inputs import plan_outputs
from weaksep.separation.known import known_labels
from weaksep.separation.planning import Plan, Planned, make_plan
from weaksep.separation.request import Request
from weaksep.separation.stem_files import StemFiles


@dataclass(frozen=True)
class Job:
    number: int
    source: AudioFile
    folder: Path
    planned: Planned


class BrokenOffError(Exception):
    """A file never reached its last chunk. Reading it has noted why."""


class Notes:
    """Reading runs ahead of writing. What it has to say of a file waits for that file's turn."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[int, str]] = deque()

    def add(self, number: int, kind: str, note: object) -> None:
        self._waiting.append((number, f"{kind}{note}"))

    def print_before(self, number: int) -> None:
        while self._waiting and self._waiting[0][0] < number:
            print(self._waiting.popleft()[1], file=sys.stderr)


def separate_files(model: AnySeparator, inputs: Sequence[Path], out: Path, request: Request) -> tuple[int, int]:
    """How many inputs were separated, and how many failed."""
    if out.exists() and not out.is_dir():
        raise WeaksepError(f"{out} is a file. Give --out a folder.")
    folders, complaints = plan_outputs(inputs, out)
    plan = make_plan(model, request, known_labels(request.labels, folders) if request.labels and folders else {})
    for complaint in complaints:
        _complain(complaint)
    for path, folder in folders.items():
        if folder.name != path.stem:
            print(f"The stems of {path} go to {folder}.", file=sys.stderr)
    if request.level:
        folders = {path: folder / f"level={request.level}" for path, folder in folders.items()}
    done, notes = 0, Notes()
    with progress("separate") as advance:
        # Files that ask the same of the model share batches.
        for splitter, chunks in groupby(_chunks(plan, folders, notes), key=lambda chunk: chunk.owner.planned.splitter):
            with closing(separate_chunks(splitter, chunks, request.every_class)) as separated:
                for job, parts in groupby(separated, key=lambda part: part.chunk.owner):
                    notes.print_before(job.number)
                    done += _write(job, _whole(job, parts, lambda share, name: advance(share / len(folders), name)))
        notes.print_before(len(folders))
    return done, len(folders) - done + len(complaints)


def _whole(job: Job, parts: Iterable[Part[Job]], advance: Advance) -> Iterator[Part[Job]]:
    seconds = 0.0
    for part in parts:
        yield part
        seconds += part.stems.shape[-1] / part.chunk.rate_hz
        advance(job.number + seconds / max(seconds, job.source.seconds), job.source.path.name)
        if not part.chunk.overlap_after:
            return
    raise BrokenOffError


def _write(job: Job, parts: Iterable[Part[Job]]) -> bool:
    planned = job.planned
    try:
        written = StemFiles(job.source, job.folder, planned.outputs, planned.splitter).write(parts)
        if planned.outputs.request.report:
            # Only now, since it loads matplotlib and Jinja.
            from weaksep.separation.report_file import write_report

            write_report(job.folder, job.source, written, planned.labels)
        return True
    except BrokenOffError:
        pass
    except WeaksepError as error:
        _complain(error)
    except OSError as error:
        remedy = "Check the free space" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Choose another --out"
        _complain(f"The stems of {job.source.path} cannot be written ({error}). {remedy}.")
    return False


def _chunks(plan: Plan, folders: dict[Path, Path], notes: Notes) -> Iterator[Chunk[Job]]:
    originals = {path.resolve() for path in folders}
    for number, (path, folder) in enumerate(folders.items()):
        try:
            source = open_audio(path, warn=partial(notes.add, number, "Warning: "))
            splitter, outputs, allowance, _, note = planned = plan(source)
            if note:
                notes.add(number, "", note)
            names = {*outputs.file_stems.values(), *outputs.files(())}
            if any((folder / f"{name}.{outputs.request.audio_format}").resolve() in originals for name in names):
                raise WeaksepError(f"The stems of {path} would overwrite an input in {folder}. Choose another --out.")
            yield from cut(splitter, Job(number, source, folder, planned), source.blocks(), source.rate_hz, allowance)
        except (WeaksepError, OSError) as error:
            notes.add(number, "Error: ", error)


def _complain(error: object) -> None:
    print(f"Error: {error}", file=sys.stderr)
