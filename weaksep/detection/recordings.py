"""Place each recording in time and space, and say how that was done."""

import hashlib
import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from sepio.audio import first_few
from sepio.audio.metadata import Metadata, read_metadata
from sepmodels.base.errors import WeaksepError
from weaksep.detection import clock, sites
from weaksep.detection.finding import Found

HEAD_BYTES = 1 << 16


class Recording(NamedTuple):
    file: str
    path: Path
    size_bytes: int
    stamp: str
    """Changes when the file does. Empty if it cannot be read, which the attempt to decode it then reports."""
    site: sites.Site
    start: clock.Start | None


def place_recordings(found: Found, times: clock.Clock, places: sites.Sites) -> list[Recording]:
    recordings = []
    for file, path in found.files.items():
        try:
            (size, stamp), metadata = _size_and_stamp(path), read_metadata(path)
        except (WeaksepError, OSError):
            size, stamp, metadata = 0, "", Metadata()
        site, start = places.site_of(found.root, file, metadata), times.start_of(path, metadata)
        recordings.append(Recording(file, path, size, stamp, site, start))
    return recordings


def _size_and_stamp(path: Path) -> tuple[int, str]:
    if not path.is_file():
        raise FileNotFoundError(path)
    with path.open("rb") as file:
        status = os.fstat(file.fileno())
        # Recorders on one schedule make files of the same name, size and time, so the stamp covers the start too.
        head = hashlib.sha256(file.read(HEAD_BYTES)).hexdigest()[:16]
    return status.st_size, f"{status.st_size}-{status.st_mtime_ns}-{head}"


def describe_placing(recordings: Sequence[Recording], times: clock.Clock) -> list[str]:
    """Sentences for the terminal and the page."""
    return [*_times(recordings, times), *_sites(recordings)]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _times(recordings: Sequence[Recording], times: clock.Clock) -> Iterator[str]:
    starts = [each.start for each in recordings if each.start]
    for (source, zone), count in Counter((start.source, start.zone) for start in starts).most_common():
        yield f"Clock times of {counted(count, 'file')} come from {clock.SOURCES[source]}, {zone}."
    if untimed := [each.file for each in recordings if not each.start]:
        yield (
            f"No clock time was found for {counted(len(untimed), 'file')} ({first_few(untimed)}), or the clock was "
            "never set. --time-format reads other names."
        )
    if differing := [each.file for each in recordings if each.start and each.start.name_differs]:
        yield (
            f"The name gives another time than the metadata for {counted(len(differing), 'file')} "
            f"({first_few(differing)}). --time-from name takes the names."
        )
    if times.table_zone and starts:
        yield f"The tables give the time in {times.table_zone}."
    elif starts:
        yield "The tables give each recorder's own time. --timezone converts it, and --clock-zone corrects its zone."


def _sites(recordings: Sequence[Recording]) -> Iterator[str]:
    names: dict[str, set[str]] = defaultdict(set)
    serials: dict[str, set[str]] = defaultdict(set)
    for each in recordings:
        names[each.site.source].add(each.site.name)
        serials[each.site.name].add(each.site.serial)
    for source, count in Counter(each.site.source for each in recordings).most_common():
        listed = first_few(sorted(names[source]), 8)
        yield f"Sites of {counted(count, 'file')} come from {sites.SOURCES[source]}: {listed}."
    if shared := [name for name, own in serials.items() if len(own - {""}) > 1]:
        yield (
            f"Several recorders count as one site in {first_few(shared)}. "
            "--site-from recorder or --site-depth tells them apart."
        )
