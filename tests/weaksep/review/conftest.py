"""Whistles over noise, and a model that finds them without training."""

import shutil

import numpy as np
import pytest

from sepmodels.files.model_file import save_model
from stages.runtime.workspace import Workspace
from tests.support.calls import RATE, recording, tuned_separator
from tests.support.pipelines import run_stages
from tests.support.sounds import tone, write
from weaksep.new_workspace import initialise

SMALL = [f"audio={{rate_hz: {RATE}, clip_seconds: 1}}", "evaluate={pairs: 2, proxy_mixtures: 6, examples: 1}"]


def with_trill(audio, onset):
    """A call that the model does not know."""
    audio[onset * RATE :][:RATE] += tone(3000, 1, RATE) * (1 + np.sin(2 * np.pi * 8 * np.arange(RATE) / RATE))
    return audio


@pytest.fixture(scope="session")
def trained_once(tmp_path_factory):
    """One test recording lacks its tag, and three recordings have no row."""
    root, rows = tmp_path_factory.mktemp("review"), ["file,tags,split"]
    for split, count in {"train": 3, "validation": 1, "test": 4}.items():
        for label in ("frog", "owl"):
            for number in range(count):
                write(root / "audio" / f"{split}-{label}{number}.wav", recording(5, {label: 2}, len(rows)), RATE)
                rows.append(f"{split}-{label}{number}.wav,{label},{split}")
    write(root / "audio/untagged.wav", recording(5, {"owl": 3}, 50), RATE)
    for number in range(3):
        write(root / f"audio/free{number}.wav", with_trill(recording(9, {"frog": 1, "owl": 4}, 60 + number), 7), RATE)
    (root / "tags.csv").write_text("\n".join([*rows, "untagged.wav,,test"]))
    workspace = initialise(root / "run", None, SMALL, {"audio": str(root / "audio"), "labels": str(root / "tags.csv")})
    run_stages(workspace, "ingest", "synthesize", "analyse")
    save_model(tuned_separator({"frog": 500, "owl": 1500}), workspace.model("sift"))
    run_stages(workspace, "evaluate@sift")
    return workspace


@pytest.fixture
def trained(trained_once, tmp_path, monkeypatch):
    shutil.copytree(trained_once.root, tmp_path / "run")
    monkeypatch.chdir(tmp_path / "run")
    return Workspace(tmp_path / "run")
