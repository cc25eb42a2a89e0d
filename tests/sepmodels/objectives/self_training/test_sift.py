import pytest
import torch

from tests.support.windows import BANDS, FRAMES, add_segments, small_sift, unlabelled, windows

NO_WINDOWS = windows(torch.ones(0, BANDS, FRAMES), unlabelled(0))


def test_the_loss_is_the_weighted_sum_of_the_terms_that_are_logged():
    weights = {"mixture_tags": 0.7, "real_tags": 0.2, "auxiliary": 0.1}
    objective = add_segments(small_sift(losses=weights, si_sdr_weight=3), [0, 1])
    loss = objective.loss(NO_WINDOWS, progress=0.25)
    terms = {name[11:]: float(value) for name, value in objective.figures.items() if name.startswith("loss_terms/")}
    expected = {
        "mask_cross_entropy": 1,
        "si_sdr": -0.15,
        "mixture_frames": 1,
        "mixture_tags": 0.7,
        "real_tags": 0.2,
        "auxiliary_mixture_frames": 0.1,
        "auxiliary_mixture_tags": 0.07,
        "auxiliary_real_tags": 0.1,
    }
    assert terms.keys() == expected.keys() and all(terms.values())
    assert loss.item() == pytest.approx(sum(expected[name] * terms[name] for name in terms), rel=1e-5)
    assert objective.figures["teacher_ramp_up"] == pytest.approx(0.75)
    assert objective.figures["bank/segments_per_class"] == objective.figures["bank/distractors"] == 1


def test_it_takes_a_step_before_anything_is_found():
    objective = small_sift()
    objective.loss(NO_WINDOWS, progress=0).backward()
    assert all(each.grad.isfinite().all() for each in objective.network.parameters())


def test_whole_calls_count_the_bands_that_the_equaliser_turned_down_in_full():
    """The calls fill only those bands, and the networks give everything to the background."""
    mask, equaliser, losses = torch.zeros(1, BANDS, FRAMES), torch.ones(BANDS, 1), {}
    mask[:, :3], equaliser[:3] = 1, 1e-4
    for whole_calls in (False, True):
        objective = small_sift(logit=9, whole_calls=whole_calls, pitch_semitones=0, eq_db=0, level_db=(-8, -8))
        add_segments(objective, [0], mask=mask).loss(NO_WINDOWS._replace(equaliser=equaliser), progress=1)
        losses[whole_calls] = objective.figures["loss_terms/mask_cross_entropy"]
    assert losses[True] > 4 * losses[False]
