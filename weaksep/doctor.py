"""The checks of `weaksep doctor`."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import chdir, suppress
from importlib import import_module, metadata
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

from sepmodels.base.errors import WeaksepError
from stages.runtime.workspace import DASK_VARIABLE, Workspace

if TYPE_CHECKING:
    from stages.settings.training import TrainingOptions

ROOMY_GB, SCARCE_GB = 5, 0.5
IMPORTED = ("torch", "soundfile", "soxr", "av", "pyarrow")
INSTALLED = ("torchaudio", "dvc", "prefect", "mlflow", "lightning")
EXTRAS = {"scaper": "scaper", "cluster": "distributed", "speech": "transformers", "metrics": "museval"}
SERVERS = {"MLflow": ("MLFLOW_TRACKING_URI", "/health"), "Prefect": ("PREFECT_API_URL", "/health")}


class Finding(NamedTuple):
    status: Literal["ok", "note", "PROBLEM"]
    subject: str
    text: str


def examine(workspace: Workspace) -> Iterator[Finding]:
    yield from (installation := list(_installation()))
    yield _disk(workspace.root)
    if all(finding.status != "PROBLEM" for finding in installation):
        yield from _device(workspace)
        yield from _servers()
        yield from _workspace(workspace)


def _installation() -> Iterator[Finding]:
    versions = []
    for name in (*IMPORTED, *INSTALLED):
        try:
            if name in IMPORTED:
                import_module(name)
            versions.append(f"{name} {metadata.version(name)}")
        except (ImportError, OSError) as error:
            yield Finding(
                "PROBLEM", "install", f"{name} does not load ({error}). Run `pip install --force-reinstall {name}`."
            )
    yield Finding("ok", "install", f"Python {sys.version.split()[0]}, {', '.join(versions)}")
    if missing := [extra for extra, module in EXTRAS.items() if not find_spec(module)]:
        yield Finding("note", "extras", f"not installed, and needed only for their own features: {', '.join(missing)}")
    if not shutil.which("weaksep"):
        yield Finding("note", "PATH", "`dvc repro` will not find weaksep. Activate its environment first.")


def _disk(folder: Path) -> Finding:
    if not os.access(folder, os.W_OK):
        return Finding("PROBLEM", "disk", f"{folder} cannot be written. Change its permissions, or work elsewhere.")
    if (free_gb := shutil.disk_usage(folder).free / 1e9) >= ROOMY_GB:
        return Finding("ok", "disk", f"{free_gb:.0f} GB free")
    remedy = "an hour of audio takes 0.23 GB at 16 kHz. `weaksep clean` frees space, and keeps the models."
    return Finding("note" if free_gb >= SCARCE_GB else "PROBLEM", "disk", f"only {free_gb:.1f} GB free; {remedy}")


def _device(workspace: Workspace) -> Iterator[Finding]:
    import torch

    from sepmodels.base.cores import usable_cores
    from stages.fitting.hardware import choose_device, choose_precision
    from stages.fitting.trial_step import take_trial_step

    if shutil.which("nvidia-smi") and not torch.cuda.is_available():
        remedy = (
            f"If nvidia-smi lists one, update the driver for CUDA {torch.version.cuda}, or install torch and "
            "torchaudio as built for the CUDA version that it shows."
            if torch.version.cuda
            else "Install CUDA builds of torch and torchaudio."
        )
        yield Finding("note", "GPU", f"there is an NVIDIA driver, but torch finds no GPU. {remedy}")
    options = _training_options(workspace)
    try:
        device = choose_device(options)
        take_trial_step(device, precision := choose_precision(options, device))
    except WeaksepError as error:
        yield Finding("PROBLEM", "device", str(error))
    except RuntimeError as error:
        cause = str(error).partition("\n")[0].rstrip(". ")
        remedy = (
            "End the programs that fill its memory"
            if isinstance(error, torch.OutOfMemoryError)
            else "Install torch and torchaudio as built for this hardware and its driver"
        )
        yield Finding("PROBLEM", "device", f"a training step failed ({cause}). {remedy}, or choose another device.")
    else:
        what = (
            f"{torch.cuda.device_count()} x {torch.cuda.get_device_name()}"
            if device == "cuda"
            else {"mps": "Apple's GPU", "cpu": f"{usable_cores()} CPU cores"}[device]
        )
        yield Finding("ok", "device", f"{what}; a training step in {precision} worked")


def _training_options(workspace: Workspace) -> "TrainingOptions":
    from stages.settings.schema import load_settings
    from stages.settings.training import TrainingOptions

    if workspace.params.is_file():
        # Faults in the settings have a finding of their own.
        with suppress(WeaksepError), chdir(workspace.root):
            return load_settings(workspace.params).training
    return TrainingOptions()


def _servers() -> Iterator[Finding]:
    from flows.servers import answers
    from stages.runtime.dask_cluster import cluster_executor

    for name, (variable, health_path) in SERVERS.items():
        if not (url := os.environ.get(variable, "")).startswith("http"):
            yield Finding("ok", name, "no server needed; `weaksep ui` shows the records")
        elif answers(url.rstrip("/") + health_path):
            yield Finding("ok", name, f"{url} answers")
        else:
            yield Finding("PROBLEM", name, f"{url} does not answer. Start the server, or unset {variable}.")
    if address := os.environ.get(DASK_VARIABLE):
        try:
            with cluster_executor(address) as (_, width):
                yield Finding("ok", "Dask", f"{address} runs {width} jobs at once")
        except WeaksepError as error:
            yield Finding("PROBLEM", "Dask", str(error))


def _workspace(workspace: Workspace) -> Iterator[Finding]:
    from stages.settings.schema import load_settings

    if not workspace.params.is_file():
        yield Finding("note", "workspace", "this folder is none. Make one with `weaksep init DIR`.")
        return
    try:
        with chdir(workspace.root):
            load_settings(workspace.params).corpus.inputs()
        yield Finding("ok", "workspace", "the settings hold")
    except WeaksepError as error:
        yield Finding("PROBLEM", "workspace", str(error))
    if waiting := len(list((workspace.home / ".weaksep" / "outbox").glob("*/[0-9]*.record"))):
        yield Finding("note", "MLflow", f"{waiting} records wait to be sent. `weaksep run` or `weaksep ui` sends them.")
