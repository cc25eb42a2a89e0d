"""The test scenes drawn again, more or less crowded (Pishdadian 2020, Table XI). They are scored, and never stored."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from sepmodels.base.samples import Samples
from sepmodels.metrics.ratios import si_sdr
from stages.data.dataset.reader import Clips
from stages.evaluate.cases import Case
from stages.runtime.workspace import Workspace
from stages.settings.params import read_yaml
from stages.settings.synthesis import SynthesizeOptions
from stages.synthesize.native import render
from stages.synthesize.scenes import SceneDrawer


class RedrawnScenes(Clips):
    def __init__(self, workspace: Workspace, mean_events: float, seed: int) -> None:
        super().__init__(workspace.outputs, "test", "stems")
        # The stage need not list these among its settings: any change to them reaches it through the stored scenes.
        options = SynthesizeOptions.model_validate(
            read_yaml(workspace.params)["synthesize"] | {"mean_events": mean_events}
        )
        drawer = SceneDrawer(workspace.outputs / "corpus", "test", options, seed)
        self._rendered = lru_cache(maxsize=1)(lambda index: render(drawer.draw(index), drawer.info))

    def stems(self, index: int) -> dict[str, Samples]:
        return self._rendered(index)

    def audio(self, index: int) -> Samples:
        return np.asarray(np.sum(list(self.stems(index).values()), axis=0))


def density_rows(case: Case, mean_events: float) -> Iterator[dict[str, Any]]:
    """As `paper_rows` gives them."""
    if len(case.references) < 2:
        return
    for label, estimate in case.estimates.items():
        before, after = (si_sdr(audio, case.references[label]) for audio in (case.mixture, estimate))
        figures = {"mixture SI-SDR": before, "SI-SDRi": after - before}
        yield {"group": f"{mean_events:g} events a scene", "samples": len(estimate), **figures}
