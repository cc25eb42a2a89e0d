"""What there is to review: the workspace's recordings or the output of `detect`, and what a model hears in them."""

import csv
import hashlib
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from sepio.labels.records import Split
from sepio.spreadsheets import as_written
from sepmodels.base.atomic import atomic
from sepmodels.base.errors import WeaksepError
from sepmodels.inference.activity import detect_events
from sepmodels.separators.class_wise.model import Separator
from stages.data.corpora.answered import answered_path
from stages.data.dataset.cuts import Cut
from stages.data.dataset.manifests import MANIFEST
from stages.data.dataset.reader import Clips
from stages.data.dataset.recordings import StoredRecording, stored_recordings
from stages.data.dataset.records import STORED_SPLITS, UNLABELLED
from stages.data.locations import remote_for
from stages.evaluate.recordings.predictions import MISSED
from stages.evaluate.recordings.summary import MISTAKES_FILE
from stages.runtime.owned_folder import read_record
from stages.runtime.progress import progress
from stages.runtime.workspace import Workspace
from weaksep.detection import output
from weaksep.detection.events import LOWEST_CONFIDENCE
from weaksep.separation.origin import model_digest

# A tag that was not heard has only a moment to show, which is widened to this.
MISSED_TAG_SECONDS = 1.0


class Item(NamedTuple):
    """An event to ask about."""

    file: str
    """As in answers.csv."""
    onset: float
    offset: float
    """Both in seconds."""
    label: str = ""
    """Empty if nothing suggests one."""
    confidence: float | None = None
    reason: str = ""
    tagged_seconds: float | None = None
    """For a tag that the model did not hear: the length of its recording."""


@dataclass
class Collection:
    paths: dict[str, Path]
    """Of all the recordings that may be played."""
    splits: dict[str, Split] = field(default_factory=dict)
    """A recording that is not listed is unlabelled."""
    labelled: Counter[str] = field(default_factory=Counter)
    """How many training recordings have each class."""
    detections: list[Item] = field(default_factory=list)
    detected_at: str = ""
    """When the model or the table was made. Answers from before may have taught the model."""
    mistakes: list[Item] = field(default_factory=list)
    least_confidence: float = 0.0
    """Nothing is known of detections below it, so no precision may be given for a lower threshold."""

    def split(self, item: Item) -> Split:
        return self.splits.get(item.file, UNLABELLED)


def timestamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")


def own_recordings(workspace: Workspace, audio: Path, model: Separator | None, model_file: Path | None) -> Collection:
    """Those that the last run ingested. `audio` is their folder."""
    if not (workspace.outputs / "audio" / MANIFEST).is_file():
        raise WeaksepError("The recordings have not been read yet. Do that with `weaksep run`.")
    splits = {split: stored_recordings(Clips(workspace.outputs, split, "frame_labels")) for split in STORED_SPLITS}
    # A recording whose end is held out counts as a training recording.
    split_of = {each.file: split for split, own in reversed(splits.items()) for each in own}
    labelled = Counter(
        label
        for tags, spans in map(StoredRecording.labels, splits["train"])
        for label in tags | {each[0] for each in spans}
    )
    collection = Collection({file: answered_path(file, audio, workspace.root) for file in split_of}, split_of, labelled)
    if model and model_file:
        recordings = [each for own in splits.values() for each in own]
        collection.detections = _detections(workspace, model, recordings)
        collection.detected_at = timestamp(model_file.stat().st_mtime)
        if model_file == workspace.model(model_file.stem):
            collection.mistakes = list(_mistakes(workspace.evaluation(model_file.stem) / MISTAKES_FILE, recordings))
    return collection


def detected_model(folder: Path) -> Path | None:
    """The file of the model that `detect` ran, if it is still there."""
    file = _origin(folder)["model"]["file"]
    return Path(file) if file and Path(file).is_file() else None


def detected_recordings(folder: Path, workspace: Workspace, audio: Path) -> Collection:
    root, own = Path(_origin(folder)["recordings_root"]).resolve(), (workspace.root / audio).resolve()
    if not root.is_dir():
        raise WeaksepError(f"{folder} is of the recordings in {root}, which are gone. Run `weaksep detect` again.")
    address = "" if root.is_relative_to(own) else remote_for(root, workspace.root)

    def named(file: str) -> str:
        return (root / file).relative_to(own).as_posix() if (root / file).is_relative_to(own) else f"{address}/{file}"

    detections, paths = [], {}
    for row in _rows(table := folder / output.DETECTIONS):
        try:
            # The table may have been edited, and nothing else may be served.
            if not Path(file := as_written(row["file"])).is_absolute() and ".." not in Path(file).parts:
                paths[named(file)] = root / file
                span = float(row["onset"]), float(row["offset"])
                detections.append(Item(named(file), *span, as_written(row["label"]), float(row["confidence"])))
        except (KeyError, TypeError, ValueError) as error:
            raise WeaksepError(f"{table} is not as `weaksep detect` wrote it. Move it, and detect again.") from error
    least = min((item.confidence or 0 for item in detections), default=0)
    return Collection(
        paths, detections=detections, detected_at=timestamp(table.stat().st_mtime), least_confidence=least
    )


def _origin(folder: Path) -> Mapping[str, Any]:
    record = read_record(folder) if folder.is_dir() else None
    if not (record and "recordings_root" in record.origin and (folder / output.DETECTIONS).is_file()):
        raise WeaksepError(f"{folder} is no output folder of `weaksep detect`. Give the folder that was its --out.")
    return record.origin


def _rows(path: Path) -> Iterator[dict[str, str]]:
    with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        yield from csv.DictReader(file)


def _mistakes(path: Path, recordings: list[StoredRecording]) -> Iterator[Item]:
    seconds: dict[str, float] = {}
    for each in recordings:
        end = (each.start_sample + each.samples) / each.clips.info.rate_hz
        seconds[each.file] = max(seconds.get(each.file, 0), round(end, 3))
    tags = {(each.file, tag) for each in recordings for tag in each.labels()[0]}
    for row in _rows(path) if path.is_file() else ():
        if (file := as_written(row["file"])) not in seconds:
            continue
        span, label = (float(row["onset"]), float(row["offset"])), as_written(row["label"])
        item = Item(file, *span, label, float(row["confidence"]), row["problem"])
        if item.reason == MISSED and (file, label) in tags:
            onset = round(max(0, min(item.onset, seconds[file] - MISSED_TAG_SECONDS / 2) - MISSED_TAG_SECONDS / 2), 3)
            offset = min(round(onset + MISSED_TAG_SECONDS, 3), seconds[file])
            item = item._replace(onset=onset, offset=offset, tagged_seconds=seconds[file])
        yield item


def _detections(workspace: Workspace, model: Separator, recordings: list[StoredRecording]) -> list[Item]:
    """Down to the most doubtful. Those of the last model and audio are kept."""
    manifest = hashlib.sha256((workspace.outputs / "audio" / MANIFEST).read_bytes()).hexdigest()
    path, made_from = workspace.state / "review.parquet", {b"made_from": f"{manifest} {model_digest(model)}".encode()}
    if path.is_file() and (table := pq.ParquetFile(path).read()).schema.metadata == made_from:
        return [Item(**row) for row in table.to_pylist()]
    items = []
    with progress("listen") as advance:
        for number, recording in enumerate(recordings, start=1):
            rate_hz, blocks = recording.clips.info.rate_hz, Cut(recording, 0, recording.samples).blocks()
            events = detect_events(model, (block[None] for block in blocks), rate_hz, LOWEST_CONFIDENCE)
            start = recording.start_sample / rate_hz
            items += [
                Item(recording.file, round(start + onset, 3), round(start + offset, 3), label, round(confidence, 3))
                for label, own in zip(model.spec.named_classes, events, strict=False)
                for onset, offset, _, confidence, _ in own
            ]
            advance(number / len(recordings), f"recording {number} of {len(recordings)}")
    with atomic(path) as partial:
        pq.write_table(pa.Table.from_pylist([item._asdict() for item in items], metadata=made_from), partial)
    return items
