"""Stream many files through one model. A bad file is named, and the rest are done."""

import errno
import sys
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from itertools import groupby, takewhile
from pathlib import Path

from sepio.audio import AudioFile, open_audio
from sepmodels.base.errors import WeaksepError
from sepmodels.files.model_file import AnySeparator
from sepmodels.inference.streaming import Chunk, Part, Splitter, cut, separate_chunks
from stages.runtime.progress import Advance, progress
from weaksep.separation.disk_space import require_space, wav_bytes
from weaksep.separation.inputs import plan_outputs
from weaksep.separation.known import known_labels
from weaksep.separation.origin import Origin, call_origin, with_labels
from weaksep.separation.planning import Plan, Planned, make_plan
from weaksep.separation.request import Request
from weaksep.separation.stem_files import StemFiles, needs_two_passes
from weaksep.separation.stem_folder import is_finished, replacing


@dataclass(eq=False)
class Job:
    number: int
    source: AudioFile
    folder: Path
    planned: Planned
    has_failed: bool = False
    """Then the rest of it is not read."""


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
    """How many inputs were separated, and how many failed. Those that were finished before count as neither."""
    if out.exists() and not out.is_dir():
        raise WeaksepError(f"{out} is a file. Give --out a folder.")
    folders, complaints = plan_outputs(inputs, out, request.tree)
    known = known_labels(request.labels, folders) if request.labels and folders else {}
    plan, origin = make_plan(model, request, known), call_origin(model, request)
    origins = {path: with_labels(origin, known.get(path)) for path in folders}
    for complaint in complaints:
        _complain(complaint)
    if not request.tree:
        _say_where(folders, out)
    if request.level:
        folders = {path: folder / f"level={request.level}" for path, folder in folders.items()}
    if request.skip_finished:
        folders = {path: folder for path, folder in folders.items() if not is_finished(folder, origins[path], path)}
        print(f"Skipped {len(origins) - len(folders)} of {len(origins)} files as finished before.", file=sys.stderr)
    if len(folders) > 1 and request.audio_format == "wav":
        need_bytes = sum(_least_growth(path, folder, plan, request) for path, folder in folders.items())
        require_space(out, need_bytes, f"The stems of these {len(folders)} files need at least")
    with progress("separate") as advance:
        done = _Call(plan, folders, origins, out, advance).run(request.every_class)
    return done, len(folders) - done + len(complaints)


class _Call:
    def __init__(
        self, plan: Plan, folders: dict[Path, Path], origins: dict[Path, Origin], out: Path, advance: Advance
    ) -> None:
        self._plan, self._folders, self._origins, self._out, self._advance = plan, folders, origins, out, advance
        self._inputs, self._notes = {path.resolve() for path in origins}, Notes()

    def run(self, every_stem: bool) -> int:
        """How many files were separated."""
        done = 0
        # Files that ask the same of the model share batches.
        for (splitter, wanted, two_passes), jobs in groupby(self._jobs(), key=_asked):
            if two_passes:
                done += sum(self._write(job, None) for job in jobs)
                continue
            with closing(separate_chunks(splitter, self._chunks(jobs), every_stem, wanted)) as separated:
                for job, parts in groupby(separated, key=lambda part: part.chunk.owner):
                    done += self._write(job, _whole(parts))
        self._notes.print_before(len(self._folders))
        return done

    def _jobs(self) -> Iterator[Job]:
        for number, (path, folder) in enumerate(self._folders.items()):
            try:
                source = open_audio(path, warn=partial(self._notes.add, number, "Warning: "))
                if (planned := self._plan(source)).note:
                    self._notes.add(number, "", planned.note)
                yield Job(number, source, folder, planned)
            except (WeaksepError, OSError) as error:
                self._notes.add(number, "Error: ", error)

    def _chunks(self, jobs: Iterable[Job]) -> Iterator[Chunk[Job]]:
        # Beside the output, since /tmp is often small or lies in memory.
        scratch = next(path for path in (self._out, *self._out.absolute().parents) if path.is_dir())
        for job in jobs:
            source, planned = job.source, job.planned
            chunks = cut(planned.splitter, job, source.blocks(), source.rate_hz, planned.label_mask, scratch)
            try:
                yield from takewhile(lambda chunk: not chunk.owner.has_failed, chunks)
            except (WeaksepError, OSError) as error:
                self._notes.add(job.number, "Error: ", error)

    def _write(self, job: Job, parts: Iterable[Part[Job]] | None) -> bool:
        source, planned = job.source, job.planned

        def advance(share: float) -> None:
            self._advance((job.number + share) / len(self._folders), source.path.name)

        self._notes.print_before(job.number)
        try:
            with replacing(job.folder, self._origins[source.path], source, planned.outputs, self._inputs) as staging:
                written = StemFiles(source, staging, planned, advance).write(parts)
                if planned.outputs.request.report:
                    # Only now, since it loads matplotlib and Jinja.
                    from weaksep.separation.report_file import write_report

                    write_report(staging, source, written, planned.labels)
            return True
        except BrokenOffError:
            pass
        except WeaksepError as error:
            _complain(error)
        except OSError as error:
            remedy = "Check the free space" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Choose another --out"
            _complain(f"The stems of {source.path} cannot be written ({error}). {remedy}.")
        job.has_failed = True
        return False


def _asked(job: Job) -> tuple[Splitter, frozenset[int] | None, bool]:
    outputs = job.planned.outputs
    wanted = None if outputs.need_events else outputs.needed_classes(())
    return job.planned.splitter, wanted, needs_two_passes(job.source, job.planned)


def _whole(parts: Iterable[Part[Job]]) -> Iterator[Part[Job]]:
    for part in parts:
        yield part
        if part.is_last:
            return
    raise BrokenOffError


def _least_growth(path: Path, folder: Path, plan: Plan, request: Request) -> float:
    """The bytes that a recording's stems are sure to add. A file that cannot be read is named in its turn."""
    with suppress(WeaksepError, OSError):
        source = open_audio(path)
        # Planning for --level would listen to the whole file.
        files = 1 if request.level else len(plan(source).outputs.files(()))
        return max(0, wav_bytes(source, files) - sum(each.stat().st_size for each in folder.glob("*.wav")))
    return 0


def _say_where(folders: dict[Path, Path], out: Path) -> None:
    if moved := [path for path, folder in folders.items() if folder != out / path.stem]:
        others = f", and those of {len(moved) - 1} more files are placed likewise" * (len(moved) > 1)
        print(f"The stems of {moved[0]} go to {folders[moved[0]]}{others}.", file=sys.stderr)


def _complain(error: object) -> None:
    print(f"Error: {error}", file=sys.stderr)
