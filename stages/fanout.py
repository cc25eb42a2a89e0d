"""Run a function once per shard, on several processes."""

import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from stages.progress import progress

Job = TypeVar("Job")
Result = TypeVar("Result")

# Below this, starting a process costs more than it saves.
MIN_JOBS_PER_PROCESS = 4


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def fan_out(title: str, work: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
    """Results come in the order of the jobs."""
    processes = min(usable_cores(), len(jobs) // MIN_JOBS_PER_PROCESS)
    results = []
    with (
        progress(title) as advance,
        ProcessPoolExecutor(max(processes, 1), multiprocessing.get_context("spawn")) as pool,
    ):
        for result in pool.map(work, jobs) if processes > 1 else map(work, jobs):
            results.append(result)
            advance(len(results) / len(jobs), f"shard {len(results)} of {len(jobs)}")
    return results
