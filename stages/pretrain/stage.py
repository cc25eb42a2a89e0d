"""The pretrain stage: a tagger learns from mixtures and their weak labels."""

from typing import cast

import torch

from sepmodels.dsp.stft import StftOptions
from sepmodels.files.model_file import save_model
from sepmodels.taggers.detectors.model import Detector
from stages.data.dataset.reader import Clips
from stages.data.dataset.records import SPLITS
from stages.fitting.clip_batches import ClipBatches, Examples
from stages.fitting.loop import Task
from stages.fitting.trainer import fit
from stages.pretrain.encoder_head import head_task
from stages.pretrain.scoring import score_tagger
from stages.runtime.lifetime import is_first_process
from stages.runtime.workspace import Workspace
from stages.settings.entries.taggers import TaggerEntry
from stages.tracking.dvc_files import write_json
from stages.tracking.tracker import Tracker, flatten


def pretrain(
    workspace: Workspace, tracker: Tracker, name: str, entry: TaggerEntry, stft: StftOptions, seed: int
) -> None:
    torch.manual_seed(seed)
    splits = [Clips(workspace.outputs, split, entry.learns_from) for split in SPLITS]
    training, validation, test = (Examples(clips, clips.info.classes, stft) for clips in splits)
    tagger, objective = entry.build(training.clips, stft)
    options = entry.training
    if entry.trains:
        if entry.trains_head_only:
            task = head_task(name, cast(Detector, tagger), entry, training, validation.clips, workspace, seed)
        else:
            task = Task(
                objective,
                tagger,
                ClipBatches(training, options, seed),
                lambda: validation.in_order(options.batch_size, options.validation_clips),
            )
        fit(f"pretrain {name}", task, options, tracker, workspace.work, seed)
    if not is_first_process():
        return
    save_model(tagger, workspace.tagger(name))

    # The last fit of a cross-validation has no test split.
    scores = score_tagger(tagger, test, options) if len(test.clips) else {}
    write_json(workspace.metrics("pretrain", name), scores)
    tracker.log_metrics(flatten(scores))
    tracker.register_model(f"tagger-{name}", workspace.tagger(name))
    if scores:
        print(
            f"On the test split, the mean F-measure is {scores['f_measure_mean']:.3f} and mAP is {scores['map']:.3f}."
        )
