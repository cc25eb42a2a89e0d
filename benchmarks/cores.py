"""Default threads against one thread, under the machine's present load: python -m benchmarks.cores [WORK...]

WORK is tagger, remix, sift or separating. Each setting of the threads has a process of its own. The processes take
turns, a step at a time, so that all meet the same load. The watcher may drop threads, as in a run that `max_minutes`
limits. With passive waits, the number of threads stays fixed.
"""

import multiprocessing
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from statistics import fmean
from unittest.mock import patch

WORKS = ("tagger", "remix", "sift", "separating")
# OpenMP reads these as it loads. Each of them turns a part of the thread watcher off.
SETTINGS = {"One thread": {"OMP_NUM_THREADS": "1"}, "Passive waits": {"OMP_WAIT_POLICY": "PASSIVE"}, "Watcher": {}}
SMALL_RUN = (
    "~corpus",
    "corpus={name: demo, clips_per_class: 10}",
    "synthesize.scenes={train: 40, validation: 8, test: 2}",
    # So short that the timed steps of sift come after the teacher's ramp-up has begun.
    "training.max_steps=60",
    "training.max_minutes=null",
)
WARM_UP_STEPS, TIMED_STEPS = 8, 24


class Timed(Exception):
    pass


def turns(referee: Connection) -> Iterator[None]:
    """Yields for each step, and sends the seconds that the step took."""
    yield from [None] * WARM_UP_STEPS
    referee.send(0)
    while referee.recv():
        started = time.perf_counter()
        yield
        referee.send(time.perf_counter() - started)


def train(work: str, folder: Path, steps: Iterator[None]) -> None:
    """The real stage, until enough of its steps are timed."""
    from stages.fitting.loop import Loop
    from stages.pretrain.stage import pretrain
    from stages.runtime.workspace import Workspace
    from stages.settings.schema import load_settings
    from stages.tracking.tracker import Tracker
    from stages.train.stage import train

    after_step = Loop.on_train_batch_end

    def after_step_wait(loop: Loop, *arguments: object) -> None:
        loop.history.clock_has_led = "OMP_WAIT_POLICY" not in os.environ
        after_step(loop, *arguments)
        if next(steps, "done"):
            raise Timed

    workspace = Workspace(folder / ("recordings" if work == "sift" else "default"), f"{work}-{os.getpid()}")
    settings = load_settings(workspace.params)
    with patch.object(Loop, "on_train_batch_end", after_step_wait), suppress(Timed):
        if work == "tagger":
            pretrain(workspace, Tracker(None), "frame", settings.tagger("frame"), settings.stft, 0)
        else:
            train(workspace, Tracker(None), work, settings.separator(work), settings.stft, 0)
        raise SystemExit(f"{work} spent its budget before it was timed.")


def separate(steps: Iterator[None]) -> None:
    import numpy as np

    import weaksep

    model, audio = weaksep.load("everyday"), np.random.default_rng(0).standard_normal(5 * 44_100)
    for _ in steps:
        model.separate(audio, 44_100)


def compete(works: list[str], folder: Path, variables: dict[str, str], referee: Connection) -> None:
    for name in ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OMP_WAIT_POLICY", "GOMP_SPINCOUNT"):
        os.environ.pop(name, None)
    os.environ.update(variables)
    with Path(os.devnull).open("w") as nowhere, redirect_stdout(nowhere), redirect_stderr(nowhere):
        for work in works:
            separate(turns(referee)) if work == "separating" else train(work, folder, turns(referee))


def make_scenes(folder: Path) -> None:
    from stages.graph.runner import run_stage
    from weaksep.new_workspace import initialise

    for recipe in (None, "recordings"):
        with redirect_stdout(sys.stderr):
            workspace = initialise(folder / (recipe or "default"), recipe, SMALL_RUN)
            run_stage(workspace, "ingest")
            run_stage(workspace, "synthesize")


def mean_seconds(rivals: list[Connection]) -> list[float]:
    def step(rival: Connection) -> float:
        rival.send(True)
        return rival.recv()

    for rival in rivals:
        rival.recv()
    rounds = [list(map(step, rivals)) for _ in range(TIMED_STEPS)]
    for rival in rivals:
        rival.send(False)
    return list(map(fmean, zip(*rounds, strict=True)))


if __name__ == "__main__":
    if set(works := sys.argv[1:] or list(WORKS)) - set(WORKS):
        raise SystemExit(__doc__)
    context, rivals = multiprocessing.get_context("spawn"), []
    with tempfile.TemporaryDirectory() as scratch:
        make_scenes(Path(scratch))
        for variables in SETTINGS.values():
            own, theirs = context.Pipe()
            context.Process(target=compete, args=(works, Path(scratch), variables, theirs), daemon=True).start()
            theirs.close()
            rivals.append(own)
        print("| Work |", *(f"{name}, s |" for name in SETTINGS), "Load average |")
        for work in works:
            times = (f"{seconds:.3f} |" for seconds in mean_seconds(rivals))
            print(f"| {work} |", *times, f"{os.getloadavg()[0]:.1f} |", flush=True)
