"""Start-up times, and training's wait for its loader, once the default run is finished: python -m benchmarks.speed"""

import sys
import tempfile
from pathlib import Path

from benchmarks.measuring import RUNS, measure, noise_file
from stages.runtime.workspace import Workspace
from stages.settings.schema import load_settings
from stages.tracking.mlflow_store import connect

if __name__ == "__main__":
    workspace = Workspace.find()
    print("| Command | Seconds |\n|---|---|")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        commands = {
            "`weaksep --help`": (scratch, "weaksep", "--help"),
            "`import torch`": (scratch, sys.executable, "-c", "import torch"),
            "Separating a 5 s file": (scratch, "weaksep", "separate", noise_file(scratch / "five.wav", 5)),
            "`weaksep run` with nothing stale": (workspace.root, "weaksep", "run"),
        }
        for title, (folder, *words) in commands.items():
            print(f"| {title} | {min(measure(*words, cwd=folder).seconds for _ in range(RUNS)):.2f} |", flush=True)

    client, experiment = connect(workspace)
    for name in load_settings(workspace.params).separators:
        for run in client.search_runs([experiment], f"run_name = 'train@{name}' and metrics.steps > 0", max_results=1):
            print(f"train@{name} waited for its loader for {run.data.metrics['loader_share']:.1%} of its time.")
