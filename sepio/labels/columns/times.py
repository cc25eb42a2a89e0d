"""The columns that say when an event starts and ends."""

import math
import re
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from sepio.labels.columns.pool import Column, Pool, listed
from sepio.labels.values import parse_seconds, parse_unit
from sepio.labels.vocabulary import SECONDS_PER_UNIT, Role

TIME_FLAGS = "--onset-column and --offset-column or --duration-column, or for tags --onset-column none"
# Two headings that differ in just such words are the two ends of something.
ENDS = {
    **dict.fromkeys(("start", "begin", "beg", "onset", "from", "on"), ("end", "stop", "offset", "to", "off")),
    **dict.fromkeys(("anfang", "beginn"), ("ende",)),
    **dict.fromkeys(("début", "debut", "inicio", "início", "inizio"), ("fin", "fim", "fine")),
    **{
        "min": ("max",),
        "st": ("et",),
        "tmin": ("tmax",),
        "xmin": ("xmax",),
        "t0": ("t1",),
        "t1": ("t2",),
        "x1": ("x2",),
    },
}
# With only these words beside, they are the ends of an event. A clip's or a recording's may lie in something longer.
EVENT_WORDS = {"t", "time", "offset", "call", "song", "sound", "window", "detection", "annotation", "label", "roi"}
SPAN = re.compile(r"[\d:.,]+ ?(-|\N{EN DASH}|to) ?[\d:.,]+ ?s?")
TIME_WORD = re.compile(r"\b(t|time|timestamp|start|begin|onset|end|offset|position|sec|secs|seconds?|ms)\b")
LONE_TIME = re.compile(r"(time|t|position|timestamp)( (s|sec|seconds|ms))?")
END_WORD = re.compile(r"\b(end|stop|offset|out|to|until|finish|len|length|dur|duration)\b")
RATE = re.compile(r"(sampl(e|ing) ?)?(rate|freq|frequency)( hz)?|sr|fs")


class Times(NamedTuple):
    onset: Column
    end: Column
    is_duration: bool
    """Whether `end` counts from the onset."""


def choose_times(pool: Pool) -> Times | None:
    options = pool.options
    # UrbanSound8K's times say where the clip was cut from, not what happens in it.
    if options.onset_column == "none" or (pool.table.has("slice file name") and not options.onset_column):
        return None
    onset = _single(pool, "onset", options.onset_column)
    if options.duration_column:
        duration: Column | None = pool.given(options.duration_column, "--duration-column")
        offset = _single(pool, "offset", options.offset_column) if options.offset_column or not onset else None
    else:
        duration, offset = next(iter(pool.named("duration")), None), _single(pool, "offset", options.offset_column)
    if offset is onset and not options.offset_column:
        offset = None
    # Beside a duration, an "offset" is how far into the file the event starts.
    if not onset and offset and duration and "offset" in offset.name:
        onset, offset = offset, None
    if not onset and not offset:
        return _by_other_names(pool, duration) or _instants(pool, _lone_time(pool))
    if not (offset or duration) and (instants := _instants(pool, onset)):
        return instants
    if not onset or not (end := offset or duration):
        flags = f"{TIME_FLAGS}. For instants, give one column as both the onset and the offset"
        raise pool.unclear("a start and an end time, but only one was found", flags)
    if pool.table.headerless and not (options.offset_column or options.duration_column):
        return _without_header(pool, onset, end)
    return Times(onset, end, is_duration=not offset)


def choose_unit(pool: Pool, times: Times) -> Column | None:
    """A column that says what the times count, or the rate of times that count samples."""
    if pool.options.time_unit:
        return None
    for column in pool.free:
        unit = column.share(lambda cell: parse_unit(cell) or re.fullmatch(r"(?i)samples?|frames?|.*fps.*", cell)) == 1
        if re.fullmatch(r"time ?(format|units?|base)", column.name) and (unit or pool.table.unit_varies):
            return column
        if unit and column.name in ("unit", "units"):
            return column
    counted = "sample" in pool.table.units.get(times.onset.heading, times.onset.name)
    return next((each for each in pool.free if counted and RATE.fullmatch(each.name) and each.whole), None)


def ask_for_times(pool: Pool, file: Column) -> None:
    """In a table that was read as tags."""
    if pool.options.onset_column or pool.table.has("slice file name"):
        return
    free = [each for each in pool.free if each.timelike and each.role not in ("measure", "confidence", "duration")]
    varying = [
        column for column in free if len(set(zip(file.sample, column.sample, strict=True))) > len({*file.sample})
    ]
    named = [pair for pair in _ends(free) if _in_order(*pair)]
    for pair in named:
        if pair[0] in varying:
            raise pool.unclear("to know whether two columns are the times of events", TIME_FLAGS, pair)
    unnamed = [each for each in free if each.role is None and not each.whole][:10]
    likely = [column for pair in (*named, *combinations(unnamed, 2)) if _in_order(*pair) for column in pair]
    spans = [column for column in pool.free if column.share(SPAN.fullmatch) == 1]
    likely += [column for column in (*free, *spans) if TIME_WORD.search(column.name)]
    if likely:
        pool.note(
            f"its labels are read as tags of whole recordings. Are there times of events in "
            f"{listed(list(dict.fromkeys(likely)))}? Answer with {TIME_FLAGS}."
        )


def _single(pool: Pool, role: Role, given: str | None) -> Column | None:
    if given:
        return pool.given(given, f"--{role}-column")
    found = pool.named(role)
    in_seconds = [column for column in found if not re.search("sample|frame", column.name)]
    if len(found := in_seconds or found) > 1:
        raise pool.unclear(f"one {role} column", f"--{role}-column", found)
    return next(iter(found), None)


def _by_other_names(pool: Pool, duration: Column | None) -> Times | None:
    free = [column for column in pool.free if column.timelike or not pool.table.rows]
    for onset, offset in _ends(free):
        words = set(onset.name.split())
        bare = words <= {"min", "xmin", "x1", "on"}
        if not bare and words <= {*ENDS, *EVENT_WORDS, *SECONDS_PER_UNIT} and _in_order(onset, offset):
            return Times(onset, offset, is_duration=False)
    # A time of day beside a recording's length is written with colons or as a whole number.
    for column in free if duration else ():
        if duration and re.fullmatch(r"(time|t|position)( s| sec| seconds)?", column.name):
            within = column.numbers and not column.whole
            if within or "recording" not in pool.taken:
                return Times(column, duration, is_duration=True)
    return None


def _lone_time(pool: Pool) -> Column | None:
    """In a list of markers, which names no recordings."""
    found = [column for column in pool.free if LONE_TIME.fullmatch(column.name)]
    return found[0] if len(found) == 1 and "recording" not in pool.taken else None


def _instants(pool: Pool, onset: Column | None) -> Times | None:
    """Unless the time may be when a recording began, or another column may hold the ends."""
    if not onset or not onset.timelike:
        return None
    others = [each for each in pool.free if each is not onset and each.role in (None, "other") and each.values]
    if any(END_WORD.search(each.name) or (each.timelike and not each.whole and not each.fractions) for each in others):
        return None
    if (files := pool.taken.get("recording")) and not pool.options.onset_column:
        starts = set(zip(files[0].sample, onset.sample, strict=True))
        if not onset.numbers or len(starts) == len(set(files[0].sample)):
            return None
    pool.note(f"it gives no end times, so each event is an instant at {onset}.")
    return Times(onset, onset, is_duration=False)


def _without_header(pool: Pool, first: Column, second: Column) -> Times:
    spans = _spans(first, second)
    backwards = sum(end < start for start, end in spans)
    after = pool.columns[second.index + 1 : second.index + 2]
    if third := next((column for column in after if column.timelike and column.role != "label"), None):
        lengths = [length for _, length in _spans(first, third)]
        if len(lengths) != len(spans) or not all(
            math.isclose(end - start, length, abs_tol=0.011)
            for (start, end), length in zip(spans, lengths, strict=True)
        ):
            # Such as an index before the times, or Sonic Visualiser's value between a time and a duration.
            if backwards or first.whole != second.whole or not pool.options.label_columns:
                numbered = ", ".join(f"'column {column.index + 1}'" for column in (first, second, third))
                raise pool.unclear(f"to know which of {numbered} are the times", TIME_FLAGS)
            pool.note(f"it has no header. Are its first two numbers the start and end? Answer with {TIME_FLAGS}.")
    elif backwards and 2 * backwards >= len(spans):
        pool.note(f"column {second.index + 1} is read as a duration, since as ends its times come before the starts.")
        return Times(first, second, is_duration=True)
    return Times(first, second, is_duration=False)


def _ends(columns: list[Column]) -> Iterator[tuple[Column, Column]]:
    by_words = {tuple(column.name.split()): column for column in columns}
    for words, column in by_words.items():
        for position, word in enumerate(words):
            for closing in ENDS.get(word, ()):
                if partner := by_words.get((*words[:position], closing, *words[position + 1 :])):
                    yield column, partner


def _spans(left: Column, right: Column) -> list[tuple[float, float]]:
    pairs = zip(map(parse_seconds, left.sample), map(parse_seconds, right.sample), strict=True)
    return [(start, end) for start, end in pairs if start is not None and end is not None]


def _in_order(left: Column, right: Column) -> bool:
    """In most rows, so that a slip in one is reported and does not hide the times."""
    spans = _spans(left, right)
    return sum(0 <= start <= end for start, end in spans) >= 0.6 * len(spans)
