"""One recording's events: first found by the model's scores, and then measured on their stems."""

import json
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

from sepmodels.base.errors import WeaksepError
from sepmodels.base.samples import Samples
from sepmodels.files.model_file import AnySeparator
from sepmodels.inference.activity import default_confidence, detect_events
from sepmodels.inference.detections import Detection, Measures, in_time_order
from sepmodels.inference.streaming import Splitter
from weaksep.detection.excerpts import collect_stems
from weaksep.detection.measures import SpectrumMeter

# Events down to this confidence are kept, so that the threshold can be lowered afterwards.
LOWEST_CONFIDENCE = 0.1

Read = Callable[[], Iterable[Samples]]
"""Gives the recording's (channel, sample) blocks anew."""


class Threshold(NamedTuple):
    usual: float
    """The model's own."""
    chosen: float | None

    @classmethod
    def of(cls, model: Splitter, chosen: float | None) -> "Threshold":
        if chosen is not None and not 0 <= chosen <= 1:
            raise WeaksepError(f"The least confidence is {chosen}. Give a number from 0 to 1.")
        return cls(default_confidence(model), chosen)

    @property
    def value(self) -> float:
        return self.usual if self.chosen is None else max(self.chosen, LOWEST_CONFIDENCE)

    def passes(self, event: Detection) -> bool:
        """A chosen one applies to the confidence as the table shows it."""
        return event.confidence > self.usual if self.chosen is None else round(event.confidence, 3) >= self.chosen


class Result(NamedTuple):
    """All that is kept of a recording."""

    seconds: float
    events: list[Detection]
    measured_doubtful: bool = False
    """Those under the model's own threshold are many, so they are measured only when they are asked for."""
    warning: str = ""

    def is_enough_for(self, threshold: Threshold) -> bool:
        doubtful = (event for event in self.events if event.confidence <= threshold.usual)
        return self.measured_doubtful or not any(map(threshold.passes, doubtful))

    def to_json(self) -> str:
        return json.dumps(self)

    @classmethod
    def from_json(cls, text: str) -> "Result":
        seconds, events, *rest = json.loads(text)
        return cls(seconds, [Detection._make([*event, own and Measures(*own)]) for *event, own in events], *rest)


def class_splitter(model: AnySeparator) -> Splitter:
    if not model.spec.ordered:
        raise WeaksepError("This model's outputs are no classes, so it cannot say what sounds. Use another model.")
    return model.splitter()


def analyse(model: Splitter, read: Read, rate_hz: int, threshold: Threshold, earlier: Result | None = None) -> Result:
    """With an `earlier` result, the model hears only the events that are still to be measured."""
    result = earlier or _measured(model, read, rate_hz, _found(model, read, rate_hz), doubtful=False)
    return result if result.is_enough_for(threshold) else _measured(model, read, rate_hz, result, doubtful=True)


def _found(model: Splitter, read: Read, rate_hz: int) -> Result:
    samples = 0

    def counted() -> Iterator[Samples]:
        nonlocal samples
        for block in read():
            samples += block.shape[1]
            yield block

    events = in_time_order(detect_events(model, counted(), rate_hz, LOWEST_CONFIDENCE))
    return Result(samples / rate_hz, events)


def _measured(model: Splitter, read: Read, rate_hz: int, result: Result, doubtful: bool) -> Result:
    """Each of the two kinds is measured as a whole, so no figure depends on the thresholds that were tried before."""
    events, usual = list(result.events), default_confidence(model)
    chosen = [index for index, event in enumerate(events) if (event.confidence <= usual) == doubtful]
    spans = [
        (event.label, range(round(event.onset_seconds * rate_hz), round(event.offset_seconds * rate_hz)))
        for event in map(events.__getitem__, chosen)
    ]
    for at, meter in collect_stems(model, read(), rate_hz, spans, partial(SpectrumMeter, model, rate_hz)):
        events[chosen[at]] = events[chosen[at]]._replace(measures=meter.measures())
    return result._replace(events=events, measured_doubtful=doubtful)
