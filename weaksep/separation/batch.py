"""Stream many files through one model. A bad file is named, and the rest are done."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from sepmodels.errors import WeaksepError
from sepmodels.separator import Separator
from sepmodels.streaming import Chunk, cut, separate_chunks
from stages.audio import AudioFile, open_audio
from stages.progress import progress
from weaksep.separation.inputs import plan_outputs
from weaksep.separation.request import Outputs, Request
from weaksep.separation.stem_files import StemFiles


@dataclass(frozen=True)
class Job:
    number: int
    source: AudioFile
    folder: Path


def separate_files(model: Separator, inputs: Sequence[Path], out: Path, request: Request) -> tuple[int, int]:
    """How many inputs were separated, and how many failed."""
    outputs = Outputs(model.spec.classes, request)
    if out.exists() and not out.is_dir():
        raise WeaksepError(f"{out} is a file. Give --out a folder.")
    folders, complaints = plan_outputs(inputs, out)
    for complaint in complaints:
        _complain(complaint)
    done = 0
    with progress("separate") as advance:
        results = separate_chunks(model, _chunks(model, folders, outputs))
        for job, parts in groupby(results, key=lambda result: result[0].owner):
            try:
                with closing(StemFiles(job.source, job.folder, outputs, model.spec.rate_hz / 2)) as files:
                    seconds = 0.0
                    for chunk, stems in parts:
                        files.add(stems)
                        seconds += stems.shape[-1] / chunk.rate_hz
                        advance(
                            (job.number + seconds / max(seconds, job.source.seconds)) / len(folders),
                            job.source.path.name,
                        )
                        # A file that breaks off never reaches its last chunk, and leaves no stems.
                        if not chunk.overlap_after:
                            files.write()
                            done += 1
            except (WeaksepError, OSError) as error:
                _complain(error)
    return done, len(folders) - done + len(complaints)


def _chunks(model: Separator, folders: dict[Path, Path], outputs: Outputs) -> Iterator[Chunk[Job]]:
    originals = {path.resolve() for path in folders}
    names = [f"{name}.{outputs.request.audio_format}" for name in {*outputs.file_stems.values(), *outputs.files(())}]
    for number, (path, folder) in enumerate(folders.items()):
        try:
            if folder.is_dir() and any((folder / name).resolve() in originals for name in names):
                raise WeaksepError(f"The stems of {path} would overwrite an input in {folder}. Choose another --out.")
            source = open_audio(path)
            yield from cut(model, Job(number, source, folder), source.blocks(), source.rate_hz)
        except (WeaksepError, OSError) as error:
            _complain(error)


def _complain(error: object) -> None:
    print(f"Error: {error}", file=sys.stderr)
