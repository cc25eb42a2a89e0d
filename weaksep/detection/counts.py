"""How many detections each site had in each hour, and how long it recorded then."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date, datetime
from typing import NamedTuple

from weaksep.detection.clock import later
from weaksep.detection.season import Occurrence, Season

# Rounding must not give a recording a sliver of the next hour.
SHORTEST_SECONDS = 1e-4


class Hour(NamedTuple):
    """Recordings without a clock time have neither a day nor an hour."""

    site: str
    day: date | None
    hour: int | None


class Counts:
    def __init__(self, season: Season) -> None:
        seconds: dict[Hour, float] = defaultdict(float)
        self.detections: dict[str, Counter[Hour]] = {label: Counter() for label in season.classes}
        for recording, result in season.results():
            if not result:
                continue
            site, start = recording.site.name, recording.start
            for moment, length in _by_hour(start.moment, result.seconds) if start else [(None, result.seconds)]:
                seconds[_hour(site, moment)] += length
            for event in result.events:
                self.detections[event.label][hour := _hour(site, Occurrence(recording, event).moment)] += 1
                seconds[hour] += 0
        in_order = sorted(seconds, key=lambda hour: (hour.site, hour.day or date.max, hour.hour or 0))
        self.seconds = {hour: seconds[hour] for hour in in_order}


def _hour(site: str, moment: datetime | None) -> Hour:
    return Hour(site, moment.date(), moment.hour) if moment else Hour(site, None, None)


def _by_hour(start: datetime, seconds: float) -> Iterator[tuple[datetime, float]]:
    """A recording, cut where the clock strikes."""
    done = 0.0
    while not done or seconds - done > SHORTEST_SECONDS:
        moment = later(start, done)
        length = min(seconds - done, 3600 - 60 * moment.minute - moment.second - moment.microsecond / 1e6)
        yield moment, length
        done += length
