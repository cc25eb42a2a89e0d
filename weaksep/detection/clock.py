"""When a recording began, by its metadata or its name, and in which time zone."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from sepio.audio.metadata import Metadata
from sepmodels.base.errors import WeaksepError, suggest

SOURCES = {"guano": "GUANO", "audiomoth": "AudioMoth's comment", "bwf": "BWF", "name": "the file's name"}
# Recorders open a file a moment before or after its first sample.
AGREEMENT = timedelta(seconds=60)

# Song Meters write offsets with a single digit, such as +1:00.
OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)
GUANO_TIME = re.compile(r"(\d{4}-?\d\d-?\d\d[T ]\d\d:?\d\d(?::?\d\d(?:\.\d+)?)?) ?(.*)")
AUDIOMOTH_TIME = re.compile(r"Recorded at (\d\d:\d\d:\d\d(?:\.\d+)?) (\d\d)/(\d\d)/(\d{4}) \((UTC[^)]*)\)")
BWF_TIME = re.compile(r"(\d{4})\D(\d\d)\D(\d\d) (\d\d)\D(\d\d)\D(\d\d)")
# A Song Meter with GPS puts $ between the date and the time. Triggered recordings may add milliseconds.
NAME_TIME = re.compile(r"(?<!\d)((?:19|20)\d\d[01]\d[0-3]\d)[_$T-](\d{6})(?:_(\d{3})$)?(?!\d)")
# Early AudioMoths name a file by its Unix time in hexadecimal. This allows 2016 to 2029.
HEX_NAME = re.compile(r"(5[89A-F]|6[0-9A-F])[0-9A-F]{6}")


class Start(NamedTuple):
    moment: datetime
    """In the table's zone, where there is one."""
    source: str
    zone: str
    """In words: what the clock was taken to show, and why."""
    name_differs: bool


@dataclass(frozen=True)
class Clock:
    source: str | None = None
    """One of `SOURCES`. By default, the first that a file has."""
    name_format: str | None = None
    recorder_zone: tzinfo | None = None
    """Overrules what the files say."""
    table_zone: tzinfo | None = None

    def __post_init__(self) -> None:
        if self.source is not None and self.source not in SOURCES:
            raise WeaksepError(f"There is no source of times '{self.source}'. {suggest(self.source, SOURCES)}")
        if self.name_format is None:
            return
        if self.source not in (None, "name"):
            raise WeaksepError("A time format reads the files' names. Leave out either it or the source of times.")
        try:
            example = datetime(2024, 5, 11, 5, tzinfo=UTC).strftime(self.name_format)
            is_whole = datetime.strptime(example, self.name_format).timetuple()[:4] == (2024, 5, 11, 5)
        except (ValueError, re.error):
            is_whole = False
        if not is_whole:
            raise WeaksepError(
                f"The time format '{self.name_format}' cannot give a date and an hour. "
                "Write it with the codes of strptime, as in %y%m%d_%H%M."
            )

    @classmethod
    def parse(
        cls, source: str | None, name_format: str | None, recorder_zone: str | None, table_zone: str | None
    ) -> "Clock":
        zones = (None if text is None else _zone(text) for text in (recorder_zone, table_zone))
        return cls(source, name_format, *zones)

    def start_of(self, path: Path, metadata: Metadata) -> Start | None:
        readers: dict[str, Callable[[], datetime | None]] = {
            "guano": lambda: _guano(metadata),
            "audiomoth": lambda: _audiomoth(metadata),
            "bwf": lambda: _bwf(metadata),
            "name": lambda: _formatted(path.stem, self.name_format) if self.name_format else _named(path),
        }
        found = {}
        for source in [only] if (only := "name" if self.name_format else self.source) else readers:
            with suppress(ValueError):
                if (moment := readers[source]()) and _was_set(moment):
                    found[source] = moment
        if not found:
            return None
        source, moment = next(iter(found.items()))
        differs = "name" in found and _differ(found["name"], moment)
        if self.recorder_zone:
            moment, zone = moment.replace(tzinfo=self.recorder_zone), f"in {self.recorder_zone}, as given"
        elif moment.tzinfo:
            zone = f"in {moment.tzinfo}"
        elif self.table_zone:
            moment, zone = moment.replace(tzinfo=self.table_zone), f"with no zone, so taken as {self.table_zone}"
        else:
            zone = "with no zone"
        return Start(moment.astimezone(self.table_zone) if self.table_zone else moment, source, zone, differs)


def later(moment: datetime, seconds: float) -> datetime:
    """In true seconds, also across a change to or from summer time."""
    step = timedelta(seconds=seconds)
    return (moment.astimezone(UTC) + step).astimezone(moment.tzinfo) if moment.tzinfo else moment + step


def _zone(text: str) -> tzinfo:
    """A name such as Europe/Warsaw, or an offset such as UTC+2 or -03:30."""
    with suppress(ValueError, OSError, ZoneInfoNotFoundError):
        return _offset(text) or ZoneInfo(text)
    raise WeaksepError(
        f"There is no time zone '{text}'. Give a name such as Europe/Warsaw, or an offset such as UTC+2."
    )


def _offset(text: str) -> tzinfo | None:
    if text.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if not (match := OFFSET.fullmatch(text)):
        return None
    sign, hours, minutes = match.groups()
    return timezone((-1 if sign == "-" else 1) * timedelta(hours=int(hours), minutes=int(minutes or 0)))


def _guano(metadata: Metadata) -> datetime | None:
    match = GUANO_TIME.fullmatch(metadata.guano.get("Timestamp", ""))
    return match and datetime.fromisoformat(match[1]).replace(tzinfo=_offset(match[2]))


def _audiomoth(metadata: Metadata) -> datetime | None:
    if not (match := AUDIOMOTH_TIME.search(metadata.comment)):
        return None
    time, day, month, year, zone = match.groups()
    return datetime.fromisoformat(f"{year}-{month}-{day}T{time}").replace(tzinfo=_offset(zone))


def _bwf(metadata: Metadata) -> datetime | None:
    match = (bext := metadata.bext) and BWF_TIME.fullmatch(f"{bext.origination_date} {bext.origination_time}")
    return datetime.fromisoformat("{}-{}-{}T{}:{}:{}".format(*match.groups())) if match else None


def _named(path: Path) -> datetime | None:
    if match := NAME_TIME.search(path.stem):
        return datetime.fromisoformat(f"{match[1]}T{match[2]}.{match[3] or 0}")
    # Digits alone are more likely a serial number.
    is_hex = HEX_NAME.fullmatch(path.stem) and not path.stem.isdigit()
    return datetime.fromtimestamp(int(path.stem, 16), UTC) if is_hex else None


def _formatted(name: str, name_format: str) -> datetime | None:
    """The format may fit any run of the name's words, so that a recorder's prefix need not be spelled out."""
    words = list(re.finditer(r"[^\W\d_]+|\d+", name))
    starts, stops = [0, *(word.start() for word in words)], [*(word.end() for word in words), len(name)]
    for part in sorted((name[start:stop] for start in starts for stop in stops if start < stop), key=len, reverse=True):
        with suppress(ValueError):
            return datetime.strptime(part, name_format)
    return None


def _was_set(moment: datetime) -> bool:
    """A clock that was never set counts from the start of 1970, 1980 or 2000."""
    return 1970 < moment.year < 2200 and (moment.year, moment.month) not in ((1980, 1), (2000, 1))


def _differ(first: datetime, second: datetime) -> bool:
    if not (first.tzinfo and second.tzinfo):
        first, second = first.replace(tzinfo=None), second.replace(tzinfo=None)
    return abs(first - second) > AGREEMENT
