"""The recordings of one call with their events, read from the store a recording at a time."""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from typing import NamedTuple

from sepmodels.inference.detections import Detection
from weaksep.detection.clock import later
from weaksep.detection.events import Result, Threshold
from weaksep.detection.recordings import Recording
from weaksep.detection.store import Store


class Occurrence(NamedTuple):
    recording: Recording
    event: Detection

    @property
    def moment(self) -> datetime | None:
        start = self.recording.start
        return later(start.moment, round(self.event.onset_seconds, 3)) if start else None


@dataclass(frozen=True)
class Season:
    recordings: Sequence[Recording]
    classes: Sequence[str]
    threshold: Threshold
    store: Store
    problems: Mapping[str, str]
    """Why a file could not be read, by its name."""

    def results(self) -> Iterator[tuple[Recording, Result | None]]:
        """Each holds only the events that pass the threshold. A bad file has none."""
        for recording in self.recordings:
            result = None if recording.file in self.problems else self.store.result(recording)
            yield recording, result and result._replace(events=list(filter(self.threshold.passes, result.events)))

    def detections(self) -> Iterator[Occurrence]:
        for recording, result in self.results():
            for event in result.events if result else ():
                yield Occurrence(recording, event)

    def ranked(self, most: int, doubtful: bool = False) -> dict[str, list[Occurrence]]:
        """Each class's most confident detections, or its most doubtful, from the most extreme on."""
        heaps: dict[str, list[tuple[float, int, Occurrence]]] = defaultdict(list)
        for order, detection in zip(count(0, -1), self.detections(), strict=False):
            heap, confidence = heaps[detection.event.label], detection.event.confidence
            heapq.heappush(heap, (-confidence if doubtful else confidence, order, detection))
            if len(heap) > most:
                heapq.heappop(heap)
        return {label: [each for *_, each in sorted(heap, reverse=True)] for label, heap in heaps.items()}
