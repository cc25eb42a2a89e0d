import pytest
import torch

import weaksep
from sepmodels.base.device import best_device
from stages.runtime.workspace import Workspace
from tests.support.gpu.device import simulated_gpu
from tests.support.pipelines import change, make_workspace
from weaksep.doctor import examine

pytestmark = pytest.mark.simulated_gpu

PYPI_BUILD = ["sm_75", "sm_80", "sm_86", "sm_90", "sm_100", "sm_120"]


def device_finding(folder):
    (finding,) = (each for each in examine(Workspace(folder)) if each.subject == "device")
    return f"{finding.status}: {finding.text}"


@pytest.mark.parametrize("precision", ["bf16-mixed", "16-mixed"])
def test_it_trains_on_the_device_that_it_reports(precision, tmp_path):
    with simulated_gpu(bfloat16=precision == "bf16-mixed") as gpu:
        assert device_finding(tmp_path) == f"ok: 1 x Simulated GPU; a training step in {precision} worked"
    assert any("trial_step" in place for place in gpu.waits)


def test_it_takes_the_workspace_s_device_and_precision(tmp_path):
    change(workspace := make_workspace(tmp_path), "training.device=cpu", "training.precision=32-true")
    with simulated_gpu() as gpu:
        assert device_finding(workspace.root).endswith("CPU cores; a training step in 32-true worked")
    assert not gpu.waits


@pytest.mark.parametrize(("capability", "remedy"), [((7, 0), "an older CUDA"), ((13, 0), "a newer CUDA")])
def test_a_card_that_the_build_lacks_is_named_with_the_remedy(capability, remedy, tmp_path):
    with simulated_gpu(), pytest.MonkeyPatch.context() as patch:
        patch.setattr(torch.cuda, "get_arch_list", lambda: PYPI_BUILD)
        patch.setattr(torch.cuda, "get_device_capability", lambda: capability)
        finding = device_finding(tmp_path)
        with pytest.raises(weaksep.WeaksepError, match=f"{remedy}.*WEAKSEP_DEVICE to cpu"):
            weaksep.load("esc10")
    assert finding.startswith("PROBLEM")
    assert "capability is {}.{}".format(*capability) in finding
    assert remedy in finding


@pytest.mark.parametrize(
    ("build", "capability"),
    [(PYPI_BUILD, (8, 9)), (["sm_90a"], (9, 0)), (["sm_90", "compute_90"], (12, 0)), (["gfx90a"], (9, 0))],
)
def test_a_card_that_the_build_can_serve_is_taken(build, capability):
    with simulated_gpu(), pytest.MonkeyPatch.context() as patch:
        patch.setattr(torch.cuda, "get_arch_list", lambda: build)
        patch.setattr(torch.cuda, "get_device_capability", lambda: capability)
        assert best_device() == "cuda"


def test_a_kernel_that_fails_is_a_finding_of_one_line(tmp_path, monkeypatch):
    def fail(*_):
        raise RuntimeError("CUDA error: no kernel image is available for execution on the device\nFor debugging ...")

    monkeypatch.setattr(torch.fft, "rfft", fail)
    with simulated_gpu():
        (line,) = device_finding(tmp_path).splitlines()
    assert line.startswith("PROBLEM: a training step failed (CUDA error: no kernel image")
    assert "Install torch and torchaudio" in line
