"""JSON, JSON Lines and Parquet to a grid."""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from sepio.labels.limits import as_grid, check_size
from sepio.labels.records import Grid, Row
from sepmodels.base.errors import WeaksepError

Record = tuple[int, Mapping[str, Any]]


def parquet_grid(content: bytes, path: Path) -> Grid:
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_size(path, file.metadata.num_rows, sum(group.total_byte_size for group in groups))
        table = file.read()
        # Through text, so that a float32 0.1 stays 0.1.
        columns = [
            column.cast(pa.string()) if pa.types.is_floating(column.type) else column for column in table.columns
        ]
        return records_grid(enumerate(pa.table(columns, table.column_names).to_pylist(), start=1), path)
    except (pa.ArrowException, OSError) as error:
        raise WeaksepError(f"{path} is a damaged Parquet file. Export it again.") from error


def json_records(text: str, path: Path) -> list[Record]:
    """The objects of a list or of JSON Lines, each with its row."""
    documents = list(_documents(text, path))
    if len(documents) == 1 and isinstance(documents[0][1], list):
        documents = list(enumerate(documents[0][1], start=1))
    for number, record in documents:
        if not isinstance(record, dict):
            raise WeaksepError(
                f'{path}, row {number}: expected an object such as {{"file": "a.wav", "labels": ["dog"]}}.'
            )
    return documents


def _documents(text: str, path: Path) -> Iterator[tuple[int, Any]]:
    # Numbers stay as they were written: a label 1.10 is not 1.1.
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    position, line = 0, 1
    while True:
        start = position
        while start < len(text) and (text[start].isspace() or text[start] == ","):
            start += 1
        if start == len(text):
            return
        line += text.count("\n", position, start)
        try:
            document, position = decoder.raw_decode(text, start)
        except (json.JSONDecodeError, RecursionError) as error:
            where, reason = getattr(error, "lineno", line), getattr(error, "msg", "nested too deeply")
            raise WeaksepError(f"{path}, row {where}: not valid JSON ({reason}). Mend that line.") from error
        yield line, document
        line += text.count("\n", start, position)


def records_grid(records: Iterable[Record], path: Path) -> Grid:
    flat = [(number, row) for number, record in records for row in _unnest(record)]
    keys = list(dict.fromkeys(key for _, row in flat for key in row))
    rows = (Row(number, [as_cell(row.get(key)) for key in keys]) for number, row in flat)
    return as_grid([Row(0, keys), *rows], path, has_header=True)


def _unnest(record: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """A record with a list of events gives a row per event."""
    for key, value in record.items():
        if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            return [{other: record[other] for other in record if other != key} | item for item in value]
    return [record]


def as_cell(value: Any) -> str:
    if isinstance(value, list):
        return json.dumps([as_cell(item) for item in value], ensure_ascii=False) if value else ""
    if hasattr(value, "total_seconds"):
        return f"{value.total_seconds()} s"
    return "" if value is None else value.decode(errors="replace") if isinstance(value, bytes) else str(value)
