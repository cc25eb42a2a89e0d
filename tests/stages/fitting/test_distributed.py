"""Two real processes over gloo."""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import torch

from flows.servers import free_port
from sepmodels.objectives.strong import StrongOptions
from stages.tracking.mlflow_store import connect
from tests.sepmodels.separators.test_query_networks import NETWORKS
from tests.stages.fitting.test_launchers import ROOT, srun
from tests.support.pipelines import change, run_stages, shell
from tests.support.query_models import SMALL_COMPACT, detector_spec, make_query_separator

ADVERSARIAL = "{name: adversarial_pit, discriminators: [{kind: context, domain: mask, width: 0.1}]}"
SEPARATORS = {
    "strong": ("stems", "{name: strong}"),
    "remix": ("clip_labels", "{name: remix}"),
    "critic": ("taggers/frame", "{name: critic, strategy: fine_tune}"),
    "discriminative": ("stems", "{name: discriminative}"),
    "pit": ("stems", "{name: pit}"),
    "adversarial": ("stems", ADVERSARIAL),
    "query": ("anchors/mined", "{name: query}"),
}


@pytest.mark.slow
def test_every_objective_keeps_two_processes_in_step(workspace):
    """One shard for two processes, and a validation set of three unequal batches."""
    change(
        workspace,
        "training={max_steps: 3, batch_size: 2, validation_clips: 5, precision: 32-true}",
        "taggers.panns={learns_from: clip_labels, network: {name: cnn6, width: 0.1}}",
        "anchors={mined: {tagger: panns, seconds: 0.5}}",
        *(
            f"separators.{name}={{learns_from: {source}, network: {{name: compact}}, objective: {objective}}}"
            for name, (source, objective) in SEPARATORS.items()
        ),
    )
    run_stages(workspace, "pretrain@frame", "pretrain@panns", "mine@mined")
    stages = ["pretrain@frame", "pretrain@panns", *(f"train@{name}" for name in SEPARATORS)]
    launcher = (sys.executable, "-m", "torch.distributed.run", "--nproc-per-node", 2, "--master-addr", "127.0.0.1")
    shell(
        *launcher,
        "--master-port",
        free_port(),
        Path(__file__).with_name("in_two_processes.py"),
        *stages,
        cwd=workspace.root,
        GLOO_SOCKET_IFNAME="lo",
    )

    client, experiment = connect(workspace)
    for stage in stages:
        (run,) = client.search_runs([experiment], f"run_name = '{stage}' and metrics.processes = 2")
        assert (run.info.status, run.data.metrics["steps"]) == ("FINISHED", 3)
        assert run.data.metrics.get("validation_clips", 5) == (6 if stage == "train@query" else 5)
        first, second = (torch.load(workspace.root / f"{stage}-{rank}.pt") for rank in (0, 1))
        assert not torch.equal(first.pop("batch"), second.pop("batch"))
        torch.testing.assert_close(first, second, atol=0, rtol=0)
    assert len(client.search_model_versions("name = 'remix'")) == 1


@pytest.mark.slow
def test_the_devices_setting_starts_its_own_processes_and_a_time_budget_ends_both(workspace):
    change(workspace, "training={max_minutes: 0.03, batch_size: 2, devices: 2}")
    output = shell("weaksep", "stage", "train", "remix", cwd=workspace.root, GLOO_SOCKET_IFNAME="lo")
    assert output.count("(2 x cpu") == 1
    assert workspace.model("remix").exists()


@pytest.mark.slow
def test_tasks_of_srun_resume_to_the_weights_of_an_unbroken_run(workspace):
    """As `srun -n 2` starts them in a job named bash. Each keeps its own pools and batch statistics."""
    change(
        workspace,
        "training={max_steps: 4, batch_size: 2, validation_clips: 4, checkpoint_minutes: 0, precision: 32-true}",
        f"separators.remix.network={SMALL_COMPACT | {'widths': [4] * 4}}",
        "separators.remix.objective.pool_size=4",
        "separators.sift={learns_from: clip_labels, background: true, objective: {name: sift, pool_size: 4},"
        " network: {name: spotter, bands: 32, widths: [4, 4, 4, 4], recurrent_units: 4, ensemble_size: 2}}",
    )
    command = (sys.executable, "-m", "tests.stages.fitting.resuming_under_srun", workspace.root, "remix", "sift")
    shared = {"MASTER_PORT": str(free_port()), "GLOO_SOCKET_IFNAME": "lo", "SLURM_JOB_NAME": "bash"}
    with ThreadPoolExecutor() as pool:
        tasks = [pool.submit(shell, *command, cwd=ROOT, **srun("2", rank), **shared) for rank in range(2)]
    assert tasks[0].result().count("carrying on from step 2") == 2
    assert tasks[1].result().count("carrying on") == 0
    for name in ("remix", "sift"):
        (unbroken, resumed), (_, second) = (torch.load(workspace.root / f"{name}-{rank}.pt") for rank in range(2))
        torch.testing.assert_close(resumed, unbroken, atol=0, rtol=0)
        assert any(not torch.equal(resumed[key], second[key]) for key in resumed)
        assert [path.name for path in workspace.root.glob(f".weaksep/work/{name}-resumed/buffers*")] == [
            "buffers-4-1.pt"
        ]


def test_networks_make_their_tensors_on_their_own_device(separator):
    """The meta device refuses to mix with CPU tensors, as a GPU does."""
    audio = torch.zeros(2, 4000, device="meta")
    for network in ({"name": "cnn14", "width": 0.05}, {"name": "htsat", "width": 4}):
        assert detector_spec(network).build().to("meta").frame_scores(audio).is_meta
    assert make_query_separator("soft", NETWORKS[4]).to("meta")(audio, audio[:, :3]).is_meta
    objective = (
        StrongOptions(loss="l1", class_weights=True, augment=None).build(separator, torch.ones(3) / 2, None).to("meta")
    )
    assert objective.separator.logits(separator.stft(audio).abs()).is_meta
    assert {tensor.device.type for tensor in (*objective.buffers(), *objective.parameters())} == {"meta"}
