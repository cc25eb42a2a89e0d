"""AudioSet (Gemmeke et al. 2017): the segment lists, and audio as downloaders name it, loose or in WebDataset tars."""

import os
import re
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import closing
from itertools import islice, starmap
from pathlib import Path, PurePosixPath
from typing import Literal

import numpy as np
from pydantic import Field

from sepio.audio import AUDIO_SUFFIX
from sepio.labels.audioset import CLASS_ID, YOUTUBE_ID
from sepio.labels.records import Split
from sepmodels.base.classes import Node
from sepmodels.base.errors import WeaksepError
from stages.data.corpora.archives import TAR_NAME, Member, list_members, read_recording
from stages.data.corpora.base import Corpus, Label, Recording, find_folder, require_folder
from stages.data.corpora.ontologies import AUDIOSET_FOLDERS, PUBLISHED, audioset_file, read_class_ids, read_ontology
from stages.data.corpora.shards import Shards
from stages.data.corpora.splits import seeded_draw
from stages.data.dataset.records import AudioOptions, Clip
from stages.data.shard_files.addresses import find_shards, is_parquet
from stages.data.shard_files.fields import flattened, label_field
from stages.data.shard_files.reading import read_audio_from, read_samples

# An id is always 11 long, so a leading Y and trailing times cannot be mistaken for a part of it.
CLIP_NAME = re.compile(r"Y?(?P<id>[\w-]{11})(_\d+(\.\d+)?([_-]\d+(\.\d+)?)?)?", re.ASCII)
CLIP_SECONDS = 10

__all__ = ["AudioSet", "read_recording"]


class AudioSet(Corpus):
    has_stems = False

    name: Literal["audioset"] = "audioset"
    """AudioSet: the published segment lists, and audio that you have downloaded. It has tags and no stems."""
    path: Path | None = None
    """The folder of the segment lists. By default it is looked for under `WEAKSEP_DATA`."""
    audio: Path | None = None
    """The folder of the clips, loose or in tars, named as `Y<id>`, `<id>_<start>` or `<id>_<start>_<end>`. Subfolders
    are searched. By default, the folder of the lists. Shards that carry their labels are read as by `shards`."""
    train_lists: tuple[str, ...] = Field(("balanced_train_segments.csv",), min_length=1)
    """The segment lists to learn from."""
    test_list: str = "eval_segments.csv"
    """The segment list that is scored."""
    validation_share: float = Field(0.02, gt=0, lt=1)
    """The share of the training clips that is held out for validation."""

    def as_shards(self) -> Shards | None:
        """The same corpus, if its audio is in shards that carry their labels, and the lists cannot name their clips."""
        lists = find_folder(self.path, AUDIOSET_FOLDERS, self.test_list)
        if not (folder := self.audio or self.path or lists):
            return None
        shards = Shards(
            audio=str(folder), audioset=True, validation_share=self.validation_share, ontology=self.ontology
        )
        shards._tables = lists or self.path
        try:
            address = find_shards(shards.addresses)[0].address
            with closing(read_audio_from(address, 0)) as samples:
                names = [PurePosixPath(sample.name).name for sample in islice(samples, 1)]
            if lists and not is_parquet(address) and all(map(_video_id, names)):
                return None
            with closing(read_samples(address)) as samples:
                return shards if any(label_field(flattened(each.fields)) for each in islice(samples, 1)) else None
        except WeaksepError:
            return None

    def summary(self, seed: int, audio: AudioOptions) -> str:
        return shards.summary(seed, audio) if (shards := self.as_shards()) else super().summary(seed, audio)

    def inputs(self) -> list[Path]:
        if shards := self.as_shards():
            return shards.inputs()
        lists = self._lists()
        tables = [path for name in PUBLISHED if (path := lists[0].with_name(name)).is_file()]
        return [*lists, *tables, (self.audio or lists[0].parent).expanduser()]

    def _lists(self) -> list[Path]:
        folder = require_folder("AudioSet", self.path, AUDIOSET_FOLDERS, self.test_list)
        lists = [folder / name for name in (self.test_list, *self.train_lists)]
        if missing := [path for path in (*lists, (self.audio or folder).expanduser()) if not path.exists()]:
            raise WeaksepError(f"{missing[0]} does not exist. Check corpus.train_lists and corpus.audio.")
        return lists

    def classes_in_order(self) -> tuple[str, ...]:
        return read_class_ids(audioset_file("class_labels_indices.csv", self._lists()[0].parent))

    def own_ontology(self) -> tuple[Node, ...]:
        return read_ontology(audioset_file("ontology.json", self._lists()[0].parent))

    def recordings(self, seed: int, audio: AudioOptions) -> Iterator[Recording]:
        lists, known = self._lists(), set(self.classes_in_order())
        # A temporary database on disk joins two million names to their lines without holding either in memory.
        with closing(sqlite3.connect("")) as index:
            index.execute(
                "CREATE TABLE audio (id TEXT PRIMARY KEY, path BLOB, member, offset, size, number, split, labels)"
            )
            index.executemany(
                "INSERT OR IGNORE INTO audio VALUES (?, ?, ?, ?, ?, ?, NULL, NULL)",
                _scan((self.audio or lists[0].parent).expanduser()),
            )
            for path in lists:
                listed = found = 0
                for video, labels in _segments(path, known):
                    listed += 1
                    split = "test" if path == lists[0] else self._training_side(video, seed)
                    # Claimed once, so that an id in two lists stays on the test side alone.
                    claim = "UPDATE audio SET split = ?, labels = ? WHERE id = ? AND split IS NULL"
                    if index.execute(claim, [split, " ".join(labels), video]).rowcount:
                        found += 1
                        rows = index.execute("SELECT * FROM audio WHERE id = ? AND number IS NULL", [video])
                        yield from starmap(_recording, rows.fetchall())
                print(
                    f"{path.name}: {found} of {listed} clips have audio; {listed - found} are missing.", file=sys.stderr
                )
            # A compressed tar can only be read from its front, so its clips come in its own order.
            streamed = "SELECT * FROM audio WHERE number IS NOT NULL AND split IS NOT NULL ORDER BY path, number"
            yield from starmap(_recording, index.execute(streamed))

    def _training_side(self, video: str, seed: int) -> Split:
        return "validation" if seeded_draw(video, seed) < self.validation_share else "train"

    def clips(self, recording: Recording, audio: AudioOptions) -> Iterator[Clip]:
        try:
            samples = read_recording(recording, audio.rate_hz)[: audio.clip_samples]
        except WeaksepError:
            print(f"Left out {recording.file}: it is empty or damaged.")
            return
        tags = [label.label for label in recording.labels]
        yield Clip(np.pad(samples, (0, audio.clip_samples - len(samples))), recording.file, recording.source, tags=tags)


def _segments(path: Path, known: set[str]) -> Iterator[tuple[str, list[str]]]:
    with path.open(encoding="utf-8-sig", errors="replace") as lines:
        for number, line in enumerate(lines, start=1):
            if line.strip('", \t;\n') and not line.lstrip('"').startswith(("#", "YTID")):
                video, classes = re.split(r"[,;\t]", line)[0].strip("\"' "), CLASS_ID.findall(line)
                if not YOUTUBE_ID.fullmatch(video) or not classes or not known.issuperset(classes):
                    raise WeaksepError(
                        f"{path}, row {number}: expected a YouTube id and known class ids. Use the published file."
                    )
                yield video, classes


def _recording(
    video: str, path: bytes, name: str, offset: int | None, size: int, number: int | None, split: Split, labels: str
) -> Recording:
    return Recording(
        Path(os.fsdecode(path)),
        name,
        video,
        tuple(map(Label, labels.split())),
        split,
        CLIP_SECONDS,
        byte_span=None if offset is None else (offset, size),
        member_number=number,
    )


def _scan(folder: Path) -> Iterator[tuple[str, bytes, str, int | None, int | None, int | None]]:
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.startswith("."):
                continue
            if entry.is_dir():
                yield from _scan(Path(entry.path))
                continue
            for member in list_members(Path(entry.path)) if TAR_NAME.fullmatch(entry.name) else [Member(entry.name)]:
                if video := _video_id(member.name):
                    yield video, os.fsencode(entry.path), *member


def _video_id(name: str) -> str | None:
    stem, dot, suffix = name.rpartition(".")
    clip = CLIP_NAME.fullmatch(stem) if AUDIO_SUFFIX.fullmatch(dot + suffix) else None
    return clip["id"] if clip else None
