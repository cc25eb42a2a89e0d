"""ELAN's own .eaf files, and its tab-delimited exports with a column or a row for each tier."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from sepio.labels.document import Document
from sepio.labels.records import Place, Row
from sepio.labels.table import Table
from sepio.labels.tools.tiers import Annotation, tier_table
from sepio.labels.values import names_audio, parse_seconds
from sepio.labels.vocabulary import header_score, plain
from sepmodels.base.errors import WeaksepError

SIDE_FILES = r".*\.(pfsx|etf|eaf\.\d{3})"
TIME_HEADING = re.compile(r".+ (hh mm ss ms|ss msec|msec|pal|ntsc|pal 50 ?fps)")
DURATION = re.compile(r"dur|dauer|duur|delta|length")
FORMATS = ("ss msec", "hh mm ss ms", "msec")
MEDIA_LINE = re.compile(r"#\s*(file:.*?) -- offset")
EXPORT = "an ELAN export"


def read(document: Document) -> Table | None:
    if (root := document.xml) is not None:
        return _read_eaf(document, root) if root.tag == "ANNOTATION_DOCUMENT" else None
    media = MEDIA_LINE.search(document.text[:2000])
    recording = _file_name(media[1]) if media else None
    rows = [row for row in document.grid.rows if len(row.cells) > 1 and not row.cells[0].startswith("#")]
    if any(TIME_HEADING.fullmatch(plain(cell)) for row in rows[:50] for cell in row.cells[:20]):
        return _read_tier_columns(document, recording)
    # A header such as '#,Name,Start,End' is no comment.
    if any(header_score(row.cells) > 1 for row in document.grid.rows[:50] if row.cells[0].startswith("#")):
        return None
    if annotations := _tier_rows(document, rows):
        return tier_table(document, EXPORT, annotations, recording=recording)
    return None


def _file_name(url: str) -> str:
    return re.split(r"[\\/]", unquote(url))[-1]


def _read_eaf(document: Document, root: Element) -> Table:
    linked = root.findall("HEADER/MEDIA_DESCRIPTOR")
    media = min(linked, key=lambda each: not each.get("MIME_TYPE", "").startswith("audio"), default=Element("none"))
    try:
        annotations = list(_eaf_annotations(root, origin_ms=float(media.get("TIME_ORIGIN", 0))))
    except (KeyError, ValueError) as error:
        raise WeaksepError(f"{document.path} is not a whole ELAN file ({error!r}). Save it again from ELAN.") from error
    tiers = {tier.get("TIER_ID", ""): tier.get("PARENT_REF") for tier in root.iter("TIER")}
    recording = _file_name(media.get("MEDIA_URL") or media.get("RELATIVE_MEDIA_URL", ""))
    dependent = [tier for tier, parent in tiers.items() if parent]
    return tier_table(document, "an ELAN file", annotations, list(tiers), recording or None, dependent)


def _eaf_annotations(root: Element, origin_ms: float) -> Iterator[Annotation]:
    """`origin_ms` is how far into the recording the annotations' time starts."""
    slots = {slot.attrib["TIME_SLOT_ID"]: slot.get("TIME_VALUE") for slot in root.iter("TIME_SLOT")}
    # The parts of a subdivided annotation need no times of their own, and then reach to the nearest that are known.
    bounds = []
    for order in (list(slots), list(slots)[::-1]):
        latest = "0"
        bounds.append({slot: (latest := slots[slot] or latest) for slot in order})
    by_id = {each.attrib["ANNOTATION_ID"]: each for each in root.iterfind("TIER/ANNOTATION/*")}
    for tier in root.iter("TIER"):
        for each in tier.iterfind("ANNOTATION/*"):
            aligned, seen = each, set()
            while (parent := aligned.get("ANNOTATION_REF")) and parent not in seen:
                seen.add(parent)
                aligned = by_id[parent]
            onset, offset = (
                (float(known[aligned.attrib[f"TIME_SLOT_REF{end}"]]) + origin_ms) / 1000
                for end, known in enumerate(bounds, start=1)
            )
            yield Annotation(0, tier.attrib["TIER_ID"], onset, offset, each.findtext("ANNOTATION_VALUE") or "")


def _read_tier_columns(document: Document, recording: str | None) -> Table | None:
    table = document.table
    if not (times := _time_headings(table)):
        if any(re.fullmatch(r"begin time (pal|ntsc).*", plain(heading)) for heading in table.headings):
            raise WeaksepError(f"{document.path} counts video frames. In ELAN, export it with the format ss.msec.")
        return None
    form, begin, end = times
    files = table.find("file", "file name", "file path")
    tiers = [
        heading
        for heading in table.headings
        if not TIME_HEADING.fullmatch(plain(heading)) and plain(heading) not in ("file", "file name", "file path")
    ]
    options = document.options
    # With a heading such as 'Annotation' or 'Tier', the other columns are no tiers.
    if (
        table.find("annotation", "label", "tier")
        or options.onset_column
        or options.offset_column
        or options.file_column
    ):
        return replace(table, recording=recording).read_as(EXPORT, onset_column=begin, offset_column=end)
    starts, ends = table.cells(begin), table.cells(end)
    texts, annotations = {tier: table.cells(tier) for tier in tiers}, []
    for index, (row, file) in enumerate(zip(table.rows, table.cells(files), strict=True)):
        onset, offset = (_seconds(cells[index], form == "msec") for cells in (starts, ends))
        if onset is None or offset is None or any(row.cells[len(table.headings) :]):
            raise WeaksepError(f"{Place(document.path, row.number)}: it does not fit the header. Export it again.")
        annotations += [
            Annotation(row.number, tier, onset, offset, texts[tier][index], _recording(file))
            for tier in tiers
            if texts[tier][index]
        ]
    return tier_table(document, EXPORT, annotations, tiers, recording)


def _time_headings(table: Table) -> tuple[str, str, str] | None:
    """The best format, and its headings of begin and end. ELAN translates those, but not their order or formats."""
    for form in FORMATS:
        if (begin := table.find(f"begin time {form}")) and (end := table.find(f"end time {form}")):
            return form, begin, end
        found = [heading for heading in table.headings if plain(heading.partition(" - ")[2]) == form]
        if len(found) > 1 and not any(DURATION.search(plain(heading)) for heading in found[:2]):
            return form, found[0], found[1]
    return None


def _seconds(cell: str, in_ms: bool) -> float | None:
    """Its milliseconds are whole, so a spreadsheet's 1.500 is 1500."""
    if in_ms and re.fullmatch(r"[1-9]\d{0,2}([.,]\d{3})+", cell):
        cell = re.sub("[.,]", "", cell)
    return parse_seconds(cell, 1e-3 if in_ms else 1)


def _recording(eaf: str) -> str:
    return _file_name(eaf).removesuffix(".eaf")


def _tier_rows(document: Document, rows: Sequence[Row]) -> list[Annotation]:
    """No header: tier, participant, begin, end, perhaps duration, text. Each time comes in up to three formats."""
    if not rows or names_audio(rows[0].cells[0]) or parse_seconds(rows[0].cells[0]) is not None:
        return []
    first = 1 if parse_seconds(rows[0].cell(1)) is not None else 2
    top = rows[:200]
    if any(parse_seconds(row.cell(column)) is None for row in top for column in (first, first + 1)):
        return []

    def agree(column: int, formats: int) -> bool:
        return all(_same(row.cell(column), row.cell(column + other)) for row in top for other in range(1, formats))

    formats = next(count for count in (3, 2, 1) if agree(first, count) and agree(first + count, count))
    end, after = first + formats, first + 2 * formats
    has_duration = all(_is_difference(row.cell(first), row.cell(end), row.cell(after)) for row in top)
    no_participant = first == 2 and not any(row.cell(1) for row in top)
    clock = ":" in rows[0].cell(first)
    # Without these signs, the first column may as well name recordings.
    if not (formats > 1 or no_participant or (has_duration and (clock or first == 2))):
        return []
    if any(names_audio(row.cell(1)) for row in top):
        return []
    text = after + formats * has_duration
    times = [parse_seconds(row.cell(column)) or 0.0 for row in rows for column in (first, end)]
    if in_ms := formats == 1 and not clock and all(map(float.is_integer, times)) and max(times) >= 100:
        document.notes.append(f"{document.path}: its times are whole numbers, and are read as ELAN's milliseconds.")
    annotations = []
    for row in rows:
        onset, offset = (_seconds(row.cell(column), in_ms) for column in (first, end))
        if onset is None or offset is None:
            raise WeaksepError(f"{Place(document.path, row.number)}: it has no begin and end time. Export it again.")
        eaf = next((cell for cell in row.cells[text + 1 :] if cell.endswith(".eaf")), "")
        annotations.append(Annotation(row.number, row.cells[0], onset, offset, row.cell(text), _recording(eaf)))
    return annotations


def _same(left: str, right: str) -> bool:
    seconds, other = parse_seconds(left), parse_seconds(right)
    if seconds is None or other is None:
        return False
    return any(math.isclose(seconds, other * scale, abs_tol=0.002) for scale in (1, 1e-3))


def _is_difference(*cells: str) -> bool:
    begin, end, duration = map(parse_seconds, cells)
    return begin is not None and end is not None and duration is not None and abs(end - begin - duration) < 0.002
