"""A new network or objective is one file and one line."""

import json
import shutil
import sys

import numpy as np
import soundfile

from stages.settings.params import templates
from tests.support.pipelines import change, shell
from tests.support.sounds import noise, write

NETWORK = """
from typing import Literal

from torch import nn

from sepmodels.separators.class_wise.networks.contract import MaskNetworkOptions


class PointwiseOptions(MaskNetworkOptions):
    name: Literal["pointwise"] = "pointwise"
    units: int = 8

    def build(self, freqs, classes, rate_hz):
        layers = nn.Conv1d(freqs, self.units, 1), nn.Tanh(), nn.Conv1d(self.units, classes * freqs, 1)
        return nn.Sequential(*layers, nn.Unflatten(1, (classes, freqs)))
"""
OBJECTIVE = """
from typing import Literal

from sepmodels.dsp.stft import magnitude
from sepmodels.objectives.parts.contract import Objective, SeparatorObjectiveOptions


class AbsenceOptions(SeparatorObjectiveOptions):
    learns_from = ("clip_labels",)
    needs_background = True

    name: Literal["absence"] = "absence"

    def build(self, separator, priors, tagger):
        return Absence(separator)


class Absence(Objective):
    def __init__(self, separator):
        super().__init__()
        self.separator = separator

    def loss(self, batch, progress):
        masks = self.separator.masks(self.separator.logits(magnitude(self.separator.stft(batch.mixture))))
        return (masks * (1 - batch.activity[:, :, None])).mean()
"""
# One process for all three, since importing takes longer than they do.
COMMANDS = """
from weaksep.cli import app

for command in ("stage train new", "stage evaluate new", "separate take.wav --model new --all"):
    app(command.split(), standalone_mode=False)
"""


def add(package, root, module, source, options):
    folder = root / package.replace(".", "/")
    (folder / f"{module}.py").write_text(source)
    registry = (folder / "__init__.py").read_text()
    line = f"\nfrom {package}.{module} import {options}"
    (folder / "__init__.py").write_text(registry.replace("\nfrom sepmodels", f"{line}\nfrom sepmodels", 1))


def test_a_new_network_and_a_new_objective_train_evaluate_and_separate(workspace, tmp_path):
    code = tmp_path / "code"
    shutil.copytree(templates() / "sepmodels", code / "sepmodels")
    add("sepmodels.separators.class_wise.networks", code, "pointwise", NETWORK, "PointwiseOptions")
    add("sepmodels.objectives", code, "absence", OBJECTIVE, "AbsenceOptions")
    for name in ("stages", "sepio", "flows", "weaksep", "params.yaml", "dvc.yaml", "recipes"):
        (shutil.copytree if (templates() / name).is_dir() else shutil.copy)(templates() / name, code / name)
    entry = "{learns_from: clip_labels, network: {name: pointwise, units: 3}, objective: {name: absence}}"
    change(workspace, f"separators={{new: {entry}}}")
    place = {"cwd": workspace.root, "PYTHONPATH": str(code)}
    assert "set background to true" in shell("weaksep", "stage", "train", "new", status=1, **place)

    change(workspace, "separators.new.background=true")
    write(workspace.root / "take.wav", noise(9000))
    assert "3 steps" in shell(sys.executable, "-c", COMMANDS, **place)
    scores = json.loads(workspace.metrics("evaluate", "new").read_text())
    assert np.isfinite(scores["stems"]["si_sdri_mean"])
    stems = [soundfile.read(path)[0] for path in (workspace.root / "separated" / "take").glob("*.wav")]
    assert len(stems) > 2
    np.testing.assert_allclose(sum(stems), noise(9000)[:, 0], atol=1e-5)
