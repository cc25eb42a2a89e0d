"""Peak memory and speed of `weaksep separate` on 6 and on 60 minutes: python -m benchmarks.long_file MODEL"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.measuring import measure

RATE_HZ = 44_100

with tempfile.TemporaryDirectory() as scratch:
    for minutes in (6, 60):
        rng = np.random.default_rng(0)
        with soundfile.SoundFile(path := Path(scratch, f"{minutes}.wav"), "w", RATE_HZ, 1) as file:
            for _ in range(60 * minutes):
                file.write(0.1 * rng.standard_normal(RATE_HZ))
        cost = measure("weaksep", "separate", path, "--model", Path(sys.argv[1]).resolve(), "--all", cwd=path.parent)
        print(f"{minutes} minutes: {cost.peak_mb:.0f} MB at the peak, {cost.cpu_seconds:.0f} s of CPU")
