import pytest
import torch

from sepmodels.objectives.self_training.windows import NO_BAG
from tests.support.windows import BANDS, FRAMES, fill, small_sift, unlabelled, windows

WHISTLE, RUMBLE, DURING, AROUND = slice(30, 34), slice(0, 3), slice(16, 48), slice(12, 52)


def whistles(count=1):
    powers = torch.ones(count, BANDS, FRAMES)
    powers[:, WHISTLE, DURING], powers[:, RUMBLE, DURING] = 1e4, 100
    return powers


def calls(objective, label=0, count=1):
    return objective.segments.draw(torch.full((count,), label), as_calls=True)


@pytest.mark.parametrize("progress", [0, 0.2, 1])
def test_an_unlabelled_recording_is_no_proof_of_absence(progress):
    objective = fill(small_sift(logit=-20), windows(whistles(4), unlabelled(4)), progress)
    assert not objective.segments.filled().any()
    assert objective.backgrounds.added == (4 if progress else 0)
    assert objective.backgrounds.ignored[0, : objective.backgrounds.added].all()


@pytest.mark.parametrize(("progress", "found"), [(0.2, False), (1, True)])
def test_an_unlabelled_recording_gives_calls_once_the_teacher_has_ramped_up_and_is_sure(progress, found):
    objective = fill(small_sift(logit=9), windows(whistles(), unlabelled()), progress)
    assert objective.segments.filled().tolist() == [found, False]


def test_a_class_that_is_tagged_everywhere_still_gets_backgrounds_without_it():
    labels = unlabelled()._replace(somewhere=torch.tensor([[True]]))
    objective = fill(small_sift(logit=-20), windows(whistles(), labels, everywhere=torch.tensor([True])), 1)
    assert objective.backgrounds.added == 1
    assert not objective.backgrounds.ignored.any()


@pytest.mark.parametrize("progress", [0, 1])
def test_a_yes_on_one_span_of_an_unlabelled_recording_gives_a_call_of_that_class_and_span_alone(progress):
    labels, powers = unlabelled(classes=8), whistles()
    labels.present[0, 7, AROUND], powers[:, 50:54, 56:] = True, 1e4
    objective = fill(small_sift(classes=8, logit=-9), windows(powers, labels), progress)
    assert objective.segments.filled().nonzero().tolist() == [[7]]
    call = calls(objective, 7)
    assert call.mask[0, WHISTLE, DURING].mean() > 0.45
    assert call.mask[0, :, 52:].max() == 0
    assert (call.bag, call.possible.all()) == (NO_BAG, True)


def test_a_no_on_one_span_teaches_that_class_s_absence_there_however_sure_the_teacher_is():
    labels = unlabelled(classes=2)
    labels.absent[0, 0, 8:56], (powers := whistles())[:, WHISTLE, :6] = True, 1e4
    objective = small_sift(classes=2, logit=9)
    with torch.no_grad():
        objective.network.members[0].spot.bias[1] = -9
    background = fill(objective, windows(powers, labels), 1).backgrounds.draw(1)
    assert background.powers[0, WHISTLE].mean() > 1e3
    assert background.ignored.tolist() == [[False, True]]
    assert calls(objective).mask[0, :, 8:56].max() == 0


@pytest.mark.parametrize(("whole_calls", "kept"), [(False, 0.5), (True, 1.0)])
def test_a_whole_call_keeps_all_that_stands_out_whatever_the_teacher_says(whole_calls, kept):
    labels = unlabelled()
    labels.present[..., AROUND] = True
    objective = fill(small_sift(logit=9, whole_calls=whole_calls), windows(whistles(), labels), 1)
    mask = calls(objective).mask[0]
    assert mask[RUMBLE, DURING].mean() == pytest.approx(kept, abs=0.05)
    assert mask[10:20].max() < 0.01


@pytest.mark.parametrize("progress", [0, 1])
def test_a_class_takes_its_share_of_the_floor_and_no_other_noise(progress):
    labels, floor, shares = unlabelled(), torch.ones(1, BANDS, 1), torch.zeros(1, BANDS, 1)
    labels.somewhere[:], floor[:, WHISTLE], shares[:, WHISTLE] = True, 100, 0.99
    batch = windows(floor.expand(-1, -1, FRAMES), labels, floor=floor, floor_shares=shares)
    objective = fill(small_sift(logit=9), batch, progress)
    assert calls(objective).mask[0, WHISTLE].min() > 0.45 and calls(objective).mask[0, 40:].max() == 0
    assert calls(objective).stationarity > 0.95


def test_a_swell_of_noise_in_one_recording_does_not_outweigh_the_whistles_of_the_others():
    powers, labels = torch.ones(12, BANDS, FRAMES), unlabelled(12)
    powers[:10, 30:32, 20:30], powers[10:, :, 10:50], labels.somewhere[:] = 60, 20, True
    objective = small_sift()
    for rows in (slice(10), slice(10, None)):
        own = type(labels)(*(each[rows] for each in labels))
        fill(objective, windows(powers[rows], own, bag=torch.arange(12).clamp_max(10)[rows]), 0)
    assert (calls(objective, count=500).bag == 10).sum() < 10
