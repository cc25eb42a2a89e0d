"""Give each column its meaning, and ask about those that are left."""

from dataclasses import dataclass

from sepio.labels.columns.classes import Classes, choose_classes, choose_genus
from sepio.labels.columns.pool import Column, Pool
from sepio.labels.columns.recordings import ask_for_file, choose_file, choose_folder, choose_source
from sepio.labels.columns.review_status import choose_confidence, choose_presence
from sepio.labels.columns.times import Times, ask_for_times, choose_times, choose_unit

LABEL_MEANINGS = {"names": "label", "ticks": "a class each", "scores": "a class's scores each"}


@dataclass(frozen=True)
class Columns:
    file: Column | None
    folder: Column | None
    classes: Classes
    genus: Column | None
    times: Times | None
    file_offset: Column | None
    unit: Column | None
    presence: list[Column]
    confidence: Column | None
    split: Column | None
    source: Column | None


def choose_columns(pool: Pool) -> Columns:
    options = pool.options
    # What the user named is set aside first, so that no guess takes it.
    given = pool.taken["label"] = [pool.given(name, "--label-column") for name in options.label_columns]
    presence = _given(pool, "presence", options.presence_column)
    confidence = _given(pool, "confidence", options.confidence_column)
    source = _given(pool, "source", options.source_column)

    file = pool.take("recording", choose_file(pool))
    file_offset = unit = None
    if times := choose_times(pool):
        pool.take("start", times.onset)
        if times.end is not times.onset:
            pool.take("duration" if times.is_duration else "end", times.end)
        unit = pool.take("unit of time", choose_unit(pool, times))
        file_offset = pool.take("start within the recording", next(iter(pool.named("file_offset")), None))
    split = pool.take("split", next(iter(pool.named("split")), None))

    classes = choose_classes(pool, given, timed=bool(times))
    del pool.taken["label"]
    pool.taken[LABEL_MEANINGS[classes.cells]] = classes.columns
    genus = pool.take("genus", choose_genus(pool, classes))
    folder = pool.take("folder", choose_folder(pool, file)) if file else None
    named = classes.cells == "names"
    if not options.source_column:
        source = pool.take("source", choose_source(pool, file, classes.columns if named else [], split))
    if named and not options.confidence_column:
        confidence = pool.take("confidence", choose_confidence(pool))
    statuses = [presence] if presence else []
    if named and not options.presence_column:
        statuses = pool.taken["presence"] = choose_presence(pool, bool(confidence))

    if not file:
        ask_for_file(pool, timed=bool(times))
    elif not times:
        ask_for_times(pool, file)
    return Columns(file, folder, classes, genus, times, file_offset, unit, statuses, confidence, split, source)


def _given(pool: Pool, meaning: str, name: str | None) -> Column | None:
    return pool.take(meaning, pool.given(name, f"--{meaning}-column")) if name and name != "none" else None
