"""Recordings taken apart, for the report: what the model takes each class to be, and its best and worst tests."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import wavfile

from sepio.filenames import distinct, file_stem
from sepmodels.base.classes import BACKGROUND
from sepmodels.inference.activity import Heard
from sepmodels.inference.streaming import separate_array
from sepmodels.separators.class_wise.model import Separator
from stages.evaluate.recordings.hearings import Doubt, Hearing

MOST_STEMS, LONGEST_SECONDS = 6, 30
# Over all tracks of one recording, which keeps the page small.
MOST_SAMPLES = 1_280_000
EXAMPLES_PER_CLASS, MOST_CLASS_EXAMPLES, EXAMPLE_CLIPS = 2, 24, 1.5


def choose(hearings: Sequence[Hearing], most: int) -> list[Hearing]:
    """Up to `most` that agree with their labels, with as many classes among them as can be, then the `most` worst."""
    right, chosen = [each for each in hearings if each.events and not each.wrong_classes], list[Hearing]()
    while right and len(chosen) < most:
        seen = {label for each in chosen for label in each.events}
        chosen.append(right.pop(int(np.argmax([len(set(each.events) - seen) for each in right]))))
    wrong = [each for each in hearings if each.wrong_classes]
    return chosen + sorted(wrong, key=lambda each: -sum(_strengths(each).values()))[:most]


def _strengths(hearing: Hearing) -> dict[str, float]:
    return {
        label: max((doubt.strength for doubt in hearing.doubts if doubt.label == label), default=0)
        for label in sorted(hearing.wrong_classes)
    }


def save_class_examples(root: Path, model: Separator, training: Sequence[Hearing]) -> list[dict[str, Any]]:
    """Each class's surest events in its training recordings, one from each. With many classes there are fewer."""
    surest = [
        (label, hearing, max(hearing.events[label], key=lambda event: event.confidence))
        for hearing in training
        for label in sorted(hearing.trial.tags & hearing.events.keys())
    ]
    surest.sort(key=lambda each: -each[2].confidence)
    by_class = [[each for each in surest if each[0] == label] for label in model.spec.named_classes]
    turns = [own[turn] for turn in range(EXAMPLES_PER_CLASS) for own in by_class if turn < len(own)]
    size = round(EXAMPLE_CLIPS * model.spec.clip_samples)
    return [
        _save_excerpt(root, f"classes/{number}", model, hearing, [label], event, size) | {"label": label}
        for number, (label, hearing, event) in enumerate(turns[:MOST_CLASS_EXAMPLES], start=1)
    ]


def save_mistake(root: Path, folder: str, model: Separator, doubt: Doubt, hearing: Hearing) -> dict[str, Any]:
    size = round(EXAMPLE_CLIPS * model.spec.clip_samples)
    return _save_excerpt(root, folder, model, hearing, [doubt.label], doubt.heard, size)


def save(root: Path, folder: str, model: Separator, hearing: Hearing) -> dict[str, Any]:
    """Write the excerpt and its stems, and return their description. Its times are those of the user's file."""
    trial, rate_hz, strengths = hearing.trial, model.spec.rate_hz, _strengths(hearing)
    classes = sorted({*trial.tags, *hearing.events}, key=lambda label: (-strengths.get(label, -1), label))[:MOST_STEMS]
    size = min(LONGEST_SECONDS * rate_hz, MOST_SAMPLES // (len(classes) + 2))
    # The model's strongest objection, or else its surest event.
    moments = [(doubt.strength, doubt.heard) for doubt in hearing.doubts if doubt.label in strengths]
    _, moment = max(moments or [(each.confidence, each) for own in hearing.events.values() for each in own])
    start, size = _place(hearing, moment, size, rate_hz)

    def is_inside(label: str) -> bool:
        spans = [*hearing.events.get(label, ()), *(doubt.heard for doubt in hearing.doubts if doubt.label == label)]
        return any(onset * rate_hz < start + size and offset * rate_hz > start for onset, offset, _ in spans)

    # A class is named only if the excerpt holds what it is named for.
    classes = list(filter(is_inside, classes))
    return _save_excerpt(root, folder, model, hearing, classes, moment, size) | {
        "unheard": [label for label in strengths if label in classes and label in trial.tags],
        "unlabelled": [label for label in strengths if label in classes and label not in trial.tags],
    }


def _place(hearing: Hearing, moment: Heard, size: int, rate_hz: int) -> tuple[int, int]:
    """The first sample and the length of an excerpt that holds the moment, or else its beginning."""
    size, length = min(size, hearing.trial.samples), (moment.offset_seconds - moment.onset_seconds) * rate_hz
    lead = max((size - length) / 2, size / 10)
    return int(np.clip(moment.onset_seconds * rate_hz - lead, 0, hearing.trial.samples - size)), size


def _save_excerpt(
    root: Path, folder: str, model: Separator, hearing: Hearing, classes: Sequence[str], moment: Heard, size: int
) -> dict[str, Any]:
    """Up to `size` samples around the moment, with the stems of these classes and the rest as the background."""
    trial, rate_hz = hearing.trial, model.spec.rate_hz
    start, size = _place(hearing, moment, size, rate_hz)

    # With some of what surrounds the excerpt, as the model heard it.
    first = max(0, start - model.spec.chunk_samples)
    stop = min(trial.samples, start + size + model.spec.chunk_samples)
    audio, part = trial.recording.audio(trial.first_sample + first, stop - first), slice(start - first, None)
    rows = separate_array(model, audio[None], rate_hz)[:, 0, part][:, :size]
    stems = {label: rows[model.spec.classes.index(label)] for label in sorted(classes)}
    tracks = [mixture := audio[part][:size], *stems.values(), mixture - sum(stems.values())]
    names = [f"{name}.wav" for name in distinct(map(file_stem, ["recording", *stems, BACKGROUND]))]
    (root / folder).mkdir(parents=True)
    for name, track in zip(names, tracks, strict=True):
        wavfile.write(root / folder / name, rate_hz, track)

    origin = hearing.start_sample
    timed = [(label, (origin + onset) / rate_hz, (origin + offset) / rate_hz) for label, onset, offset in trial.spans]
    return {
        "file": trial.recording.file,
        "folder": folder,
        "recording": names[0],
        "stems": dict(zip([*stems, BACKGROUND], names[1:], strict=True)),
        "place": [origin + start, origin - trial.first_sample + trial.recording.samples],
        "labels": [*timed, *([label] for label in sorted(trial.tags - {span.label for span in trial.spans}))],
        "events": [
            (label, origin / rate_hz + onset, origin / rate_hz + offset, confidence)
            for label, own in hearing.events.items()
            for onset, offset, confidence in own
        ],
    }
