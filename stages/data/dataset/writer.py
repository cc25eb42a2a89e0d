"""Write a dataset: each shard on its own, then the manifests over all of them."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from sepio.labels.records import Split
from sepmodels.base.atomic import atomic_folder, link_or_copy
from stages.data.dataset.answer_spans import read_answer_spans, write_answer_spans
from stages.data.dataset.manifests import (
    IN_PLACE_SCHEMAS,
    SCHEMAS,
    Manifest,
    label_columns,
    read_labels,
    read_manifest,
    write_manifest,
)
from stages.data.dataset.records import STORED_SPLITS, Clip, DatasetInfo
from stages.data.dataset.shards import ShardWriter, shard_hash, write_shard


class ShardPlan(NamedTuple):
    root: Path
    rate_hz: int
    split: Split
    number: int
    suffix: str = "wav"

    @property
    def order(self) -> tuple[int, int]:
        return STORED_SPLITS.index(self.split), self.number

    @property
    def name(self) -> str:
        return f"{self.split}-{self.number:06d}"

    def key(self, position: int) -> str:
        return f"{self.name}-{position:06d}"


class WrittenShard(NamedTuple):
    """Rows and hashes, by the dataset's folder."""

    plan: ShardPlan
    labels: set[str]
    tables: dict[str, pa.Table]
    hashes: dict[str, dict[str, str]]
    address: str | None = None
    """Of the shard that its clips came in, if they stay there."""


class ClipWriter(ExitStack):
    """Writes one shard, whose tars appear when it is closed."""

    def __init__(self, plan: ShardPlan) -> None:
        super().__init__()
        self._plan = plan
        self._rows: list[dict[str, Any]] = []
        self._writers: dict[str, ShardWriter] = {}
        self._address: str | None = None

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, clip: Clip) -> None:
        key, suffix = self._plan.key(len(self)), self._plan.suffix
        stems = [
            {"label": label, **self._writer("stems").add(f"{key}.stem{number}.{suffix}", stem)}
            for number, (label, stem) in enumerate(sorted(clip.stems.items()))
        ]
        self._add_row(clip, stems, self._writer("audio").add(f"{key}.{suffix}", clip.audio))

    def refer(self, clip: Clip, address: str, place: Mapping[str, int | None]) -> None:
        """Note only where the clip's recording lies in the shard at `address`."""
        self._address = address
        self._add_row(clip, [], {"shard": self._plan.name, **place})

    def written(self) -> WrittenShard:
        schemas = IN_PLACE_SCHEMAS if self._address else SCHEMAS
        return WrittenShard(
            self._plan,
            {label for row in self._rows for label in (*row["tags"], *(stem["label"] for stem in row["stems"]))},
            {part: pa.Table.from_pylist(self._rows, schema) for part, schema in schemas.items()},
            {part: {self._path(part).name: shard_hash(self._path(part))} for part in self._writers},
            self._address,
        )

    def _add_row(self, clip: Clip, stems: list[dict[str, Any]], location: Mapping[str, Any]) -> None:
        key = self._plan.key(len(self))
        self._rows.append({"key": key, "split": self._plan.split, "stems": stems, **_describe(clip), **location})

    def _path(self, part: str) -> Path:
        return self._plan.root / part / f"{self._plan.name}.tar"

    def _writer(self, part: str) -> ShardWriter:
        if part not in self._writers:
            self._writers[part] = self.enter_context(write_shard(self._path(part), self._plan.rate_hz))
        return self._writers[part]


def write_clips(plan: ShardPlan, clips: Iterable[Clip]) -> WrittenShard:
    with ClipWriter(plan) as writer:
        for clip in clips:
            writer.add(clip)
    return writer.written()


def renamed_classes(shard: WrittenShard, names: Mapping[str, str]) -> WrittenShard:
    """For clips without stems."""
    rows = []
    for row in shard.tables["stems"].to_pylist():
        tags, events = read_labels(row["events"])
        tags = [names.get(label, label) for label in tags]
        events = [event._replace(label=names.get(event.label, event.label)) for event in events]
        rows.append(row | label_columns(list(dict.fromkeys(tags)), list(dict.fromkeys(events))))
    tables = {part: pa.Table.from_pylist(rows, schema) for part, schema in SCHEMAS.items() if part != "audio"}
    return shard._replace(labels={names.get(label, label) for label in shard.labels}, tables=shard.tables | tables)


def _describe(clip: Clip) -> dict[str, Any]:
    return {
        "source": clip.source,
        "file": clip.file,
        "start_sample": clip.start_sample,
        "condition": clip.condition,
        "samples": len(clip.audio),
        **label_columns(clip.tags, clip.events),
    }


def assemble(root: Path, info: DatasetInfo, shards: Sequence[WrittenShard]) -> None:
    """Gather the shards, from wherever they were written, under their manifests."""
    for part in SCHEMAS:
        table = pa.concat_tables((shard.tables[part] for shard in shards), promote_options="default").combine_chunks()
        addresses = {shard.plan.name: shard.address for shard in shards if shard.address and part == "audio"}
        hashes = {name: digest for shard in shards for name, digest in shard.hashes.get(part, {}).items()}
        with atomic_folder(root / part) as folder:
            for shard in shards:
                for name in shard.hashes.get(part, {}):
                    link_or_copy(shard.plan.root / part / name, folder / name)
            write_manifest(
                folder, Manifest(table, info, hashes, addresses=addresses, shard_format=shards[0].plan.suffix)
            )


def pass_through(source: Path, root: Path) -> None:
    """Make `root` a dataset of the same clips as `source`, without copying their shards."""
    for part in SCHEMAS:
        shard_folder = Path(os.path.relpath(source / part, root / part)).as_posix()
        write_manifest(root / part, read_manifest(source / part)._replace(shard_folder=shard_folder))
    write_answer_spans(root, read_answer_spans(source))
