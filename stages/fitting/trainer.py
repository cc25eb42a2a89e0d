"""Run the loop with Lightning, in one process or under DDP."""

import logging
import math
import warnings
from contextlib import nullcontext
from pathlib import Path

import lightning
from lightning.pytorch.strategies import DDPStrategy

from sepmodels.base.allocator import keep_freed_memory
from sepmodels.base.errors import WeaksepError
from sepmodels.base.openmp import small_strided_gradients_on_one_thread
from stages.fitting.checkpoints import require_disk_space_for_checkpoints
from stages.fitting.hardware import check_enough_devices, choose_device, choose_precision, guard_recurrent_layers
from stages.fitting.launchers import layout
from stages.fitting.loop import History, Loop, Task
from stages.runtime.lifetime import is_first_process
from stages.runtime.progress import progress
from stages.runtime.workspace import CHECKPOINT
from stages.settings.training import TrainingOptions
from stages.tracking.tracker import Tracker


def _trainer(options: TrainingOptions, task: Task) -> lightning.Trainer:
    device, processes = choose_device(options), layout(options)
    per_node, nodes, launcher = processes
    if options.optimizer == "lbfgs" or not task.objective.optimizer_groups():
        if launcher and per_node * nodes > 1:
            raise WeaksepError("L-BFGS and NMF train in one process. Run this stage without torchrun or srun.")
        per_node = 1
    check_enough_devices(device, per_node, nodes)
    guard_recurrent_layers(task.objective, device, precision := choose_precision(options, device))
    # Pools and batch statistics stay each process's own, and an update may reach only one side's weights.
    distributed = DDPStrategy(broadcast_buffers=False, find_unused_parameters=True) if per_node * nodes > 1 else None
    return lightning.Trainer(
        accelerator=device,
        devices=per_node,
        num_nodes=nodes,
        strategy=distributed or "auto",
        plugins=[processes.environment()],
        precision=precision,
        max_epochs=1,
        use_distributed_sampler=False,
        barebones=True,
    )


def _is_out_of_patience(history: History, options: TrainingOptions) -> bool:
    patience = options.patience
    return patience is not None and history.step - history.best_step >= patience * options.validate_every_steps


def fit(
    title: str, task: Task, options: TrainingOptions, tracker: Tracker, work: Path, seed: int
) -> list[dict[str, float]]:
    """Leave `task.model` on the CPU with its best weights, and return the training curve."""
    for name in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(name).setLevel(logging.ERROR)
    keep_freed_memory()
    speaks = is_first_process()
    with progress(title) if speaks else nullcontext(lambda *_: None) as advance, warnings.catch_warnings():
        # Advice on loader workers, frozen modules and DDP's options, which does not apply here.
        warnings.filterwarnings("ignore", module="lightning|torch")
        trainer, loop = _trainer(options, task), Loop(task, options, tracker, advance, work / CHECKPOINT, seed)
        history = loop.history
        if history.finished and loop.spent_share < 1 and not _is_out_of_patience(history, options):
            # max_minutes was raised after the last step.
            history.finished = False
        if speaks:
            require_disk_space_for_checkpoints(work / CHECKPOINT, task.objective, task.model)
        if history.step and speaks:
            print(f"{title}: carrying on from step {history.step}.", flush=True)
        try:
            if not history.finished:
                with small_strided_gradients_on_one_thread(task.objective):
                    trainer.fit(loop)
        except WeaksepError as error:
            # A loader's worker puts its traceback in front of the message.
            raise WeaksepError(str(error).rpartition("WeaksepError: ")[2].strip()) from error
        except SystemExit as stop:
            # Lightning turns Ctrl-C and SIGTERM into this.
            raise KeyboardInterrupt from stop
    task.model.load_state_dict(history.best_weights)
    task.model.cpu().eval()

    parameters = sum(parameter.numel() for parameter in task.model.parameters() if parameter.requires_grad)
    loader_share = history.loader_minutes / history.minutes
    tracker.log_metrics({"steps": history.step, "minutes": history.minutes, "loader_share": loader_share})
    tracker.log_metrics({"parameters": parameters, "processes": trainer.world_size})
    if speaks:
        kept = (
            f"best validation loss {history.best_loss:.3f} at step {history.best_step}"
            if math.isfinite(history.best_loss)
            else "there is nothing to validate on, so the last weights are kept"
        )
        print(
            f"{title}: {parameters:,} parameters, {history.step} steps in {history.minutes:.1f} min "
            f"({trainer.world_size} x {choose_device(options)}, {trainer.precision}, {loader_share:.0%} loading); "
            f"{kept}."
        )
        if history.kept_step > history.best_step:
            print(f"Step {history.kept_step} is as good within noise, and is kept.")
    return history.curve
