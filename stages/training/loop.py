"""Train any objective with Lightning, within a budget, and keep the weights that validate best."""

import logging
import math
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable
from copy import deepcopy
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import lightning
import torch
from lightning.pytorch.core.optimizer import LightningOptimizer
from torch import Tensor, nn
from torch.utils.data import DataLoader, Dataset

from sepmodels.errors import WeaksepError
from sepmodels.objectives.base import MODEL, Objective, Side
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
        self.step, self._rate = 0, 0.0
        self.automatic_optimization = False
        self._sides = task.objective.sides()
        self._recent_losses: dict[str, list[float]] = defaultdict(list)
        self._started = time.monotonic()

    @property
    def spent_share(self) -> float:
        """Of the step or the time budget, whichever is further along."""
        by_steps = self.step / (self.options.max_steps or math.inf)
        by_time = (time.monotonic() - self._started) / 60 / (self.options.max_minutes or math.inf)
        return min(max(by_steps, by_time), 1.0)

    def configure_optimizers(self) -> list[torch.optim.Optimizer] | None:
        """One for each side. NMF has none."""
        options = self.options
        return [
            torch.optim.LBFGS(side.parameters, max_iter=options.lbfgs_iterations, line_search_fn="strong_wolfe")
            if options.optimizer == "lbfgs"
            else torch.optim.AdamW(
                side.parameters, weight_decay=options.weight_decay, fused=self.trainer.precision != "16-mixed"
            )
            for side in self._sides.values()
        ] or None

    def training_step(self, batch: Any, _: int) -> None:
        share = self.spent_share
        optimizers = dict(zip(self._sides, self.trainer.strategy._lightning_optimizers, strict=False))
        if self.options.optimizer == "lbfgs" and optimizers:
            self._lbfgs_step(optimizers[MODEL], batch, share)
        else:
            self._rate = self.options.learning_rate * (
                learning_rate_factor(share) if self.options.schedule == "warmup_decay" else 1
            )
            for name, loss in self.objective.updates(batch, share):
                self._recent_losses[name].append(self._finite(loss.item()))
                if name in optimizers:
                    self._adam_step(optimizers[name], self._sides[name], loss)
        self.step += 1

    def _adam_step(self, optimizer: LightningOptimizer, side: Side, loss: Tensor) -> None:
        optimizer.param_groups[0]["lr"] = self._rate * side.rate_share
        optimizer.zero_grad()
        with torch.autocast(self.device.type, enabled=False):
            self.manual_backward(loss)
        optimizer.step()
        # Mixed precision keeps its casts of the weights until the step ends, and these weights have just changed.
        torch.clear_autocast_cache()

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        # Lightning calls this after it has unscaled float16 gradients.
        if self.options.max_gradient_norm and self.options.optimizer == "adam":
            nn.utils.clip_grad_norm_(optimizer.param_groups[0]["params"], self.options.max_gradient_norm)

    def _lbfgs_step(self, optimizer: LightningOptimizer, batch: Any, share: float) -> None:
        seed = int(torch.randint(2**31, ()))

        def evaluate() -> Tensor:
            # The line search must meet the same augmentation at every point.
            torch.manual_seed(seed)
            optimizer.zero_grad()
            self.manual_backward(loss := self.objective.loss(batch, share))
            return loss

        # Curvature that was measured on another batch misleads.
        optimizer.optimizer.state.clear()
        self._recent_losses[MODEL].append(self._finite(optimizer.step(evaluate).item()))

    def on_train_batch_end(self, *_: Any) -> None:
        step, finished = self.step, self.spent_share >= 1
        validating = finished or step % self.options.validate_every_steps == 0
        if not (validating or step % LOG_EVERY_STEPS == 0):
            return
        point = {
            "loss" if name == MODEL else f"loss_{name}": fmean(losses) for name, losses in self._recent_losses.items()
        }
        point["learning_rate"] = self._rate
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
            self.best_loss, self.best_step = loss, self.step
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
                f"The loss became {loss} at step {self.step}. "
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
    tracker.log_metrics({"steps": loop.step, "minutes": minutes, "parameters": parameters})
    print(
        f"{title}: {parameters:,} parameters, {loop.step} steps in {minutes:.1f} min "
        f"({device}, {precision}); best validation loss {loop.best_loss:.3f} at step {loop.best_step}."
    )
    return loop.curve
