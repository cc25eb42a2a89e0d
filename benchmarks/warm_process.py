"""The CPU time that the warm process saves the default run, on Linux: python -m benchmarks.warm_process

The run keeps all its stages, but has little data and two steps of training, since only their start-up differs.
"""

import ctypes
import os
import resource
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from benchmarks.measuring import COMMAND_LINE, measure

PR_SET_CHILD_SUBREAPER = 36
SMALL_RUN = (
    "audio.clip_seconds=2",
    "corpus.clips_per_class=5",
    "synthesize.scenes={train: 16, validation: 12, test: 4}",
    "training={max_steps: 2, batch_size: 2}",
    "separators.*.training={max_steps: 2}",
    "evaluate={examples: 1, pairs: 2, pairs_per_class: 1, bootstrap_resamples: 20}",
)
TURN_OFF = "import contextlib, flows.warm; flows.warm.warm_process = lambda *_: contextlib.nullcontext()"


def children_seconds() -> float:
    """User and system time, which counts once a process has been waited for."""
    with suppress(ChildProcessError):
        while True:
            os.wait()
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    # Orphans then become this process's children, so that their time counts too.
    ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1)
    for title, first in (("With", "pass"), ("Without", TURN_OFF)):
        with tempfile.TemporaryDirectory() as scratch:
            root = Path(scratch, "demo")
            measure("weaksep", "init", root, *(f"--set={each}" for each in SMALL_RUN), cwd=Path(scratch))
            before = children_seconds()
            measure(sys.executable, "-c", f"{first}; {COMMAND_LINE}", "run", cwd=root)
            print(f"{title} the warm process: {children_seconds() - before:.0f} CPU s", flush=True)
