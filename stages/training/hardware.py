"""Choose the device and the precision."""

from typing import Literal

import torch

from sepmodels.errors import WeaksepError
from stages.training.options import TrainingOptions


def choose_device(options: TrainingOptions) -> Literal["cpu", "cuda"]:
    if options.device == "cuda" and not torch.cuda.is_available():
        raise WeaksepError("training.device is cuda, but torch finds no GPU. Set it to auto, or install a CUDA torch.")
    return "cuda" if options.device != "cpu" and torch.cuda.is_available() else "cpu"


def choose_precision(options: TrainingOptions, device: str) -> Literal["32-true", "bf16-mixed", "16-mixed"]:
    if options.optimizer == "lbfgs":
        # Its line search needs exact losses.
        return "32-true"
    if options.precision != "auto":
        return options.precision
    if device == "cuda":
        return "bf16-mixed" if torch.cuda.is_bf16_supported(including_emulation=False) else "16-mixed"
    # Without these instructions a CPU emulates bfloat16, many times slower than float32.
    return "bf16-mixed" if torch.cpu._is_avx512_bf16_supported() else "32-true"
