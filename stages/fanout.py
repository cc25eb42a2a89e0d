"""Run a function once per shard, on several processes."""

import multiprocessing
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from itertools import chain, islice
from typing import TypeVar

from stages.progress import progress

Job = TypeVar("Job")
Result = TypeVar("Result")

# Below this, starting a process costs more than it saves.
MIN_JOBS_PER_PROCESS = 4
# Jobs are counted this far ahead for the progress bar; further ones stream in as they are needed.
LOOK_AHEAD = 200


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def fan_out(title: str, work: Callable[[Job], Result], jobs: Iterable[Job]) -> list[Result]:
    """Results come in the order of the jobs."""
    later = iter(jobs)
    first = list(islice(later, LOOK_AHEAD))
    total = len(jobs) if isinstance(jobs, list) else len(first) if len(first) < LOOK_AHEAD else None
    processes = min(usable_cores(), len(first) // MIN_JOBS_PER_PROCESS)
    every, results = chain(first, later), []
    with progress(title) as advance:
        for result in _in_processes(work, every, processes) if processes > 1 else map(work, every):
            results.append(result)
            advance(len(results) / total if total else 0, f"shard {len(results)}" + f" of {total}" * bool(total))
    return results


def _in_processes(work: Callable[[Job], Result], jobs: Iterable[Job], processes: int) -> Iterator[Result]:
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        running: deque[Future[Result]] = deque()
        for job in jobs:
            running.append(pool.submit(work, job))
            if len(running) >= 2 * processes:
                yield running.popleft().result()
        yield from (future.result() for future in running)
