"""Single cells: times, ticks, file names and lists."""

import re
import unicodedata
from collections.abc import Container
from functools import lru_cache
from pathlib import PurePosixPath

from sepio.audio import AUDIO_SUFFIX
from sepio.labels.vocabulary import SECONDS_PER_UNIT
from sepio.spreadsheets import as_written

MISSING_MARKS = frozenset({"na", "n/a", "nan", "null", "none", "-", "?"})
TICKS = {
    **dict.fromkeys(("true", "t", "yes", "y", "x", "✓", "✔", "wahr", "vrai", "ja", "oui", "present"), True),
    **dict.fromkeys(("", "false", "f", "no", "n", "-", "falsch", "faux", "nein", "non"), False),
    **dict.fromkeys(("absent", "not present"), False),
}
_NUMBER = r"(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d{1,2}|e-\d{3})?"
_AMOUNT = re.compile(rf"([-+]?{_NUMBER}) ?({'|'.join(SECONDS_PER_UNIT)})?")
_PLAIN = re.compile(rf"([-+]?{_NUMBER}) ?(%)?")
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):([0-5]?\d(?:[.,]\d+)?)")
_GROUPED = re.compile(r"\d{1,3}(?:([,. '])\d{3})+(?!\1)[.,]\d+|\d{1,3}(?:[ ']\d{3})+")
_QUOTED = re.compile(r"""'([^']*)'|"([^"]*)\"""")
_CURLY = str.maketrans("\N{LEFT SINGLE QUOTATION MARK}\N{RIGHT SINGLE QUOTATION MARK}“”", "''\"\"")


def parse_seconds(cell: str, seconds_per_unit: float = 1.0) -> float | None:
    """A number with a decimal point or comma and perhaps a unit, or [h:]m:s. None for anything else."""
    text = unicodedata.normalize("NFKC", cell[:60]).casefold().replace("\N{MINUS SIGN}", "-")
    if clock := _CLOCK.fullmatch(text):
        return int(clock[1] or 0) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        text = re.sub(f"[{grouped[1] or ' '}']", "", text)
    if amount := _AMOUNT.fullmatch(text):
        return float(amount[1].replace(",", ".")) * SECONDS_PER_UNIT.get(amount[2], seconds_per_unit)
    return None


def parse_unit(text: str) -> float | None:
    """The seconds in a unit such as 'ms', or in a sample at a rate such as '44.1 kHz'. None for anything else."""
    name = text.strip().casefold()
    if rate := re.fullmatch(r"(\d{1,7}(?:\.\d+)?) ?(k?)hz", name):
        hz = float(rate[1]) * (1000 if rate[2] else 1)
        return 1 / hz if hz else None
    # Audition's word for minutes and seconds.
    return 1.0 if name == "decimal" else SECONDS_PER_UNIT.get(name)


def parse_number(cell: str) -> float | None:
    """With a decimal point or comma. 85% is 0.85."""
    text = unicodedata.normalize("NFKC", cell[:60]).casefold().replace("\N{MINUS SIGN}", "-")
    if number := _PLAIN.fullmatch(text):
        return float(number[1].replace(",", ".")) / (100 if number[2] else 1)
    return None


def parse_tick(cell: str) -> bool | None:
    """None for anything but 0, 1 or a word for them."""
    # As in DCASE's bioacoustic tables. In lower case, these are moods.
    if cell in ("POS", "NEG"):
        return cell == "POS"
    number = None if ":" in cell else parse_seconds(cell)
    return bool(number) if number in (0, 1) else TICKS.get(cell.casefold())


def is_missing(cell: str) -> bool:
    return not cell or cell.casefold() in MISSING_MARKS


def is_placeholder(cell: str) -> bool:
    return is_missing(cell) or (parse_number(cell) or 0) < 0


def is_unknown(cell: str) -> bool:
    """A third answer beside yes and no."""
    return cell.casefold() in ("unk", "unknown", "unsure", "uncertain")


def names_audio(cell: str) -> bool:
    return bool(AUDIO_SUFFIX.fullmatch(PurePosixPath(cell).suffix))


def clean(cell: str) -> str:
    """One spelling for accents and spaces, without the apostrophe that marks text in a spreadsheet."""
    return as_written(" ".join(unicodedata.normalize("NFC", cell.replace("\u200b", "")).split()))


@lru_cache(maxsize=4096)
def class_key(label: str) -> str:
    """Labels with one key are one class."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().replace("_", " ").split())


def bracketed_list(cell: str) -> list[str] | None:
    """The items of a list as Python, JSON, NumPy, R or SQL prints it, or of bare quoted items."""
    text = cell.translate(_CURLY)
    wrapped = re.fullmatch(
        r"\[([^\[\]]*)\]|\{([^{}]*)\}|c?\(([^()]*[,'\"][^()]*|)\)|\[([\"'].*[\"'])\]", text, re.DOTALL
    )
    inner = next(group for group in wrapped.groups() if group is not None) if wrapped else text
    if _QUOTED.search(inner) and not _QUOTED.sub("", inner).strip(",; \n"):
        return [single or double for single, double in _QUOTED.findall(inner)]
    return [item.strip().strip('"') for item in re.split(r"[,;]", inner)] if wrapped else None


def split_outside_brackets(cell: str, separators: str) -> list[str]:
    """'Bird (song, call), Wind' has two items. Double quotation marks keep an item whole too."""
    if not re.search(r'[(\[{"]', cell):
        return re.split(f"[{re.escape(separators)}]", cell)
    items, depth, quoted, paired = [""], 0, False, cell.count('"') % 2 == 0
    for letter in cell:
        depth = max(0, depth + (letter in "([{") - (letter in ")]}"))
        quoted ^= paired and letter == '"'
        if letter in separators and not (depth or quoted):
            items.append("")
        else:
            items[-1] += letter
    return items


def split_if_all_known(item: str, known: Container[str]) -> list[str]:
    """Commas, slashes and spaces also occur inside names, so they split only into classes that also stand alone."""
    for separator in (r",", r"[,/+&]|\band\b", r"[,/+&\s]"):
        parts = [part for part in re.split(separator, item) if part.strip()]
        if len(parts) > 1 and all(class_key(part) in known for part in parts):
            return parts
    return [item]
