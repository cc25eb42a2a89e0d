"""The state of unfinished training. It lies in the stage's work folder, and goes when the stage succeeds."""

import io
import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from torch import nn

from sepmodels.base.atomic import atomic
from stages.runtime.disk_check import require_disk_space


def checkpoint_bytes(objective: nn.Module, model: nn.Module) -> int:
    """At most: the objective's state, the model's best weights, and two moments of each weight that learns."""
    moments = [parameter for parameter in objective.parameters() if parameter.requires_grad] * 2
    tensors = [*objective.state_dict().values(), *model.state_dict().values(), *moments]
    return sum(tensor.nbytes for tensor in tensors if isinstance(tensor, torch.Tensor))


def require_disk_space_for_checkpoints(path: Path, objective: nn.Module, model: nn.Module) -> None:
    """For two, since the last one stays until the next is whole."""
    written = path.stat().st_size if path.exists() else 0
    require_disk_space(path, 2 * checkpoint_bytes(objective, model) - written, "This training's checkpoints need")


def write_checkpoint(path: Path, state: Mapping[str, Any]) -> None:
    # Through memory, because torch reports a full disk as a fault of its own.
    torch.save(state, content := io.BytesIO())
    with atomic(path) as partial:
        partial.write_bytes(content.getbuffer())


def read_checkpoint(path: Path, if_damaged: str = "training starts again") -> dict[str, Any] | None:
    if not path.exists():
        return None
    try:
        return dict(torch.load(path, "cpu", weights_only=True))
    except (RuntimeError, OSError, EOFError, pickle.UnpicklingError):
        print(f"The checkpoint {path} is damaged, so {if_damaged}.")
        return None


def write_own_buffers(checkpoint: Path, step: int, rank: int, objective: nn.Module) -> None:
    """Processes share weights, but each has its own pools and batch statistics. The checkpoint has the first's."""
    write_checkpoint(_buffers_path(checkpoint, step, rank), dict(objective.named_buffers()))


def restore_own_buffers(checkpoint: Path, step: int, rank: int, objective: nn.Module) -> None:
    """A process that the interrupted run did not have keeps the first one's."""
    saved = read_checkpoint(_buffers_path(checkpoint, step, rank), "its process takes the first one's state")
    for name, buffer in (saved or {}).items():
        objective.get_buffer(name).copy_(buffer)


def remove_other_buffers(checkpoint: Path, step: int) -> None:
    """Of every step but this one. No process writes the next before the first has taken another step with it."""
    for path in checkpoint.parent.glob("buffers-*.pt"):
        if not path.name.startswith(f"buffers-{step}-"):
            path.unlink()


def _buffers_path(checkpoint: Path, step: int, rank: int) -> Path:
    return checkpoint.with_name(f"buffers-{step}-{rank}.pt")
