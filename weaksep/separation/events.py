"""What sounds when in a recording, by any kind of model."""

from pathlib import Path

import numpy as np
import torch

from sepio.audio import AudioFile
from sepmodels.base.errors import WeaksepError
from sepmodels.base.ontology import Ontology
from sepmodels.files.model_file import load_any_model
from sepmodels.inference.activity import Heard, detect_events, runs
from sepmodels.separators.class_wise.model import Separator
from sepmodels.separators.query.model import QuerySeparator
from sepmodels.separators.query.querying import DETECTION_THRESHOLD
from sepmodels.taggers.detectors.model import Detector
from stages.data.corpora.cutting import cut_clips
from weaksep.separation.event_files import TimedEvent, timed_events
from weaksep.separation.tagger_input import tagger_blocks

STEP_SECONDS = 0.05

TaggingModel = Separator | QuerySeparator | Detector


def load_tagging_model(path: Path) -> TaggingModel:
    if not isinstance(model := load_any_model(path), TaggingModel):
        raise WeaksepError(
            "This model only serves in training. Give a separator, or a cnn, htsat or pretrained tagger, with --model."
        )
    return model


def find_events(model: TaggingModel, source: AudioFile, threshold: float | None = None) -> list[TimedEvent]:
    """An event's confidence exceeds `threshold`, which by default is the model's own."""
    match model:
        case Separator():
            return timed_events(model.spec.classes, detect_events(model, source.blocks(), source.rate_hz, threshold))
        case QuerySeparator(detector=detector) | (Detector() as detector):
            return _from_scores(detector, source, DETECTION_THRESHOLD if threshold is None else threshold)


@torch.no_grad()
def _from_scores(detector: Detector, source: AudioFile, threshold: float) -> list[TimedEvent]:
    spec, step = detector.spec, round(STEP_SECONDS * detector.spec.rate_hz)
    lengths: list[int] = []

    def counted(block: np.ndarray) -> np.ndarray:
        lengths.append(len(block))
        return block

    pieces, position = [], 0
    for start, clip in cut_clips(map(counted, tagger_blocks(source, spec.rate_hz)), spec.clip_samples):
        moments = np.arange(position, min(start + len(clip), sum(lengths)), step)
        scores = detector.frame_scores(torch.from_numpy(clip)[None])[0].numpy()
        pieces.append(scores[:, (moments - start) // spec.hop_samples] * clip.any())
        position += step * len(moments)
    ontology = Ontology(spec.ontology, spec.classes)
    heard = [
        [
            Heard(first * step / spec.rate_hz, min(stop * step, sum(lengths)) / spec.rate_hz, row[first:stop].max())
            for first, stop in runs(row > threshold)
        ]
        for row in np.concatenate(pieces or [np.zeros((len(spec.classes), 0))], axis=1)
    ]
    return timed_events(map(ontology.name, spec.classes), heard)
