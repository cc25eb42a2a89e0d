"""The CPU time of `weaksep separate` with and without glibc's freed memory kept: python -m benchmarks.allocator

Each run is the whole command, start-up included, on one thread. The two ways take turns.
"""

import shutil
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.measuring import COMMAND_LINE, RUNS, measure, noise_file

SECONDS = 60
TURN_OFF = "from sepmodels.base import allocator; allocator.keep_freed_memory = lambda: None"

if __name__ == "__main__":
    times: dict[str, list[float]] = {"pass": [], TURN_OFF: []}
    with tempfile.TemporaryDirectory() as scratch:
        audio = noise_file(Path(scratch, "noise.wav"), SECONDS)
        for _ in range(RUNS):
            for first, taken in times.items():
                command = sys.executable, "-c", f"{first}; {COMMAND_LINE}", "separate", audio, "--model", "everyday"
                taken.append(measure(*command, cwd=Path(scratch)).cpu_seconds)
                shutil.rmtree(Path(scratch, "separated"))
    on, off = map(median, times.values())
    print(f"{on:.1f} CPU s with freed memory kept, and {off:.1f} without: it saves {1 - on / off:.0%}.")
