import pytest
import torch

from sepmodels.separators.class_wise.networks.spotter import SpotterOptions


def owl_against_lark(inverse_temperature):
    """The log ratio of two masks that differ only in how surely their classes are spotted; and the scores."""
    torch.manual_seed(0)
    options = SpotterOptions(
        widths=(4, 4, 4, 4), recurrent_units=4, ensemble_size=1, inverse_temperature=inverse_temperature
    )
    network = options.build(32, 3, 16000)
    with torch.no_grad():
        network.members[0].heads.zero_()
        network.members[0].spot.bias.copy_(torch.tensor([-1.0, -6.0, 0.0]))
        logits, scores = network.eval().masks_and_scores(torch.rand(1, 32, 40))
    return logits[0, 0] - logits[0, 1], scores


def test_a_lower_inverse_temperature_leaves_a_doubtful_class_more_of_the_sound_and_changes_no_score():
    (firm, firm_scores), (lenient, lenient_scores) = owl_against_lark(1.0), owl_against_lark(0.5)
    assert firm.min() > 4
    assert (lenient / firm).flatten().tolist() == pytest.approx([0.5] * firm.numel(), abs=1e-4)
    assert torch.equal(firm_scores, lenient_scores)
