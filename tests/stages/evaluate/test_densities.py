from pytest import approx

from stages.tracking.dvc_files import read_json
from tests.support.pipelines import change, run_stages


def test_scenes_drawn_again_equal_the_stored_ones_at_their_own_density_and_are_harder_at_a_higher(workspace):
    change(workspace, "evaluate.mean_events=[2, 12]", "evaluate.examples=0")
    run_stages(workspace, "train@remix", "evaluate@remix")
    metrics = read_json(workspace.metrics("evaluate", "remix"))
    stored, own, crowded = (metrics[key] for key in ("stems", "2 events a scene", "12 events a scene"))
    assert own == approx({"mixture SI-SDR": stored["input_si_sdr"], "SI-SDRi": stored["si_sdri_mean"]}, abs=0.02)
    assert crowded["mixture SI-SDR"] < own["mixture SI-SDR"] - 2
