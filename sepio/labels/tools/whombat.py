"""Whombat's exports, and others in soundevent's format (AOEF): lists of objects that refer to each other by id."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from sepio.labels.document import Document
from sepio.labels.records import Row
from sepio.labels.structured import as_cell
from sepio.labels.table import Table
from sepio.labels.vocabulary import plain
from sepmodels.base.errors import WeaksepError

TOOL = "a Whombat (soundevent) export"
# Of several tag keys, the first of these holds the labels.
KEYS = ("species", "scientific name", "dwc scientific name", "common name", "class", "label")
UNTAGGED, UNSEEN = "(untagged)", "(not annotated)"

Item = Mapping[str, Any]
Interval = tuple[float, float]
Found = tuple[Item, Interval | None, str]
"""The recording, the times, and the label."""


def read(document: Document) -> Table | None:
    export = document.records[0][1] if len(document.records) == 1 else {}
    if not isinstance(data := export.get("data"), dict) or "collection_type" not in data:
        return None
    if data.get("clip_predictions"):
        raise WeaksepError(
            f"{document.path} is {TOOL} of a model's scores. Export an annotation project, or write the detections "
            "as a table of file, start, end, label and confidence."
        )
    try:
        keys = _keys(document, data)
        rows = [
            Row(0, [as_cell(recording["path"]), *_as_played(recording, span), label])
            for recording, span, label in _Collection(data, keys).labels()
        ]
    except (KeyError, TypeError, AttributeError, IndexError, ValueError) as error:
        raise WeaksepError(f"{document.path} is not a whole Whombat export ({error!r}). Export it again.") from error
    # The labels of all the keys stand under the first.
    headings = ["(recording)", "(start)", "(end)", *keys]
    table = Table(headings, rows, worded=True, only_named=True, no_id=frozenset({UNTAGGED, UNSEEN}))
    rules = dict(zip(("file_column", "onset_column", "offset_column"), headings, strict=False))
    return table.read_as(TOOL, label_columns=tuple(keys), list_separator="none", **rules)


def _keys(document: Document, data: Item) -> list[str]:
    tagged = [each for name in ("sound_event", "sequence", "clip") for each in data.get(f"{name}_annotations") or ()]
    used = {tag for each in tagged or data.get("recordings") or () for tag in each.get("tags") or ()}
    keys = {plain(tag["key"]): tag["key"] for tag in data.get("tags") or () if tag["id"] in used}
    wanted = [plain(name) for name in document.options.label_columns]
    wanted = wanted or [name for name in KEYS if name in keys][:1] or (list(keys) if len(keys) == 1 else [])
    if not keys:
        raise WeaksepError(f"{document.path} is {TOOL} without tags. Tag its sound events or clips.")
    if not wanted or not keys.keys() >= set(wanted):
        raise WeaksepError(
            f"{document.path}: weaksep needs the key of the tags that are labels. "
            f"The candidates are {', '.join(map(repr, keys.values()))}. Choose with --label-column."
        )
    if others := [key for name, key in keys.items() if name not in wanted]:
        document.notes.append(f"{document.path}: ignored the tags {', '.join(map(repr, others))}. See --label-column.")
    return [keys[name] for name in wanted]


class _Collection:
    def __init__(self, data: Item, keys: list[str]) -> None:
        self._data, wanted = data, set(map(plain, keys))
        self._names = {tag["id"]: as_cell(tag["value"]) for tag in data["tags"] if plain(tag["key"]) in wanted}
        self._recordings, self._clips, self._events = map(self._by_id, ("recordings", "clips", "sound_events"))
        self._annotations, self._sequences = map(self._by_id, ("sound_event_annotations", "sequences"))
        self._sequence_annotations = self._by_id("sequence_annotations")
        self._states = {
            task["clip"]: {badge["state"] for badge in task.get("status_badges") or ()}
            for task in data.get("tasks") or ()
        }

    def labels(self) -> Iterator[Found]:
        if not (annotated := self._data.get("clip_annotations")):
            yield from ((each, None, name) for each in self._recordings.values() for name in self._tags(each))
            return
        seen: dict[str, list[Interval]] = defaultdict(list)
        for annotation in annotated:
            clip = self._clips[annotation["clip"]]
            recording, span = self._recordings[clip["recording"]], (float(clip["start_time"]), float(clip["end_time"]))
            found = list(self._in_clip(annotation, recording, span))
            # An empty clip is background only once its task is done.
            if found or self._states.get(clip["uuid"], {"completed"}) & {"completed", "verified"}:
                seen[clip["recording"]].append(span)
                yield from found or [(recording, None, "")]
        for uuid, spans in seen.items():
            recording = self._recordings[uuid]
            yield from ((recording, gap, UNSEEN) for gap in _gaps(spans, float(recording["duration"])))

    def _in_clip(self, clip: Item, recording: Item, span: Interval) -> Iterator[Found]:
        tags_of: dict[str, list[str]] = defaultdict(list)
        for uuid in clip.get("sound_events") or ():
            tags_of[self._annotations[uuid]["sound_event"]] += self._tags(self._annotations[uuid])
        for sequence in map(self._sequence_annotations.__getitem__, clip.get("sequences") or ()):
            for uuid in self._sequences[sequence["sequence"]]["sound_events"]:
                tags_of[uuid] += self._tags(sequence)
        for uuid, names in tags_of.items():
            geometry = self._events[uuid].get("geometry")
            times = _times(geometry["type"], geometry["coordinates"]) if geometry else span
            yield from ((recording, (min(times), max(times)), name) for name in names or [UNTAGGED])
        whole = not any(_gaps([span], float(recording["duration"])))
        timed = {name for names in tags_of.values() for name in names}
        yield from ((recording, None if whole else span, name) for name in self._tags(clip) if name not in timed)

    def _by_id(self, name: str) -> dict[str, Item]:
        return {item["uuid"]: item for item in self._data.get(name) or ()}

    def _tags(self, item: Item) -> list[str]:
        return [self._names[tag] for tag in item.get("tags") or () if tag in self._names]


def _times(kind: str, coordinates: Any) -> list[float]:
    """Apart from a time stamp and an interval, every shape is made of pairs of a time and a frequency."""
    if not isinstance(coordinates, list):
        return [float(coordinates)]
    if isinstance(coordinates[0], list):
        return [time for part in coordinates for time in _times(kind, part)]
    return list(map(float, coordinates if kind == "TimeInterval" else coordinates[::2]))


def _gaps(spans: Iterable[Interval], seconds: float) -> Iterator[Interval]:
    reached = 0.0
    for start, end in [*sorted(spans), (seconds, seconds)]:
        # Lengths are rounded.
        if start > reached + 0.01:
            yield reached, start
        reached = max(reached, end)


def _as_played(recording: Item, span: Interval | None) -> list[str]:
    """Its times are the animal's, and a time-expanded recording plays so much slower."""
    return [repr(time * float(recording.get("time_expansion") or 1)) for time in span] if span else ["", ""]
