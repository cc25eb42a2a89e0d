"""What a model hears in a labelled recording, and where it disagrees with the labels."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from sepmodels.inference.activity import Heard
from sepmodels.separators.class_wise.model import Separator
from stages.evaluate.recordings.assessment import Outcome
from stages.held_out.selection import Cut

UNLABELLED, MISSED = "heard but not labelled", "labelled but not heard"
# Labelled times are rough.
TOLERANCE_SECONDS = 0.5


class LabelIssue(NamedTuple):
    """Either the model or the label is wrong. For a tag that was not heard, `heard` is the likeliest moment."""

    problem: str
    label: str
    heard: Heard

    @property
    def strength(self) -> float:
        """How firmly the model disagrees."""
        return self.heard.confidence if self.problem == UNLABELLED else 1 - self.heard.confidence


class CutPrediction(NamedTuple):
    """Times are in seconds from the trial's start."""

    cut: Cut
    events: dict[str, list[Heard]]
    """Of the classes whose stems `weaksep separate` would write."""
    issues: list[LabelIssue]

    @property
    def start_sample(self) -> int:
        """Of the trial, in the user's file."""
        return self.cut.recording.start_sample + self.cut.first_sample

    @property
    def outcome(self) -> Outcome:
        recording = self.cut.recording
        source = recording.clips.column("source")[recording.indices[0]].as_py()
        return Outcome(source, sorted(self.cut.tags), sorted(self.events))

    @property
    def wrong_classes(self) -> frozenset[str]:
        return self.cut.tags ^ frozenset(self.events)


def predict(model: Separator, cut: Cut) -> CutPrediction:
    classes, presence, meter = model.spec.named_classes, model.spec.presence, cut.activity(model)
    events, scores = dict(zip(classes, meter.events(), strict=False)), meter.scores()[: len(classes)]
    confidences = presence.confidence(scores) if presence else expit(scores)
    issues = [
        issue
        for label, own in zip(classes, confidences, strict=True)
        for issue in _issues(cut, label, events[label], own, cut.recording.clips.info.rate_hz)
    ]
    return CutPrediction(cut, {label: own for label, own in events.items() if own}, issues)


def _issues(
    cut: Cut, label: str, events: list[Heard], confidences: NDArray[np.floating], rate_hz: int
) -> Iterator[LabelIssue]:
    spans = [(onset / rate_hz, offset / rate_hz) for name, onset, offset in cut.spans if name == label]
    step = cut.samples / rate_hz / len(confidences)
    if spans:
        yield from (
            LabelIssue(UNLABELLED, label, each) for each in events if not any(_meet(each, *span) for span in spans)
        )
        for onset, offset in spans:
            if not any(_meet(event, onset, offset) for event in events):
                highest = float(confidences[int(onset / step) : int(offset / step) + 1].max(initial=0))
                yield LabelIssue(MISSED, label, Heard(onset, offset, highest))
    elif events and label not in cut.tags:
        yield LabelIssue(UNLABELLED, label, max(events, key=lambda event: event.confidence))
    elif not events and label in cut.tags:
        frame = int(confidences.argmax())
        yield LabelIssue(MISSED, label, Heard(frame * step, (frame + 1) * step, float(confidences[frame])))


def _meet(event: Heard, onset: float, offset: float) -> bool:
    return event.onset_seconds < offset + TOLERANCE_SECONDS and event.offset_seconds > onset - TOLERANCE_SECONDS
