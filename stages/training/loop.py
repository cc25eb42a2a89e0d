"""Train any objective with Lightning, within a budget, and keep the weights that validate best."""

import logging
import math
import time
import warnings
from collections.abc import Callable, Iterable
from copy import deepcopy
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import lightning
import torch
from torch import Tensor, nn
from torch.utils.data import DataLoader, Dataset

from sepmodels.errors import WeaksepError
from sepmodels.objectives.base import Objective
from stages.progress import Advance, progress
from stages.tracking import Tracker
from stages.training.hardware import choose_device, choose_precision
from stages.training.options import TrainingOptions

WARMUP_SHARE = 0.04
DECAY_SHARE = 0.6
LOG_EVERY_STEPS = 20
UNBOUNDED_STEPS = 10**9


@dataclass(frozen=True)
class Task:
    objective: Objective[Any]
    model: nn.Module
    """The part of the objective that is kept."""
    training: Dataset[Any]
    """A batch for each step."""
    validation: Callable[[], Iterable[Any]]
    validation_loss: Callable[[], float] | None = None
    """In place of the objective's own loss on the validation batches."""


def learning_rate_factor(share: float) -> float:
    """Up over the first 4% of the budget, level, then down to almost nothing over the last 60%."""
    return max(min(share / WARMUP_SHARE, 1.0, (1 - share) / DECAY_SHARE), 0.02)


class Loop(lightning.LightningModule):
    def __init__(self, task: Task, options: TrainingOptions, tracker: Tracker, advance: Advance) -> None:
        super().__init__()
        self.objective = task.objective
        self.task, self.options, self.tracker, self.advance = task, options, tracker, advance
        self.curve: list[dict[str, float]] = []
        self.best_loss, self.best_weights, self.best_step = math.inf, dict[str, Any](), 0
        self._recent_losses: list[float] = []
        self._started = time.monotonic()

    @property
    def spent_share(self) -> float:
        """Of the step or the time budget, whichever is further along."""
        by_steps = self.global_step / (self.options.max_steps or math.inf)
        by_time = (time.monotonic() - self._started) / 60 / (self.options.max_minutes or math.inf)
        return min(max(by_steps, by_time), 1.0)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        learned = [parameter for parameter in self.parameters() if parameter.requires_grad]
        return torch.optim.AdamW(
            learned, self.options.learning_rate, weight_decay=self.options.weight_decay, foreach=True
        )

    def training_step(self, batch: Any, _: int) -> Tensor:
        share = self.spent_share
        if self.options.schedule == "warmup_decay":
            for group in self.trainer.optimizers[0].param_groups:
                group["lr"] = self.options.learning_rate * learning_rate_factor(share)
        loss = self.objective.loss(batch, share)
        self._recent_losses.append(self._finite(loss.item()))
        return loss

    def on_train_batch_end(self, *_: Any) -> None:
        step, finished = self.global_step, self.spent_share >= 1
        validating = finished or step % self.options.validate_every_steps == 0
        if not (validating or step % LOG_EVERY_STEPS == 0):
            return
        point = {
            "loss": sum(self._recent_losses) / len(self._recent_losses),
            "learning_rate": self.trainer.optimizers[0].param_groups[0]["lr"],
        }
        self._recent_losses.clear()
        if validating:
            point["validation_loss"] = self._validate()
        self.tracker.log_metrics(point, step)
        self.curve.append({"step": step, **point})
        self.advance(self.spent_share, f"step {step}, loss {point['loss']:.3f}")
        patience_steps = (self.options.patience or math.inf) * self.options.validate_every_steps
        self.trainer.should_stop = finished or (validating and step - self.best_step >= patience_steps)

    @torch.no_grad()
    def _validate(self) -> float:
        self.objective.eval()
        with self.trainer.precision_plugin.forward_context():
            loss = self._finite((self.task.validation_loss or self._objective_on_validation)())
        self.objective.train()
        if loss < self.best_loss:
            self.best_loss, self.best_step = loss, self.global_step
            self.best_weights = deepcopy(self.task.model.state_dict())
        return loss

    def _objective_on_validation(self) -> float:
        losses, sizes = [], []
        for batch in self.task.validation():
            losses.append(self.objective.loss(self.transfer_batch_to_device(batch, self.device, 0), 1.0).item())
            sizes.append(len(batch[0]))
        return fmean(losses, sizes)

    def _finite(self, loss: float) -> float:
        if not math.isfinite(loss):
            raise WeaksepError(
                f"The loss became {loss} at step {self.global_step}. "
                "Lower training.learning_rate, or set training.precision to 32-true."
            )
        return loss


def fit(title: str, task: Task, options: TrainingOptions, tracker: Tracker) -> list[dict[str, float]]:
    """Leave `task.model` on the CPU with its best weights, and return the training curve."""
    for name in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(name).setLevel(logging.ERROR)
    device = choose_device(options)
    precision = choose_precision(options, device)
    trainer = lightning.Trainer(
        accelerator=device,
        devices=1,
        precision=precision,
        max_epochs=1,
        gradient_clip_val=options.max_gradient_norm,
        barebones=True,
    )
    steps = range(options.max_steps or UNBOUNDED_STEPS)
    loader = DataLoader(task.training, batch_size=None, sampler=steps, num_workers=options.loader_workers)
    started = time.monotonic()
    with progress(title) as advance, warnings.catch_warnings():
        # Lightning's advice on loader workers and frozen modules does not apply here.
        warnings.filterwarnings("ignore", module="lightning")
        loop = Loop(task, options, tracker, advance)
        trainer.fit(loop, loader)
    task.model.load_state_dict(loop.best_weights)
    task.model.cpu().eval()

    minutes = (time.monotonic() - started) / 60
    parameters = sum(parameter.numel() for parameter in task.model.parameters() if parameter.requires_grad)
    tracker.log_metrics({"steps": trainer.global_step, "minutes": minutes, "parameters": parameters})
    print(
        f"{title}: {parameters:,} parameters, {trainer.global_step} steps in {minutes:.1f} min "
        f"({device}, {precision}); best validation loss {loop.best_loss:.3f} at step {loop.best_step}."
    )
    return loop.curve
