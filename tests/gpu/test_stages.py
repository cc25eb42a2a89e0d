"""Whole stages on the simulated GPU, with their real batches, validation, calibration and scoring."""

import pytest

from tests.stages.train.test_query import QUERY
from tests.support.gpu.training import MOST_WAITS, PRECISIONS, waits_of_steps
from tests.support.pipelines import change, run_stages

pytestmark = [pytest.mark.simulated_gpu, pytest.mark.slow, pytest.mark.parametrize("precision", PRECISIONS)]

SMALL = "widths: [4, 4, 4, 4], recurrent_units: 4"
NETWORKS = {"remix": f"{{name: compact, {SMALL}}}", "sift": f"{{name: spotter, ensemble_size: 2, {SMALL}}}"}
# Enough to fill the banks, to give each member its turns, and to pass the teacher's ramp-up.
STEPS = 12
# Each operation takes a detour through Python.
FEW_CASES = ("training.validation_clips=2", "evaluate={examples: 1, pairs: 1, bootstrap_resamples: 10}")


@pytest.mark.parametrize("labels", ["clip_labels", "frame_labels"])
@pytest.mark.parametrize("objective", NETWORKS)
def test_self_training(objective, labels, precision, workspace, record_property):
    entry = (
        f"{{learns_from: {labels}, background: true, network: {NETWORKS[objective]}, objective: {{name: {objective}}}}}"
    )
    change(workspace, f"separators.tried={entry}", f"training.max_steps={STEPS}", *FEW_CASES)
    with waits_of_steps(precision) as waits:
        run_stages(workspace, "train@tried", "evaluate@tried")
    record_property("waits", max(map(len, waits)))
    assert len(waits) == STEPS - 1
    assert max(map(len, waits)) <= MOST_WAITS, max(waits, key=len)


def test_tagging_mining_and_training_by_query(precision, workspace):
    change(workspace, *QUERY)
    with waits_of_steps(precision) as waits:
        run_stages(workspace, "pretrain@panns", "mine@mined", "train@query", "evaluate@query")
    assert max(map(len, waits)) <= MOST_WAITS, max(waits, key=len)
