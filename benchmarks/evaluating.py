"""The CPU time of evaluating MIR-1K's 825 test clips: python -m benchmarks.evaluating [CLIPS]

The clips are made up, in MIR-1K's layout and of its lengths. The time to separate and score CLIPS of them, 55 by
default, is scaled to 825, and the rest of the stage is added as it is.
Each separator of the recipe drnn-mir1k is evaluated twice: as it is, and with BSS-Eval by the package fast_bss_eval.
"""

import os
import sys
import tempfile
import time
from contextlib import chdir, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import fast_bss_eval
import numpy as np
import soundfile
import torch
from scipy.signal import lfilter

from stages.graph.runner import run_stage
from stages.runtime.fanout import PROCESSES_VARIABLE, fan_out
from stages.runtime.workspace import Workspace
from stages.tracking.dvc_files import read_json
from weaksep.new_workspace import initialise

RATE_HZ, TEST_CLIPS = 16_000, 825
# Its 1,000 clips last 4 to 13 s, and 133 minutes in all.
SHORTEST_SECONDS, MEAN_SECONDS, LONGEST_SECONDS = 4, 133 * 60 / 1000, 13


def make_corpus(folder: Path, clips: int) -> None:
    folder.mkdir()
    rng, spread = np.random.default_rng(0), LONGEST_SECONDS - SHORTEST_SECONDS
    lengths = SHORTEST_SECONDS + spread * ((np.arange(clips) + 0.5) / clips) ** (
        spread / (MEAN_SECONDS - SHORTEST_SECONDS) - 1
    )
    tests = {f"Ani_1_{number:03d}": seconds for number, seconds in enumerate(lengths)}
    for name, seconds in ({"abjones_1_01": 8, "amy_9_08": 8} | tests).items():
        noise = rng.standard_normal((2, round(seconds * RATE_HZ)))
        music, voice = lfilter([0.02], [1, -0.95], noise[0]), lfilter([0.02], [1, -1.6, 0.9], noise[1])
        soundfile.write(folder / f"{name}.wav", np.stack([music, voice], axis=1), RATE_HZ)


def by_the_package(estimates: np.ndarray, references: np.ndarray) -> np.ndarray:
    """In place of `bss_eval`, for (set, class, sample) estimates."""
    # The package's correlations are circular, and its NumPy path fails under NumPy 2.
    sources, sets = (
        torch.nn.functional.pad(torch.from_numpy(each).double(), (0, 512)) for each in (references, estimates)
    )
    options = {"compute_permutation": False, "clamp_db": 100, "load_diag": 1e-12}
    return np.stack([np.stack(fast_bss_eval.bss_eval_sources(sources, each, **options)) for each in sets], axis=1)


def evaluate(workspace: Workspace, name: str, clips: int) -> tuple[float, object]:
    """Core-minutes for the whole corpus, and the figures."""
    scoring = []

    def timed(*arguments: object, **options: object) -> object:
        before = time.process_time()
        results = fan_out(*arguments, **options)
        scoring.append(time.process_time() - before)
        return results

    started = time.process_time()
    with patch("stages.evaluate.stage.fan_out", timed):
        run_stage(workspace, "evaluate", name)
    seconds = time.process_time() - started + sum(scoring) * (TEST_CLIPS / clips - 1)
    return seconds / 60, read_json(workspace.evaluation(name) / "summary.json")["paper_figures"]


def row(workspace: Workspace, name: str, clips: int) -> str:
    run_stage(workspace, "train", name)
    ours, figures = evaluate(workspace, name, clips)
    with patch("stages.evaluate.paper_metrics.bss_eval", by_the_package):
        theirs, expected = evaluate(workspace, name, clips)
    if figures != expected:
        sys.exit(f"The figures differ: {figures} against {expected}")
    return f"| {name} | {ours:.1f} | {theirs:.1f} | {theirs / ours:.1f}x |"


if __name__ == "__main__":
    os.environ[PROCESSES_VARIABLE] = "1"
    torch.set_num_threads(1)
    count = int(sys.argv[1]) if sys.argv[1:] else 55
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch), redirect_stdout(sys.stderr):
        make_corpus(corpus := Path(scratch, "Wavfile"), count)
        # Evaluation takes as long, however little the separators have learned.
        settings = f"corpus.path={corpus}", "separators.*.training={max_steps: 1, batch_size: 2, validation_clips: 2}"
        made = initialise(Path(scratch, "run"), "drnn-mir1k", settings)
        for stage in ("ingest", "synthesize"):
            run_stage(made, stage)
        rows = [row(made, separator, count) for separator in ("drnn", "nmf")]
    print("| Separator | Core-minutes | With fast_bss_eval | Ratio |\n|---|---|---|---|", *rows, sep="\n")
