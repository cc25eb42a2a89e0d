import pytest
import torch

from sepmodels.files.model_file import load_separator, save_model
from sepmodels.separators.class_wise.model import SeparatorSpec
from sepmodels.separators.class_wise.networks.pooling import noise_gate, pooled_gates, pooled_logits

OWL, DOVE = 0, 1


def test_a_flicker_within_a_call_goes_to_the_call_s_class_and_a_later_call_keeps_its_own():
    scores, foreground = torch.full((1, 3, 100), -6.0), torch.zeros(1, 4, 800)
    scores[0, OWL, 10:30], scores[0, DOVE, 70:90] = 4, 4
    scores[0, :2, 20] = torch.tensor([-1.0, 1.0])
    foreground[..., 80:240] = foreground[..., 560:720] = 1
    owl, dove = pooled_gates(scores, scores, foreground)[0]
    assert (owl[10:30] > dove[10:30] + 1).all() and (dove[70:90] > owl[70:90] + 4).all()


@pytest.mark.parametrize(("floor_share", "kept"), [(0.0, 0.3), (0.9, 0.9)])
def test_a_sure_class_gets_what_stands_out_and_its_share_of_the_floor(floor_share, kept):
    powers, logits = torch.ones(1, 8, 64), torch.tensor([5.0, -20, -20])[None, :, None, None].expand(1, 3, 8, 64)
    powers[..., 20:30] = 1e4
    shares = torch.full((2,), floor_share)
    masks = pooled_logits(logits, torch.full((1, 2, 64), 9.0), noise_gate(powers), shares).exp()[0]
    torch.testing.assert_close(masks.sum(dim=0), torch.ones(8, 64))
    assert (masks[OWL, 4, 25], masks[OWL, 4, 50]) == pytest.approx((1, kept), abs=0.01)


def test_the_stationarity_is_stored_with_the_model(tmp_path):
    network = {"name": "spotter", "widths": (4, 4, 4, 4), "ensemble_size": 1}
    model = SeparatorSpec(
        network=network, stft={}, rate_hz=8000, clip_samples=8000, classes=("hum", "background")
    ).build()
    model.network.stationarity.uniform_()
    save_model(model, tmp_path / "model.safetensors")
    audio = torch.randn(1, 1, 8000)
    assert torch.equal(load_separator(tmp_path / "model.safetensors")(audio), model.eval()(audio))
