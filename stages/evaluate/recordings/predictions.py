"""What a model detects in a labelled recording, and where it disagrees with the labels."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from sepmodels.inference.detections import Detection
from sepmodels.separators.class_wise.model import Separator
from stages.data.dataset.cuts import Cut
from stages.evaluate.recordings.assessment import Outcome
from stages.held_out.selection import cut_activity

UNLABELLED, MISSED = "heard but not labelled", "labelled but not heard"
# Labelled times are rough.
TOLERANCE_SECONDS = 0.5


class LabelIssue(NamedTuple):
    """Either the model or the label is wrong. For a missed tag, `detection` is the likeliest frame."""

    problem: str
    detection: Detection

    @property
    def label(self) -> str:
        return self.detection.label

    @property
    def strength(self) -> float:
        """How firmly the model disagrees."""
        return self.detection.confidence if self.problem == UNLABELLED else 1 - self.detection.confidence


class CutPrediction(NamedTuple):
    """Times are in seconds from the cut's start."""

    cut: Cut
    events: dict[str, list[Detection]]
    """Of the classes whose stems `weaksep separate` would write."""
    issues: list[LabelIssue]

    @property
    def outcome(self) -> Outcome:
        recording = self.cut.recording
        source = recording.clips.column("source")[recording.indices[0]].as_py()
        return Outcome(source, sorted(self.cut.classes), sorted(self.events))

    @property
    def wrong_classes(self) -> frozenset[str]:
        return self.cut.classes ^ frozenset(self.events)


def predict(model: Separator, cut: Cut) -> CutPrediction:
    classes, presence, meter = model.spec.named_classes, model.spec.presence, cut_activity(model, cut)
    events, scores = dict(zip(classes, meter.events(), strict=False)), meter.scores()[: len(classes)]
    confidences = presence.confidence(scores) if presence else expit(scores)
    issues = [
        issue
        for label, own in zip(classes, confidences, strict=True)
        for issue in _issues(cut, label, events[label], own, cut.rate_hz)
    ]
    return CutPrediction(cut, {label: own for label, own in events.items() if own}, issues)


def _issues(
    cut: Cut, label: str, events: list[Detection], confidences: NDArray[np.floating], rate_hz: int
) -> Iterator[LabelIssue]:
    spans = [(onset / rate_hz, offset / rate_hz) for name, onset, offset in cut.events if name == label]
    step = cut.samples / rate_hz / len(confidences)
    if spans:
        yield from (LabelIssue(UNLABELLED, each) for each in events if not any(_meet(each, *span) for span in spans))
        for onset, offset in spans:
            if not any(_meet(event, onset, offset) for event in events):
                highest = float(confidences[int(onset / step) : int(offset / step) + 1].max(initial=0))
                yield LabelIssue(MISSED, Detection(onset, offset, label, highest))
    elif events and label not in cut.classes:
        yield LabelIssue(UNLABELLED, max(events, key=lambda event: event.confidence))
    elif not events and label in cut.classes:
        frame = int(confidences.argmax())
        yield LabelIssue(MISSED, Detection(frame * step, (frame + 1) * step, label, float(confidences[frame])))


def _meet(event: Detection, onset: float, offset: float) -> bool:
    return event.onset_seconds < offset + TOLERANCE_SECONDS and event.offset_seconds > onset - TOLERANCE_SECONDS
