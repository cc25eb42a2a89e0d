"""Each stage's time and peak memory at some data and at ten times as much: python -m benchmarks.tenfold"""

import tempfile
from pathlib import Path

from benchmarks.measuring import measure

STAGES = (
    "ingest",
    "synthesize",
    "pretrain panns",
    "mine mined",
    "train query",
    "train remix",
    "evaluate remix",
    "evaluate query",
    "report",
)

with tempfile.TemporaryDirectory() as scratch:
    costs = {}
    for size in (1, 10):
        settings = (
            f"corpus.clips_per_class={60 * size}",
            f"synthesize.scenes={{train: {250 * size}, validation: {30 * size}, test: {50 * size}}}",
            *(f"~{entry}" for entry in ("separators.strong", "separators.critic", "taggers.frame")),
            # Training's time follows its steps, not the data.
            *(f"{group}.*.training={{max_steps: 20, validation_clips: 12}}" for group in ("taggers", "separators")),
            f"evaluate={{pairs: {10 * size}, pairs_per_class: {size}}}",
        )
        measure("weaksep", "init", size, *(f"--set={setting}" for setting in settings), cwd=Path(scratch))
        for stage in STAGES:
            costs[stage, size] = measure("weaksep", "stage", *stage.split(), cwd=Path(scratch, str(size)))

print("| Stage | CPU s, 1x | CPU s, 10x | Peak MB, 1x | Peak MB, 10x | Growth |\n|---|---|---|---|---|---|")
for stage in STAGES:
    small, large = costs[stage, 1], costs[stage, 10]
    figures = (small.cpu_seconds, large.cpu_seconds, small.peak_mb, large.peak_mb)
    print(f"| {stage} | {' | '.join(f'{each:.0f}' for each in figures)} | {large.peak_mb / small.peak_mb - 1:+.0%} |")
