"""Child processes that end, with all their descendants, when the block that started them does."""

import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import psutil

GRACE_SECONDS = 10


@contextmanager
def child_process(
    command: Sequence[str], folder: Path, environment: Mapping[str, str], output: IO[str] | int = subprocess.PIPE
) -> Iterator["subprocess.Popen[str]"]:
    # In a session of its own, so that Ctrl-C reaches this process alone, which then stops its children in order.
    process = subprocess.Popen(
        command,
        cwd=folder,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        start_new_session=True,
    )
    try:
        yield process
    finally:
        if process.poll() is None:
            _stop_tree(psutil.Process(process.pid))
        process.wait()


def _stop_tree(root: psutil.Process) -> None:
    family = [*root.children(recursive=True), root]
    for stop in (psutil.Process.terminate, psutil.Process.kill):
        for member in family:
            with suppress(psutil.NoSuchProcess):
                stop(member)
        _, family = psutil.wait_procs(family, GRACE_SECONDS)
