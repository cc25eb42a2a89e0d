"""Label Studio's exports: JSON, JSON-MIN, CSV and TSV, and the single annotations that it writes to a storage."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qs, unquote, urlsplit

from sepio.labels.document import Document
from sepio.labels.records import Place
from sepio.labels.structured import Record, records_grid
from sepio.labels.table import Table
from sepio.labels.values import names_audio
from sepio.labels.vocabulary import plain
from sepmodels.base.errors import WeaksepError

BOOKKEEPING = {
    "id",
    "annotator",
    "annotation_id",
    "created_at",
    "updated_at",
    "lead_time",
    "agreement",
    "was_cancelled",
}
OWN = FILE, START, END, SCORE, REGION = "(audio)", "(start)", "(end)", "(score)", "(region)"
# A cell of regions or of several choices, which shows the tool in a table that has lost its other columns.
RESULT = re.compile(r'\[\s*\{[^\[]*"labels"\s*:\s*\[|\{\s*"choices"\s*:')


def read(document: Document) -> Table | None:
    records = document.records
    first = records[0][1] if records else {}
    if "result" in first and isinstance(first.get("task"), dict):
        records = [(number, {**record.get("task", {}), "annotations": [record]}) for number, record in records]
    elif not (isinstance(first.get("data"), dict) and first.keys() & {"annotations", "completions", "predictions"}):
        cells = (cell for row in document.table.rows for cell in row.cells)
        if not (document.table.has("annotation id", "annotator", "lead time") or any(map(RESULT.match, cells))):
            return None
        keys = {heading: plain(heading).replace(" ", "_") for heading in document.table.headings}
        headings = [key if key in BOOKKEEPING else heading for heading, key in keys.items()]
        records = records or [
            (row.number, {heading: row.cell(index) for index, heading in enumerate(headings)})
            for row in document.table.rows
        ]
    try:
        return _table(document, records)
    except (KeyError, TypeError, AttributeError, IndexError, ValueError, RecursionError) as error:
        raise WeaksepError(
            f"{document.path} is not a whole Label Studio export ({error!r}). Export it again."
        ) from error


def _table(document: Document, records: list[Record]) -> Table:
    predicted = not any(task.get("annotations") or task.get("completions") for _, task in records)
    found: list[Record] = []
    unseen = 0
    for number, task in records:
        full = isinstance(task.get("data"), dict)
        results = list(_full_results(task, predicted) if full else _flat_results(task))
        unseen += not results
        file = _file(task["data"] if full else task, Place(document.path, number))
        found += [(number, {FILE: file, **result}) for result in results]
    if unseen:
        document.notes.append(f"{document.path}: left out the tasks that were skipped or not annotated ({unseen}).")

    # Where there are regions, choices describe them or the recording's quality.
    regions = {name: None for _, result in found if result.get(REGION) for name in result if name not in OWN}
    chosen = document.options.label_columns or tuple(regions)
    if chosen:
        wanted = {name.casefold() for name in chosen}
        found = [
            (number, result if wanted & set(map(str.casefold, result)) else {**result, START: None, END: None})
            for number, result in found
        ]
    header, *rows = records_grid([(0, dict.fromkeys((FILE, START, END))), *found], document.path).rows
    table = Table(header.cells, rows, spent=frozenset({REGION}), worded=True, only_named=True)
    return table.read_as(
        "a Label Studio export", file_column=FILE, onset_column=START, offset_column=END, label_columns=chosen
    )


def _full_results(task: Mapping[str, Any], predicted: bool) -> Iterator[dict[str, Any]]:
    """An empty one stands for an annotation as such, which may well have found nothing."""
    annotations = task.get("predictions") if predicted else task.get("annotations") or task.get("completions")
    for annotation in annotations or ():
        if not (annotation.get("was_cancelled") or annotation.get("skipped")):
            yield {}
            for result in annotation["result"]:
                score = result.get("score", annotation.get("score")) if predicted else None
                if found := _result((result.get("from_name") or "label").strip(), result.get("value", {})):
                    yield found if score is None else {**found, SCORE: score}


def _flat_results(task: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    # Where the column of annotation ids was removed, the other cells have to show that somebody listened.
    annotated = task.get("annotator") or any(isinstance(cell, str) and RESULT.match(cell) for cell in task.values())
    if not task.get("annotation_id", annotated) or str(task.get("was_cancelled")).casefold() == "true":
        return
    plain_values = {}
    for name, value in task.items():
        if name in BOOKKEEPING or (isinstance(value, str) and _audio_path(value)):
            continue
        if isinstance(value, str) and value.startswith(("[{", '["', '{"', "[]")):
            value = json.loads(" ".join(value.split()), parse_float=str, parse_int=str)
        items = value if isinstance(value, list) else [value]
        if any(isinstance(item, dict) for item in items):
            yield from (_result(name, item) for item in items if isinstance(item, dict))
        else:
            plain_values[name] = value
    yield plain_values


def _result(name: str, value: Mapping[str, Any]) -> dict[str, Any]:
    labels = value.get("labels") or value.get("choices") or [path[-1] for path in value.get("taxonomy", ())]
    if not labels:
        return {}
    return {START: value.get("start"), END: value.get("end"), name: labels, REGION: "labels" in value}


def _file(data: Mapping[str, Any], place: Place) -> str:
    paths = [path for value in data.values() if isinstance(value, str) and (path := _audio_path(value))]
    if not (file := next(iter(paths), data.get("audio"))):
        raise WeaksepError(f"{place}: the Label Studio task names no audio file. Export a project of audio tasks.")
    return str(file)


def _audio_path(address: str) -> str | None:
    if re.match(r"\w{2,}://|/data/", address):
        with suppress(ValueError):
            url = urlsplit(address)
            address = parse_qs(url.query).get("d", [unquote(url.path)])[0]
    # An upload is stored under its project's number, and behind eight random digits.
    address = re.sub(r"^.*\bupload/\d+/([0-9a-f]{8}-)?", "", address)
    return address if names_audio(address) else None
