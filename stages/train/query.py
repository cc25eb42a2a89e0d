"""Train a query separator from mined anchors."""

from collections.abc import Callable

import numpy as np
import torch
from torch.optim.swa_utils import update_bn

from sepmodels.dsp.stft import StftOptions, peak
from sepmodels.files.model_file import load_model
from sepmodels.objectives.query import Query
from sepmodels.separators.query.model import QuerySeparator, QuerySeparatorSpec
from sepmodels.separators.query.querying import average_query
from sepmodels.taggers.detectors.model import Detector
from stages.data.dataset.anchors import DETECTOR_FILE, Anchors
from stages.data.dataset.reader import Clips
from stages.data.dataset.records import SPLITS
from stages.fitting.anchor_batches import AnchorBatches
from stages.fitting.anchor_thresholds import class_thresholds
from stages.fitting.loop import Task
from stages.mine.stage import load_query_net
from stages.runtime.workspace import Workspace
from stages.settings.entries.separators import QueryEntry
from stages.settings.weights import announce
from stages.tracking.tracker import Tracker

# Per class. A learned query net has to hear them again, so it gets fewer.
MOST_STORED_QUERIES, MOST_RECOMPUTED_QUERIES = 2_000, 50
SETTLING_STEPS = 8
FROM_THE_ANCHORS = ("detector.", "speech_encoder.", "class_queries")


def train_query(
    workspace: Workspace, tracker: Tracker, entry: QueryEntry, stft: StftOptions, seed: int, fit: Callable[[Task], None]
) -> QuerySeparator:
    folder, objective, options = workspace.outputs / entry.learns_from, entry.objective, entry.training
    anchors = [Anchors(folder, Clips(workspace.outputs, split, "clip_labels"), split) for split in SPLITS[:2]]
    thresholds = class_thresholds(anchors[0], objective.thresholds)
    training, validation = (AnchorBatches(each, objective, thresholds, options.batch_size, seed) for each in anchors)
    detector, query_net = load_model(folder / DETECTOR_FILE, Detector), load_query_net(folder)
    spec = QuerySeparatorSpec(
        network=entry.network,
        stft=stft,
        clip_samples=training.anchors.samples,
        detector=detector.spec,
        speech_encoder=query_net and query_net.spec,
        condition=objective.condition,
        tuning=objective.tuning,
        adaptor_units=objective.adaptor_units,
    )
    if entry.weights:
        start, values = entry.starting_point(entry.weights, spec.rate_hz, stft)
        separator = QuerySeparator(spec.model_copy(update=values), detector, query_net)
        announce(entry.weights, spec.classes, start.fill(separator, spec.detector.ontology, FROM_THE_ANCHORS))
    else:
        separator = QuerySeparator(spec, detector, query_net)
        if separator.learned is not None and spec.tuning == "random":
            # Under its initial statistics, a deep net gives nearly the same embedding for every sound.
            batches = (training[step].audio for step in range(SETTLING_STEPS))
            update_bn((audio / peak(audio) for audio in batches), separator.learned)
    if separator.learned is None:
        _average_class_queries(separator, training)
    steps = range(-(-options.validation_clips // options.batch_size))
    fit(Task(Query(objective, separator), separator, training, lambda: (validation[step] for step in steps)))
    if separator.learned is not None:
        _average_class_queries(separator, training)
    return separator


def _average_class_queries(separator: QuerySeparator, batches: AnchorBatches) -> None:
    """Eq. 9, over the training anchors."""
    for class_index, indices in batches.anchors.by_class.items():
        shuffled = np.random.default_rng(class_index).permutation(indices).tolist()
        if separator.learned is None:
            query = batches.queries(sorted(shuffled[:MOST_STORED_QUERIES])).mean(dim=0)
        else:
            query = average_query(
                separator,
                (torch.from_numpy(batches.anchors.audio(index)) for index in shuffled[:MOST_RECOMPUTED_QUERIES]),
            )
        separator.class_queries[class_index] = query
