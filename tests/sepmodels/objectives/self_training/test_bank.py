import numpy as np
import pytest
import torch

from sepmodels.objectives.self_training.bank import Bank
from tests.support.windows import add_segments, small_sift


def test_a_batch_fills_each_class_s_ring_as_single_items_would():
    labels = torch.tensor([0, 1, 0, 0, 2, 0, 0, 1])
    at_once, singly = (Bank(3, 3, value=torch.zeros(())) for _ in range(2))
    at_once.write(labels, value=torch.arange(1.0, 9))
    for value, label in enumerate(labels, start=1):
        singly.write(label[None], value=torch.tensor([value]))
    assert at_once.value.tolist() == singly.value.tolist() == [[6, 7, 4], [2, 8, 0], [5, 0, 0]]


@pytest.mark.parametrize(("exponent", "shares"), [(1, 0.25), (0, np.array([30, 1, 1, 1]) / 33)])
def test_a_recording_gives_no_more_calls_for_being_searched_more_unless_that_is_switched_off(exponent, shares):
    objective = small_sift(pool_size=40, bank={"crowding_exponent": exponent})
    add_segments(objective, [0] * 33, bag=torch.tensor([0] * 30 + [1, 2, 3]))
    drawn = objective.segments.draw(torch.zeros(2000, dtype=torch.long), as_calls=True).bag
    np.testing.assert_allclose(drawn.bincount() / 2000, shares, atol=0.05)
    statistics = objective.segments.statistics()
    assert (statistics["segments_per_class"], statistics["recordings_per_class"].round()) == (33, 4)


def test_a_segment_weighs_by_its_score_against_the_best_of_its_recording_and_the_least_leaves_first():
    objective = small_sift(pool_size=3)
    add_segments(objective, [0] * 3, bag=torch.tensor([5, 5, 6]), score=torch.tensor([0.8, 0.2, 0.01]))
    np.testing.assert_allclose(objective.segments.weight[0], [1, 1 / 16, 1])
    add_segments(objective, [0], bag=torch.tensor([7]))
    assert objective.segments.bag[0].tolist() == [5, 7, 6]
