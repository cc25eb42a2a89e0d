"""The steps of training, for any objective: update, validate, keep the best weights, save."""

import math
import time
from collections.abc import Callable, Iterable
from copy import deepcopy
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from statistics import fmean
from typing import Any

import lightning
import numpy as np
import torch
from lightning.pytorch.core.optimizer import LightningOptimizer
from torch import Tensor, nn
from torch.utils.data import DataLoader, Dataset

from sepmodels.base.errors import WeaksepError
from sepmodels.base.threads import fit_threads_to_load, share_cores
from sepmodels.objectives.parts.contract import MODEL, Objective, OptimizerGroup
from stages.fitting.checkpoints import (
    read_checkpoint,
    remove_other_buffers,
    restore_own_buffers,
    write_checkpoint,
    write_own_buffers,
)
from stages.fitting.muon import Muon
from stages.fitting.scalars import read_together, snapshot
from stages.runtime.progress import Advance
from stages.settings.training import TrainingOptions
from stages.tracking.tracker import Tracker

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
    validation_loss: Callable[[], float | None] | None = None
    """In place of the objective's own loss on the validation batches. It gives None if it has nothing to measure."""
    validation_noise: float = 0.0
    """Validation cannot tell weights apart whose losses differ by no more than this."""


def learning_rate_factor(share: float) -> float:
    """Up over the first 4% of the budget, level, then down to almost nothing over the last 60%."""
    return max(min(share / WARMUP_SHARE, 1.0, (1 - share) / DECAY_SHARE), 0.02)


def _finite(loss: float, step: int) -> float:
    if not math.isfinite(loss):
        raise WeaksepError(
            f"The loss became {loss} at step {step}. "
            "Lower training.learning_rate, or set training.precision to 32-true."
        )
    return loss


@dataclass
class History:
    """With the weights and the optimisers, all that training needs to carry on."""

    step: int = 0
    minutes: float = 0.0
    loader_minutes: float = 0.0
    best_loss: float = math.inf
    best_step: int = 0
    best_weights: dict[str, Tensor] = field(default_factory=dict)
    kept_step: int = 0
    """That of `best_weights`."""
    curve: list[dict[str, float]] = field(default_factory=list)
    recent_losses: dict[str, list[float]] = field(default_factory=dict)
    recent_figures: dict[str, list[float]] = field(default_factory=dict)
    clock_has_led: bool = False
    """The time budget has set the schedule at some step, so the run cannot be repeated exactly."""
    finished: bool = False


class Loop(lightning.LightningModule):
    """Every process takes every step, and the first one's clock and scores decide for all, so none waits in vain."""

    def __init__(
        self, task: Task, options: TrainingOptions, tracker: Tracker, advance: Advance, checkpoint: Path, seed: int
    ) -> None:
        super().__init__()
        # The model too, or Lightning would leave those of its parts on the CPU that only validation uses.
        self.objective, self.model = task.objective, task.model
        self.task, self.options, self.tracker, self.advance = task, options, tracker, advance
        self.automatic_optimization = False
        self._checkpoint, self._seed, self._rate = checkpoint, seed, 0.0
        self._groups = task.objective.optimizer_groups()
        self._saved = read_checkpoint(checkpoint)
        self.history = History(**self._saved["history"]) if self._saved else History()
        if self._saved:
            self.objective.load_state_dict(self._saved["objective"])
        self._saved_at_minutes = self.history.minutes
        self._unread_losses: list[tuple[int, str, Tensor]] = []
        self._unread_figures: list[tuple[str, Tensor]] = []

    @property
    def spent_share(self) -> float:
        """Of the step or the time budget, whichever is further along."""
        return min(max(self._spent_steps, self._spent_time), 1.0)

    @property
    def _spent_steps(self) -> float:
        return self.history.step / (self.options.max_steps or math.inf)

    @property
    def _spent_time(self) -> float:
        return self.history.minutes / (self.options.max_minutes or math.inf)

    def train_dataloader(self) -> DataLoader[Any]:
        """Processes take turns through one sequence of batches, so it does not matter how clips fall into shards."""
        processes, steps = self.trainer.world_size, self.options.max_steps or UNBOUNDED_STEPS
        own = range(self.history.step * processes + self.global_rank, steps * processes, processes)
        return DataLoader(self.task.training, batch_size=None, sampler=own, num_workers=self.options.loader_workers)

    def on_train_start(self) -> None:
        if self._saved:
            for optimizer, state in zip(self.trainer.optimizers, self._saved["optimizers"], strict=True):
                optimizer.load_state_dict(state)
            # Only float16 has a scaler, and the checkpoint may be from other hardware.
            if self._saved["precision"]:
                self.trainer.precision_plugin.load_state_dict(self._saved["precision"])
            if not self.trainer.is_global_zero:
                restore_own_buffers(self._checkpoint, self.history.step, self.global_rank, self.objective)
            self._saved = None
        # Lightning leaves each module's mode as it finds it, and a part that was loaded from a file is in evaluation.
        self.objective.train()
        # Only now has Lightning divided the cores among its processes.
        share_cores()
        self._threads = torch.get_num_threads()
        self._started = time.monotonic() - 60 * self.history.minutes
        self._idle_since = time.monotonic()

    def on_train_end(self) -> None:
        if torch.get_num_threads() != self._threads:
            torch.set_num_threads(self._threads)

    def configure_optimizers(self) -> list[torch.optim.Optimizer] | None:
        """One for each side. NMF has none."""
        options = self.options
        return [
            torch.optim.LBFGS(group.parameters, max_iter=options.lbfgs_iterations, line_search_fn="strong_wolfe")
            if options.optimizer == "lbfgs"
            else (Muon if options.optimizer == "muon" else torch.optim.AdamW)(
                group.parameters, weight_decay=options.weight_decay, fused=self.trainer.precision != "16-mixed"
            )
            for group in self._groups.values()
        ] or None

    def training_step(self, batch: Any, _: int) -> None:
        self.history.loader_minutes += (time.monotonic() - self._idle_since) / 60
        # From the step alone, so that a resumed run draws what an unbroken one would.
        seed = int(np.random.SeedSequence([self._seed, self.history.step, self.global_rank]).generate_state(1)[0])
        torch.manual_seed(seed)
        # Speech models from the transformers library draw their masks from this.
        np.random.seed(seed)
        # Validation may have left some.
        self.objective.figures.clear()
        try:
            self._update(batch, self.spent_share)
        except (RuntimeError, ValueError):
            # Weights that a loss has turned to NaN can break a later step before that loss is read.
            for step, _side, loss in self._unread_losses:
                _finite(loss.item(), step)
            raise
        self._unread_figures += [(name, snapshot(figure)) for name, figure in self.objective.figures.items()]
        self.history.step += 1

    def _update(self, batch: Any, share: float) -> None:
        wrapped = self.optimizers()
        optimizers = dict(zip(self._groups, wrapped if isinstance(wrapped, list) else [wrapped], strict=False))
        if self.options.optimizer == "lbfgs" and optimizers:
            self._lbfgs_step(optimizers[MODEL], batch, share)
        else:
            self._rate = self.options.learning_rate * (
                learning_rate_factor(share) if self.options.schedule == "warmup_decay" else 1
            )
            for name, loss in self.objective.updates(batch, share):
                self._record(name, loss)
                if name in optimizers:
                    self._gradient_step(optimizers[name], self._groups[name], loss)

    def _gradient_step(self, optimizer: LightningOptimizer, group: OptimizerGroup, loss: Tensor) -> None:
        optimizer.param_groups[0]["lr"] = self._rate * group.rate_share
        optimizer.zero_grad()
        with torch.autocast(self.device.type, enabled=False):
            self.manual_backward(loss)
        optimizer.step()
        # Mixed precision keeps its casts of the weights until the step ends, and these weights have just changed.
        torch.clear_autocast_cache()

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        # Lightning calls this after it has unscaled float16 gradients.
        if self.options.max_gradient_norm and self.options.optimizer != "lbfgs":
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
        self._record(MODEL, optimizer.step(evaluate))

    def on_train_batch_end(self, *_: Any) -> None:
        history, options = self.history, self.options
        history.minutes = self._from_first((time.monotonic() - self._started) / 60)
        history.finished = self.spent_share >= 1
        history.clock_has_led |= self._spent_time > self._spent_steps
        # Several processes must round their updates alike, or their weights would drift apart.
        if history.clock_has_led and self.trainer.world_size == 1:
            fit_threads_to_load()
        validating = history.finished or history.step % options.validate_every_steps == 0
        if validating or history.step % LOG_EVERY_STEPS == 0:
            self._read_scalars()
            self._report(self._validate() if validating else {})
        self.advance(self.spent_share, self._progress_note())
        if (
            validating
            and history.step - history.best_step >= (options.patience or math.inf) * options.validate_every_steps
        ):
            history.finished = True
        if history.minutes - self._saved_at_minutes >= options.checkpoint_minutes:
            self._save()
        self.trainer.should_stop = history.finished
        self._idle_since = time.monotonic()

    def _record(self, group: str, loss: Tensor) -> None:
        self._unread_losses.append((self.history.step, group, snapshot(loss)))

    def _read_scalars(self) -> None:
        """Into the history. Losses are means over the processes, and figures are each process's own."""
        losses, figures, history = self._unread_losses, self._unread_figures, self.history
        if not losses:
            return
        self._unread_losses, self._unread_figures = [], []
        means = self.trainer.strategy.reduce(torch.stack([loss.to(self.device) for *_, loss in losses]))
        values = iter(read_together([*means, *(figure for _, figure in figures)]))
        for step, group, _ in losses:
            history.recent_losses.setdefault(group, []).append(_finite(next(values), step))
        for name, _ in figures:
            history.recent_figures.setdefault(name, []).append(next(values))

    def _report(self, point: dict[str, float]) -> None:
        history = self.history
        point |= {
            "loss" if group == MODEL else f"loss_{group}": fmean(each) for group, each in history.recent_losses.items()
        }
        figures = {name: fmean(each) for name, each in history.recent_figures.items()}
        history.recent_losses.clear()
        history.recent_figures.clear()
        self.tracker.log_metrics(figures | point | {"learning_rate": self._rate}, history.step)
        history.curve.append({"step": history.step, **point})

    def _progress_note(self) -> str:
        history, total = self.history, self.options.max_steps
        parts = [f"step {history.step} of {total}" if total else f"step {history.step}"]
        if history.curve:
            parts.append(f"loss {history.curve[-1]['loss']:.3f}")
        if validated := next((point for point in reversed(history.curve) if "validation_loss" in point), None):
            parts.append(f"validation loss {validated['validation_loss']:.3f} at step {validated['step']}")
        return ", ".join(parts)

    def _save(self) -> None:
        """The first process writes last, so a crash at any point leaves a whole set of files from one step."""
        self._read_scalars()
        self._saved_at_minutes = self.history.minutes
        if not self.trainer.is_global_zero:
            write_own_buffers(self._checkpoint, self.history.step, self.global_rank, self.objective)
        self.trainer.strategy.barrier()
        if self.trainer.is_global_zero:
            state = {
                "history": vars(self.history),
                "objective": self.objective.state_dict(),
                "optimizers": [optimizer.state_dict() for optimizer in self.trainer.optimizers],
                "precision": self.trainer.precision_plugin.state_dict(),
            }
            write_checkpoint(self._checkpoint, state)
            remove_other_buffers(self._checkpoint, self.history.step)

    @torch.no_grad()
    def _validate(self) -> dict[str, float]:
        self.objective.eval()
        with self.trainer.precision_plugin.forward_context():
            loss = (self.task.validation_loss or self._objective_on_validation)()
        self.objective.train()
        if loss is None:
            # With nothing held out, the last weights are kept, and patience never runs out.
            self._keep_weights()
            self.history.best_step = self.history.step
            return {}
        loss = _finite(self._from_first(loss), self.history.step)
        # Where validation cannot tell weights apart, the later ones are kept.
        if loss <= self.history.best_loss + self.task.validation_noise:
            self._keep_weights()
        if loss < self.history.best_loss:
            self.history.best_loss, self.history.best_step = loss, self.history.step
        return {"validation_loss": loss}

    def _keep_weights(self) -> None:
        self.history.kept_step = self.history.step
        self.history.best_weights = deepcopy(dict(self.task.model.state_dict()))

    def _objective_on_validation(self) -> float | None:
        """Each batch goes to one process. Totals are summed, so unequal shares neither wait nor count twice."""
        total, clips = 0.0, 0
        for batch in islice(self.task.validation(), self.global_rank, None, self.trainer.world_size):
            total += self.objective.loss(self.transfer_batch_to_device(batch, self.device, 0), 1.0).item() * len(
                batch[0]
            )
            clips += len(batch[0])
        self.tracker.log_metrics({"validation_clips": (counted := self._total(clips))}, self.history.step)
        return self._total(total) / counted if counted else None

    def _total(self, value: float) -> float:
        """Over all processes."""
        if self.trainer.world_size == 1:
            return float(value)
        return float(self.trainer.strategy.reduce(torch.full((), float(value), device=self.device), reduce_op="sum"))

    def _from_first(self, value: float) -> float:
        return self._total(value if self.trainer.is_global_zero else 0.0)
