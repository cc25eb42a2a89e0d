"""The time and the peak memory of a command."""

import os
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from stages.runtime.workspace import tool_environment

RUNS = 3
RATE_HZ = 44_100
# For `python -c`, after a statement that turns something off.
COMMAND_LINE = "from weaksep.cli import main; main()"


class Cost(NamedTuple):
    cpu_seconds: float
    seconds: float
    peak_mb: float


def measure(*command: object, cwd: Path) -> Cost:
    """In one process on one thread, so that the figures are those of a single core."""
    environment = tool_environment() | {"OMP_NUM_THREADS": "1", "WEAKSEP_PROCESSES": "1"}
    started = time.monotonic()
    process = subprocess.Popen(list(map(str, command)), cwd=cwd, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return Cost(usage.ru_utime + usage.ru_stime, time.monotonic() - started, usage.ru_maxrss / 1024)


def noise_file(path: Path, seconds: int) -> Path:
    """Mono, of 16 bits."""
    rng = np.random.default_rng(0)
    with soundfile.SoundFile(path, "w", RATE_HZ, 1) as file:
        for _ in range(seconds):
            file.write(0.1 * rng.standard_normal(RATE_HZ))
    return path
