"""Recordings taken apart, for the report: what the model takes each class to be, and its best and worst tests."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import wavfile

from sepio.filenames import distinct, file_stem
from sepmodels.base.classes import BACKGROUND
from sepmodels.inference.detections import Detection
from sepmodels.inference.streaming import separate_array
from sepmodels.separators.class_wise.model import Separator
from stages.evaluate.recordings.predictions import CutPrediction, LabelIssue

MOST_STEMS, LONGEST_SECONDS = 6, 30
# Over all tracks of one recording, which keeps the page small.
MOST_SAMPLES = 1_280_000
EXAMPLES_PER_CLASS, MOST_CLASS_EXAMPLES, EXAMPLE_CLIPS = 2, 24, 1.5


def choose(predictions: Sequence[CutPrediction], most: int) -> list[CutPrediction]:
    """Up to `most` that agree with their labels, with as many classes among them as can be, then the `most` worst."""
    right, chosen = [each for each in predictions if each.events and not each.wrong_classes], list[CutPrediction]()
    while right and len(chosen) < most:
        seen = {label for each in chosen for label in each.events}
        chosen.append(right.pop(int(np.argmax([len(set(each.events) - seen) for each in right]))))
    wrong = [each for each in predictions if each.wrong_classes]
    return chosen + sorted(wrong, key=lambda each: -sum(_strengths(each).values()))[:most]


def _strengths(prediction: CutPrediction) -> dict[str, float]:
    return {
        label: max((issue.strength for issue in prediction.issues if issue.label == label), default=0)
        for label in sorted(prediction.wrong_classes)
    }


def save_class_examples(root: Path, model: Separator, training: Sequence[CutPrediction]) -> list[dict[str, Any]]:
    """Each class's surest events in its training recordings, one from each. With many classes there are fewer."""
    surest = [
        (label, prediction, max(prediction.events[label], key=lambda event: event.confidence))
        for prediction in training
        for label in sorted(prediction.cut.classes & prediction.events.keys())
    ]
    surest.sort(key=lambda each: -each[2].confidence)
    by_class = [[each for each in surest if each[0] == label] for label in model.spec.named_classes]
    turns = [own[turn] for turn in range(EXAMPLES_PER_CLASS) for own in by_class if turn < len(own)]
    size = round(EXAMPLE_CLIPS * model.spec.clip_samples)
    return [
        _save_excerpt(root, f"classes/{number}", model, prediction, [label], event, size) | {"label": label}
        for number, (label, prediction, event) in enumerate(turns[:MOST_CLASS_EXAMPLES], start=1)
    ]


def save_mistake(
    root: Path, folder: str, model: Separator, issue: LabelIssue, prediction: CutPrediction
) -> dict[str, Any]:
    size = round(EXAMPLE_CLIPS * model.spec.clip_samples)
    return _save_excerpt(root, folder, model, prediction, [issue.label], issue.detection, size)


def save(root: Path, folder: str, model: Separator, prediction: CutPrediction) -> dict[str, Any]:
    """Write the excerpt and its stems, and return their description. Its times are those of the user's file."""
    cut, rate_hz, strengths = prediction.cut, model.spec.rate_hz, _strengths(prediction)
    classes = sorted({*cut.classes, *prediction.events}, key=lambda label: (-strengths.get(label, -1), label))[
        :MOST_STEMS
    ]
    size = min(LONGEST_SECONDS * rate_hz, MOST_SAMPLES // (len(classes) + 2))
    # The model's strongest objection, or else its surest event.
    moments = [(issue.strength, issue.detection) for issue in prediction.issues if issue.label in strengths]
    _, moment = max(moments or [(each.confidence, each) for own in prediction.events.values() for each in own])
    start, size = _place(prediction, moment, size, rate_hz)

    def is_inside(label: str) -> bool:
        spans = [
            *prediction.events.get(label, ()),
            *(issue.detection for issue in prediction.issues if issue.label == label),
        ]
        return any(onset * rate_hz < start + size and offset * rate_hz > start for onset, offset, *_ in spans)

    # A class is named only if the excerpt holds what it is named for.
    classes = list(filter(is_inside, classes))
    return _save_excerpt(root, folder, model, prediction, classes, moment, size) | {
        "unheard": [label for label in strengths if label in classes and label in cut.classes],
        "unlabelled": [label for label in strengths if label in classes and label not in cut.classes],
    }


def _place(prediction: CutPrediction, moment: Detection, size: int, rate_hz: int) -> tuple[int, int]:
    """The first sample and the length of an excerpt that holds the moment, or else its beginning."""
    size, length = min(size, prediction.cut.samples), (moment.offset_seconds - moment.onset_seconds) * rate_hz
    lead = max((size - length) / 2, size / 10)
    return int(np.clip(moment.onset_seconds * rate_hz - lead, 0, prediction.cut.samples - size)), size


def _save_excerpt(
    root: Path,
    folder: str,
    model: Separator,
    prediction: CutPrediction,
    classes: Sequence[str],
    moment: Detection,
    size: int,
) -> dict[str, Any]:
    """Up to `size` samples around the moment, with the stems of these classes and the rest as the background."""
    cut, rate_hz = prediction.cut, model.spec.rate_hz
    start, size = _place(prediction, moment, size, rate_hz)

    # With some of what surrounds the excerpt, as the model heard it.
    first = max(0, start - model.spec.chunk_samples)
    stop = min(cut.samples, start + size + model.spec.chunk_samples)
    audio, part = cut.audio(first, stop - first), slice(start - first, None)
    rows = separate_array(model, audio[None], rate_hz)[:, 0, part][:, :size]
    stems = {label: rows[model.spec.classes.index(label)] for label in sorted(classes)}
    tracks = [mixture := audio[part][:size], *stems.values(), mixture - sum(stems.values())]
    names = [f"{name}.wav" for name in distinct(map(file_stem, ["recording", *stems, BACKGROUND]))]
    (root / folder).mkdir(parents=True)
    for name, track in zip(names, tracks, strict=True):
        wavfile.write(root / folder / name, rate_hz, track)

    origin = prediction.cut.start_sample
    timed = [(label, (origin + onset) / rate_hz, (origin + offset) / rate_hz) for label, onset, offset in cut.events]
    return {
        "file": cut.recording.file,
        "folder": folder,
        "recording": names[0],
        "stems": dict(zip([*stems, BACKGROUND], names[1:], strict=True)),
        "place": [origin + start, origin - cut.first_sample + cut.recording.samples],
        "labels": [*timed, *([label] for label in sorted(cut.tags - {event.label for event in cut.events}))],
        "events": [
            (label, origin / rate_hz + onset, origin / rate_hz + offset, confidence)
            for own in prediction.events.values()
            for onset, offset, label, confidence, _ in own
        ],
    }
