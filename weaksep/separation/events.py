"""What sounds when in a recording, by any kind of model."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch

from sepio.audio import AudioFile
from sepmodels.base.errors import WeaksepError
from sepmodels.base.ontology import Ontology
from sepmodels.files.model_file import load_any_model
from sepmodels.inference.activity import detect_events, runs
from sepmodels.inference.detections import Detection, in_time_order
from sepmodels.separators.class_wise.model import Separator
from sepmodels.separators.query.model import DETECTION_THRESHOLD, QuerySeparator
from sepmodels.taggers.detectors.model import Detector
from stages.data.corpora.cutting import cut_clips
from weaksep.separation.tagger_input import tagger_blocks

STEP_SECONDS = 0.05

TaggingModel = Separator | QuerySeparator | Detector


def load_tagging_model(path: Path) -> TaggingModel:
    if not isinstance(model := load_any_model(path), TaggingModel):
        raise WeaksepError(
            "This model only serves in training. Give a separator, or a cnn, htsat or pretrained tagger, with --model."
        )
    return model


def find_events(model: TaggingModel, source: AudioFile, threshold: float | None = None) -> list[Detection]:
    """An event's confidence exceeds `threshold`, which by default is the model's own."""
    return FINDERS[type(model)](model, source, threshold)


def _from_activity(model: Separator, source: AudioFile, threshold: float | None) -> list[Detection]:
    return in_time_order(detect_events(model, source.blocks(), source.rate_hz, threshold))


@torch.no_grad()
def _from_scores(detector: Detector, source: AudioFile, threshold: float | None) -> list[Detection]:
    threshold = DETECTION_THRESHOLD if threshold is None else threshold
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
    labels, samples = map(Ontology(spec.ontology, spec.classes).name, spec.classes), sum(lengths)
    rows = np.concatenate(pieces or [np.zeros((len(spec.classes), 0))], axis=1)

    def seconds(frame: int) -> float:
        return min(frame * step, samples) / spec.rate_hz

    return in_time_order(
        [
            Detection(seconds(first), seconds(stop), label, row[first:stop].max())
            for first, stop in runs(row > threshold)
        ]
        for label, row in zip(labels, rows, strict=True)
    )


FINDERS: dict[type, Callable[..., list[Detection]]] = {
    Separator: _from_activity,
    Detector: _from_scores,
    QuerySeparator: lambda model, *rest: _from_scores(model.detector, *rest),
}
