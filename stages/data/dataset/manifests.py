"""The Parquet manifests: their columns, their metadata and their version."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from sepmodels.base.atomic import atomic
from sepmodels.base.errors import WeaksepError
from stages.data.dataset.records import DatasetInfo, Event

# A manifest carries the earliest format that can hold it.
FORMAT_VERSION, MIXED_FORMAT_VERSION, STORED_FORMAT_VERSION = 3, 2, 1
MANIFEST = "manifest.parquet"

_KEY = ("key", pa.string())
_LABEL = ("label", pa.string())
_LOCATION = [("shard", pa.string()), ("offset", pa.int64()), ("size", pa.int64())]
_EVENTS = ("events", pa.list_(pa.struct([_LABEL, ("onset_sample", pa.int64()), ("offset_sample", pa.int64())])))
_ORIGIN = [("split", pa.string()), ("source", pa.string()), ("file", pa.string()), ("start_sample", pa.int64())]

SCHEMAS = {
    "audio": pa.schema([_KEY, *_ORIGIN, ("samples", pa.int64()), ("condition", pa.string()), *_LOCATION]),
    "clip_labels": pa.schema([_KEY, ("tags", pa.list_(pa.string()))]),
    "frame_labels": pa.schema([_KEY, _EVENTS]),
    "stems": pa.schema([_KEY, _EVENTS, ("stems", pa.list_(pa.struct([_LABEL, *_LOCATION])))]),
}
# `shard` then names no file, and only groups the scenes for work that goes shard by shard.
MIXED_SCHEMAS = SCHEMAS | {
    "audio": pa.schema([field for field in SCHEMAS["audio"] if field.name not in ("offset", "size")]),
    "stems": pa.schema([_KEY, _EVENTS, ("layers", pa.list_(pa.string()))]),
}
# For clips that stay in the shards that they came in: which of a shard's recordings, and the CRC-32 of its bytes.
IN_PLACE_SCHEMAS = SCHEMAS | {
    "audio": pa.schema([*SCHEMAS["audio"], ("member", pa.int64()), ("checksum", pa.uint32())]),
}


class Manifest(NamedTuple):
    table: pa.Table
    info: DatasetInfo
    shard_hashes: dict[str, str]
    shard_folder: str = "."
    """Relative to the manifest. Clips that pass through a stage stay in the shards that they came in."""
    mixed: bool = False
    """Whether the shards hold the sounds that the clips are mixed from, and not the clips."""
    addresses: dict[str, str] | None = None
    """For each value of `shard` that names no file here, the shard that the corpus came in."""
    shard_format: str = "wav"
    """With `addresses`: the format for whatever is copied from those."""


def write_manifest(folder: Path, manifest: Manifest) -> None:
    version = MIXED_FORMAT_VERSION if manifest.mixed else STORED_FORMAT_VERSION
    header = {
        "format_version": FORMAT_VERSION if manifest.addresses else version,
        "info": manifest.info.model_dump(),
        "shard_folder": manifest.shard_folder,
        "shard_sha256": manifest.shard_hashes,
    } | ({"mixed": True} if manifest.mixed else {})
    if manifest.addresses:
        header |= {"addresses": manifest.addresses, "shard_format": manifest.shard_format}
    with atomic(folder / MANIFEST) as partial:
        pq.write_table(manifest.table.replace_schema_metadata({"weaksep": json.dumps(header)}), partial)


def read_table(path: Path) -> pa.Table:
    try:
        return pq.ParquetFile(path).read()
    except (OSError, pa.ArrowInvalid) as error:
        raise _damaged(path) from error


def _damaged(path: Path) -> WeaksepError:
    return WeaksepError(f"{path} is missing or damaged. Run `weaksep run` to make it again.")


def read_manifest(folder: Path) -> Manifest:
    table = read_table(path := folder / MANIFEST)
    try:
        header = json.loads(table.schema.metadata[b"weaksep"])
    except (KeyError, TypeError) as error:
        raise _damaged(path) from error
    if header["format_version"] > FORMAT_VERSION:
        raise WeaksepError(f"{path} has manifest format {header['format_version']}. Upgrade weaksep to open it.")
    info = DatasetInfo(**header["info"])
    optional = {name: header[name] for name in ("mixed", "addresses", "shard_format") if name in header}
    return Manifest(table, info, header["shard_sha256"], header["shard_folder"], **optional)


def label_columns(tags: Sequence[str], events: Sequence[Event]) -> dict[str, Any]:
    """One clip's cells. The column `tags` names every class, and under `events` a tag is a row without times."""
    rows = [*(dict.fromkeys(Event._fields) | {"label": tag} for tag in tags), *(event._asdict() for event in events)]
    return {"tags": sorted({*tags, *(event.label for event in events)}), "events": rows}


def read_labels(rows: Sequence[Mapping[str, Any]]) -> tuple[list[str], list[Event]]:
    """The tags and the events in one clip's cell under `events`."""
    tags = [row["label"] for row in rows if row["onset_sample"] is None]
    return tags, [Event(**row) for row in rows if row["onset_sample"] is not None]
