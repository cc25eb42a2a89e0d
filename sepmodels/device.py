"""Where tensors live, and how precisely they are computed."""

from contextlib import AbstractContextManager, nullcontext

import torch
from torch import Tensor


def best_device() -> str:
    return "cuda" if torch.cuda.is_available() else "cpu"


def full_precision(like: Tensor) -> AbstractContextManager[object]:
    """Turns mixed precision off on this tensor's device."""
    device = like.device.type
    return torch.autocast(device, enabled=False) if torch.amp.is_autocast_available(device) else nullcontext()
