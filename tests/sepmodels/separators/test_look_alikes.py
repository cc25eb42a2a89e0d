import pytest
import torch

from sepmodels.separators.class_wise.model import AUDIBLE_MASK, SeparatorSpec
from sepmodels.separators.class_wise.networks.look_alikes import contested_gates, gates_if_present, shared_logits

OWL, DOVE, BACKGROUND = range(3)
LOW, HIGH = slice(0, 4), slice(4, 8)


def masks_of(owl_scores, dove_scores):
    """Of a sound whose low half is a little more like an owl, and its high half like a dove."""
    logits = torch.zeros(1, 3, 8, 16)
    logits[0, :BACKGROUND] = 8
    logits[0, OWL, LOW] = logits[0, DOVE, HIGH] = 10
    scores = torch.tensor([[owl_scores, dove_scores, [0.0, 0.0]]])
    return shared_logits(logits, scores).softmax(dim=1)[0]


def test_two_doubtful_classes_at_the_same_times_each_get_the_whole_sound():
    masks = masks_of([-0.5, -9.0], [-0.5, -9.0])
    # By competing, each would keep a seventh as much of the other's half.
    assert masks[OWL, HIGH].mean() > 0.8 * masks[OWL, LOW].mean() > 0.15
    assert masks[DOVE, LOW].mean() > 0.8 * masks[DOVE, HIGH].mean() > 0.15


def test_two_sure_classes_with_times_of_their_own_keep_their_own_cells():
    masks = masks_of([6.0, -9.0], [-9.0, 6.0])
    assert masks[OWL, LOW].min() > 0.7
    assert masks[OWL, HIGH].max() < 0.1


def test_a_class_that_is_absent_takes_nothing_from_one_that_is_present():
    masks = masks_of([4.0, -9.0], [-6.0, -9.0])
    assert masks[OWL].min() > 0.99
    assert masks[DOVE].max() < AUDIBLE_MASK


@pytest.mark.parametrize("size", [0.0, 1e3])
def test_extreme_logits_and_scores_give_finite_masks(size):
    torch.manual_seed(0)
    assert shared_logits(size * torch.randn(2, 5, 8, 16), size * torch.randn(2, 5, 2)).isfinite().all()


def test_a_gate_opens_fully_at_a_class_s_best_moment_however_low_its_score():
    scores = torch.full((1, 2, 40), -12.0)
    scores[0, 0, 5] = -4
    (gate, background) = gates_if_present(scores, scores)[0]
    assert gate[5] == 0
    assert gate[30] < gate[6] < -7
    assert not background.any()


def test_in_a_contest_a_doubtful_class_yields_to_a_sure_one_with_the_same_score_at_that_moment():
    scores = torch.tensor([[[1.0, 8.0], [1.0, -8.0], [0.0, 0.0]]])
    gates = contested_gates(scores, scores)[0, :, 0]
    assert gates[OWL] > gates[DOVE] + 2


def separator(look_alikes):
    torch.manual_seed(0)
    network = {"name": "spotter", "widths": (4, 4, 4, 4), "ensemble_size": 2, "look_alikes": look_alikes}
    classes = ("owl", "dove", "background")
    model = SeparatorSpec(network=network, stft={}, rate_hz=8000, clip_samples=8000, classes=classes).build()
    for member in model.requires_grad_(False).network.members:
        member.spot.bias.fill_(-12)
    return model.eval()


def test_shared_stems_add_up_to_the_recording_and_have_the_same_scores():
    audio = torch.randn(2, 1, 8000)
    stems, scores = separator("share").stems_and_scores(audio)
    torch.testing.assert_close(stems.sum(dim=1), audio, atol=1e-4, rtol=0)
    assert torch.equal(scores, separator("compete").stems_and_scores(audio)[1])


def test_a_labelled_class_is_not_turned_down_by_the_model_s_doubt():
    audio, allowed = torch.randn(2, 1, 8000), torch.ones(2, 3, 8000, dtype=torch.bool)
    allowed[0, DOVE] = False
    stems = separator("share")(audio, allowed)
    torch.testing.assert_close(separator("share")(audio[:1], allowed[:1]), stems[:1], atol=1e-4, rtol=0)
    labelled, unlabelled = stems[:, OWL].std(dim=(1, 2))
    assert labelled > 0.1
    assert unlabelled < AUDIBLE_MASK
