"""What Praat, ELAN and their kin share: named tiers of annotations, which become a table with a column per tier."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from sepio.labels.document import Document
from sepio.labels.limits import MOST_COLUMNS, check_size
from sepio.labels.records import Row
from sepio.labels.table import Table
from sepio.labels.vocabulary import plain
from sepmodels.base.errors import WeaksepError

MARKS = frozenset({"", "x", "+", "1", "✓", "✔", "present"})
REMARKS = frozenset({"note", "notes", "comment", "comments", "remark", "remarks"})
FIXED = ("(recording)", "(start)", "(end)")


class Annotation(NamedTuple):
    row: int
    tier: str
    onset_seconds: float
    offset_seconds: float
    text: str
    recording: str = ""


def tier_table(
    document: Document,
    tool: str,
    annotations: Sequence[Annotation],
    tiers: Sequence[str] = (),
    recording: str | None = None,
    dependent: Collection[str] = (),
) -> Table:
    """Every tier is read, except remarks and the `dependent` ones, which describe another tier's annotations.

    `tiers` may name empty ones too, so that one --label-column serves for all the files of a folder.
    """
    texts: dict[str, set[str]] = defaultdict(set)
    for annotation in annotations:
        texts[annotation.tier].add(annotation.text.strip().casefold())
    _check_size(document.path, len(annotations), len(texts))
    chosen = _choose(document, texts, dependent)
    # A tier of mere crosses is named after its class.
    marked = [tier for tier in chosen if texts[tier] <= MARKS and (len(chosen) > 1 or texts[tier] != {"1"})]
    if marked:
        document.notes.append(
            f"{document.path}: the annotations of {', '.join(map(repr, marked))} only mark times, "
            "so the tier's name is their label."
        )
    position = {tier: index for index, tier in enumerate(dict.fromkeys([*texts, *tiers]))}
    rows = [
        Row(
            each.row,
            [each.recording, repr(each.onset_seconds), repr(each.offset_seconds)]
            + [""] * position[each.tier]
            + [each.tier if each.tier in marked else each.text.strip()],
        )
        for each in annotations
        if each.tier in chosen
    ]
    table = Table([*FIXED, *position], rows, recording=recording, spent=frozenset(FIXED), worded=True)
    return table.read_as(
        tool,
        file_column=FIXED[0] if any(each.recording for each in annotations) else "none",
        onset_column=FIXED[1],
        offset_column=FIXED[2],
        label_columns=tuple(chosen),
        presence_column="none",
        confidence_column="none",
    )


def _choose(document: Document, texts: dict[str, set[str]], dependent: Collection[str]) -> list[str]:
    if wanted := {plain(name) for name in document.options.label_columns}:
        return [tier for tier in texts if plain(tier) in wanted]
    tiers = [tier for tier in texts if plain(tier) not in REMARKS] or list(texts)
    top = [tier for tier in tiers if tier not in dependent]
    # A top tier may only cut the time up, and leave the naming to those below it.
    if not any(texts[tier] - {""} for tier in top):
        return [tier for tier in tiers if tier in dependent and texts[tier] - {""}] or top
    return top


def _check_size(path: Path, annotations: int, tiers: int) -> None:
    check_size(path, annotations, size_bytes=annotations * tiers)
    if tiers > MOST_COLUMNS:
        raise WeaksepError(f"{path} has more than {MOST_COLUMNS:,} tiers. Export only those that hold labels.")
