import pytest
import torch

from sepmodels.dsp.stft import StftOptions
from sepmodels.separators.query.networks.resunet import ResUNetOptions


@pytest.mark.parametrize("name", ["unet", "resunet30", "resunet60"])
@pytest.mark.parametrize("frames", [33, 41, 64])
def test_inference_s_shortcuts_do_not_change_a_u_net_s_output(name, frames):
    torch.manual_seed(0)
    options = ResUNetOptions(name=name, widths=(32, 16, 4, 4, 4, 4))
    network = options.build(StftOptions(window_samples=128, hop_samples=32), 3)
    audio, query = torch.randn(2, 32 * (frames - 1)), torch.rand(2, 3)
    for norm in network.modules():
        if isinstance(norm, torch.nn.BatchNorm1d | torch.nn.BatchNorm2d):
            norm.momentum = 1
    network(audio, query)
    # The path of training, with the statistics that it has just found.
    for module in network.modules():
        module.training = not hasattr(module, "running_mean")
    expected = network(audio, query)
    with torch.no_grad():
        torch.testing.assert_close(network.eval()(audio, query), expected, atol=1e-4 * expected.abs().max(), rtol=0)
