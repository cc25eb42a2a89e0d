"""Cut the stretches whose sound nobody could name out of recordings, so that they are not learned as background."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from stages.data.corpora.base import Recording
from stages.data.corpora.inspection import Inspected
from stages.data.corpora.survey import Survey

Interval = tuple[float, float]


def without_unknown(
    recordings: Sequence[Recording], inspected: Sequence[Inspected], clip_seconds: float, survey: Survey
) -> list[Recording]:
    """Each part keeps its recording's file, source and split. Labelled events stay whole."""
    unknown = {each.recording.file: each.unknown for each in inspected}
    kept = [part for each in recordings for part in _known_parts(each, unknown[each.file], clip_seconds)]
    if (seconds := sum(each.seconds for each in recordings) - sum(each.seconds for each in kept)) > 0:
        survey.notes.append(f"Stretches that are neither a class nor background: {seconds:.1f} s left out.")
    return kept


def _known_parts(recording: Recording, unknown: Sequence[Interval], clip_seconds: float) -> list[Recording]:
    events = [(onset, offset) for _, onset, offset in recording.labels if onset is not None and offset is not None]
    # A tag's sound may lie anywhere, also in an unknown stretch.
    if not unknown or len(events) < len(recording.labels):
        return [recording]
    whole = recording.start_seconds, recording.start_seconds + recording.seconds
    cuts = [cut for span in unknown for cut in _outside(events, span)]
    parts = list(_outside(cuts, whole))
    if parts == [whole]:
        return [recording]
    return [
        replace(recording, start_seconds=start, seconds=stop - start, whole=False)
        for start, stop in parts
        # A scrap of background would be mostly padding.
        if stop - start >= clip_seconds or any(onset < stop and offset > start for onset, offset in events)
    ]


def _outside(spans: Iterable[Interval], within: Interval) -> Iterator[Interval]:
    reached, end = within
    for start, stop in sorted(span for span in spans if span[0] < end and span[1] > reached):
        if start > reached:
            yield reached, start
        reached = max(reached, stop)
    if reached < end:
        yield reached, end
