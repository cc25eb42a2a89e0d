"""Anchors on disk: a Parquet file per shard, with a row for each tag of each clip, and the models that mined them."""

import json
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from sepio.labels.records import Split
from sepmodels.base.atomic import atomic
from sepmodels.base.errors import WeaksepError
from stages.data.dataset.reader import Clips
from stages.data.dataset.shards import ShardFolder, write_shard

# Only anchors that keep their own audio need the second format.
FORMAT_VERSION = 2
DETECTOR_FILE, QUERY_NET_FILE, INDEX_FILE = "tagger.safetensors", "query_net.safetensors", "anchors.json"

SCHEMA = pa.schema(
    [
        ("key", pa.string()),
        ("clip", pa.int64()),
        ("class_index", pa.int32()),
        ("start_sample", pa.int64()),
        ("score", pa.float32()),
        ("probabilities", pa.list_(pa.float32())),
        ("embedding", pa.list_(pa.float32())),
    ]
)
WITH_AUDIO = pa.schema([*SCHEMA, ("shard", pa.string()), ("offset", pa.int64()), ("size", pa.int64())])


def write_anchors(path: Path, rows: Sequence[dict[str, Any]]) -> None:
    with atomic(path) as partial:
        pq.write_table(pa.Table.from_pylist(rows, WITH_AUDIO if rows and "offset" in rows[0] else SCHEMA), partial)


def write_anchor_audio(
    path: Path, anchors: Iterable[tuple[dict[str, Any], NDArray[np.float32]]], clips: Clips
) -> list[dict[str, Any]]:
    """Write the audio of each anchor into a tar, and return the rows with their places in it."""
    with write_shard(path, clips.info.rate_hz) as shard:
        return [
            row | dict(shard.add(f"{row['key']}-{row['class_index']}.{clips.shard_format}", audio))
            for row, audio in anchors
        ]


def write_index(folder: Path, anchor_samples: int, strategy: str, with_audio: bool = False) -> None:
    index = {
        "format_version": FORMAT_VERSION if with_audio else 1,
        "anchor_samples": anchor_samples,
        "strategy": strategy,
    }
    (folder / INDEX_FILE).write_text(json.dumps(index), encoding="utf-8")


class Anchors:
    """One split. The vectors go into a temporary memory map, since AudioSet's do not fit in memory."""

    def __init__(self, folder: Path, clips: Clips, split: Split) -> None:
        index = json.loads((folder / INDEX_FILE).read_bytes())
        if index["format_version"] > FORMAT_VERSION:
            raise WeaksepError(f"{folder} has anchor format {index['format_version']}. Upgrade weaksep to open it.")
        self.samples: int = index["anchor_samples"]
        self.in_clip: bool = index["strategy"] == "in_clip_random"
        self.clips, self._folder = clips, folder
        self._files = [path for path in sorted(folder.glob(f"{split}-*.parquet")) if pq.read_metadata(path).num_rows]
        if not self._files:
            raise WeaksepError(f"No {split} clip has a tag, so there are no anchors. Add labelled recordings.")
        table = self._read("clip", "class_index", "start_sample")
        has_audio = "offset" in pq.read_schema(self._files[0]).names
        self._locations = self._read("shard", "offset", "size").combine_chunks() if has_audio else None
        self.clip, self.class_index, self.start_sample = (column.to_numpy() for column in table.columns)
        order = np.argsort(self.class_index, kind="stable")
        present, starts = np.unique(self.class_index[order], return_index=True)
        self.by_class: dict[int, NDArray[np.int64]] = dict(
            zip(present.tolist(), np.split(order, starts[1:]), strict=True)
        )

    def __len__(self) -> int:
        return len(self.clip)

    def _read(self, *columns: str) -> pa.Table:
        return pa.concat_tables(pq.ParquetFile(path).read(columns) for path in self._files)

    def audio(self, index: int) -> NDArray[np.float32]:
        if self._locations is not None:
            return ShardFolder(self._folder, {}).read_audio(*self._locations.slice(index, 1).to_pylist())
        start = self.start_sample[index]
        return self.clips.audio(int(self.clip[index]))[start : start + self.samples]

    def vectors(self, column: str) -> NDArray[np.float32]:
        """(anchor, feature) of `probabilities` or `embedding`."""
        with tempfile.TemporaryFile(dir=self._folder.parent) as file:
            for path in self._files:
                file.write(pq.ParquetFile(path).read([column])[0].combine_chunks().flatten().to_numpy().tobytes())
            file.flush()
            return np.memmap(file, np.float32, "r").reshape(len(self), -1)
