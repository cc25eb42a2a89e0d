"""Run the model over the recordings that the store lacks: in this process, in several, or on a Dask cluster."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from sepio.audio import open_audio, printable
from sepmodels.base.allocator import keep_freed_memory
from sepmodels.base.errors import WeaksepError
from sepmodels.base.samples import Samples
from sepmodels.inference.streaming import Splitter
from stages.runtime.dask_cluster import cluster_executor
from stages.runtime.fanout import one_torch_thread, worker_pool
from stages.runtime.progress import Advance, progress
from weaksep.detection.events import Result, Threshold, analyse
from weaksep.detection.model_file import ModelFile
from weaksep.detection.recordings import Recording, counted
from weaksep.detection.store import Store
from weaksep.models import load_on_best_device
from weaksep.separation.origin import model_digest

# So much audio takes a few seconds, like the shards by whose number the pool decides how many processes to start.
JOB_BYTES = 32 << 20

Outcome = Result | str
"""Text says why the file cannot be read."""


class Workers(NamedTuple):
    model_file: ModelFile | None = None
    """What other processes load."""
    dask: str | None = None
    may_spawn: bool = False
    """Starting processes would run the caller's script again, unless it guards against that."""


def analyse_missing(
    model: Splitter, recordings: Sequence[Recording], threshold: Threshold, store: Store, workers: Workers
) -> dict[str, str]:
    """Each result is stored as it arrives. Returns the complaints about bad files, by their names."""
    missing, unmeasured = [], 0
    for recording in recordings:
        if not ((earlier := store.result(recording)) and earlier.is_enough_for(threshold)):
            missing.append(recording)
            unmeasured += earlier is not None
    if done := len(recordings) - len(missing) + unmeasured:
        print(f"Already done by an earlier call: {done:,} of {counted(len(recordings), 'file')}.", file=sys.stderr)
    if unmeasured:
        print(f"Measuring the more doubtful events in {counted(unmeasured, 'file')}.", file=sys.stderr)

    problems, tracker = {}, _Tracker(missing)
    with progress("detect") as advance, _pool(missing, workers) as (executor, width):
        jobs = ((recording, store.result(recording)) for recording in missing)
        if executor:
            assert workers.model_file
            work = partial(_in_worker, workers.model_file, store.model_digest, threshold)
            outcomes = _as_finished(executor, 2 * width, work, jobs)
        else:
            outcomes = (
                (each, _attempt(model, threshold, each.path, earlier, partial(tracker.show, advance, each)))
                for each, earlier in jobs
            )
        for recording, outcome in outcomes:
            if isinstance(outcome, str):
                problems[recording.file] = outcome
                print(f"Error: {outcome}", file=sys.stderr)
            else:
                store.keep(recording, outcome)
                if outcome.warning:
                    print(f"Warning: {outcome.warning}", file=sys.stderr)
            tracker.finish(advance, recording)
    return problems


class _Tracker:
    """Progress by bytes, since the lengths are known only once each file is open."""

    def __init__(self, recordings: Sequence[Recording]) -> None:
        self._files, self._bytes = len(recordings), max(1, sum(each.size_bytes for each in recordings))
        self._done_files = self._done_bytes = 0

    def show(self, advance: Advance, recording: Recording, share: float) -> None:
        done = (self._done_bytes + share * recording.size_bytes) / self._bytes
        advance(done, f"{self._done_files:,} of {counted(self._files, 'file')}, {recording.file}")

    def finish(self, advance: Advance, recording: Recording) -> None:
        self._done_files += 1
        self._done_bytes += recording.size_bytes
        self.show(advance, recording, 0)


def _pool(missing: Sequence[Recording], workers: Workers) -> AbstractContextManager[tuple[Executor | None, int]]:
    if missing and workers.dask:
        return cluster_executor(workers.dask)
    if missing and workers.may_spawn:
        return worker_pool(min(len(missing), 1 + sum(each.size_bytes for each in missing) // JOB_BYTES), True)
    return nullcontext((None, 1))


def _as_finished(
    executor: Executor,
    most_running: int,
    work: Callable[[Path, Result | None], Outcome],
    jobs: Iterator[tuple[Recording, Result | None]],
) -> Iterator[tuple[Recording, Outcome]]:
    running: dict[Future[Outcome], Recording] = {}
    while True:
        for recording, earlier in islice(jobs, most_running - len(running)):
            running[executor.submit(work, recording.path, earlier)] = recording
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future.result()


def _attempt(
    model: Splitter,
    threshold: Threshold,
    path: Path,
    earlier: Result | None,
    show: Callable[[float], object] = lambda share: None,
) -> Outcome:
    warnings: list[str] = []
    furthest = 0.0

    def read() -> Iterable[Samples]:
        nonlocal furthest
        seconds = 0.0
        for block in source.blocks():
            yield block
            seconds += block.shape[1] / source.rate_hz
            show(furthest := max(furthest, min(1, seconds / source.seconds) if source.seconds else 0))

    try:
        source = open_audio(path, warn=warnings.append)
        result = analyse(model, read, source.rate_hz, threshold, earlier)
    except WeaksepError as error:
        return printable(str(error))
    except OSError as error:
        return printable(f"{path} cannot be read ({error}). Copy it again from its source.")
    return result._replace(warning=result.warning or printable(" ".join(warnings)))


def _in_worker(model_file: ModelFile, digest: str, threshold: Threshold, path: Path, earlier: Result | None) -> Outcome:
    with one_torch_thread():
        return _attempt(_worker_model(model_file, digest), threshold, path, earlier)


@lru_cache(maxsize=1)
def _worker_model(file: ModelFile, digest: str) -> Splitter:
    keep_freed_memory()
    if model_digest(model := load_on_best_device(*file)) != digest:
        raise WeaksepError(f"{file.path} has changed since the command began, or a worker sees another. Repeat it.")
    return model.splitter()
