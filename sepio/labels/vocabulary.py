"""The names that people and data sets give their columns."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

Role = Literal[
    "file",
    "folder",
    "label",
    "name",
    "onset",
    "offset",
    "duration",
    "file_offset",
    "split",
    "source",
    "site",
    "presence",
    "confidence",
    "measure",
    "remark",
    "other",
]
# Words for the other roles also turn up as data, so they do not show that a row is the header.
HEADER_ROLES = frozenset({"file", "label", "onset", "offset", "duration", "file_offset", "split", "source"})

SECONDS_PER_UNIT = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hour", "hours"), 3600.0),
}
_UNIT = rf"( in)?( ({'|'.join(SECONDS_PER_UNIT)}|samples?|frames?|(hh? )?mm? ss( ms)?|ss msec))?"
_TIME = r"(event |t |time )?({})( ?time| at)?" + _UNIT

# In order of precedence. Of several columns with one role, those that match the earliest pattern count.
PATTERNS: list[tuple[Role, str]] = [
    ("file", r"(audio|sound|wav|recording|clip|slice|begin|in)? ?(file ?(name|path)?|path|fname)s?"),
    ("file", r"(audio|wav|recording|clip|segment|file)( ?(name|id))?|ytid|youtube id|datei(name)?|fichier|archivo"),
    (
        "file",
        r"(audio|sound|wav|rec|recording|clip|file|video|item|sample|track|media|soundscape) ?(file )?"
        r"(id|name|key|stem|url|uri)|fid|soundscape",
    ),
    ("folder", r"(audio |file |sub ?|parent )?(folder|dir|directory)( ?(name|path))?|ordner|dossier|carpeta"),
    ("file_offset", r"file offset" + _UNIT),
    ("onset", _TIME.format("onset|start|begin|from")),
    ("offset", _TIME.format("offset|end|stop|to|finish")),
    ("duration", _TIME.format("duration|dur|length|delta")),
    (
        "label",
        r"((event|positive|sound|primary|secondary|class) )?"
        r"(labels?|tags?|class(es)?|species|annotations?)( ?(names?|list))?( ?\d+)?",
    ),
    (
        "label",
        r"(categor(y|ies)|events?|faults?|sounds?|common name|species code|(event|fault|sound|call) type)( ?\d+)?",
    ),
    # These hold the labels where no column above does.
    ("name", r"(com|english|vernacular) name"),
    ("name", r"(scientific|sci|latin|taxon) name|taxon|taxa"),
    (
        "name",
        r"spp?|specie|(ebird|alpha|sp|spp) codes?|species id|specific epithet|(predicted|pred) (class|label|species)",
    ),
    ("split", r"split|subset|set|partition"),
    ("source", r"fs id|fsid|src file|source (id|recording)"),
    (
        "other",
        r"selection|selec|view|channel|(low|high|min|max|peak|center|delta) (freq|power).*|fold|(manually )?verified|"
        r"checked|id|index|no|row|unnamed \d+|notes?|(\w+ )?comments?|remarks?|date|time|salience|license|mids|take|"
        r"(begin|end) (date|clock|hour|file|path).*|(species|total|label|tag|class) count|(grand )?total|sum|"
        r"(species )?richness|(n|num|number of) (species|labels|tags|classes)",
    ),
    (
        "site",
        r"((monitoring|recording|study) )?(site|location|locality|recorder|station|device|deployment|plot|aru|sensor)"
        r"( ?(id|name|code|no|number))?",
    ),
    (
        "presence",
        r"(is )?(presen(t|ce)( absen(t|ce))?|absent|detected|heard|occurrence|correct|tp|fp|(true|false) positive|"
        r"rejected)|count|abundance|individuals|(n|num|number of) (calls|individuals|detections)",
    ),
    ("confidence", r"confidence( score| level)?|conf|relevance"),
    (
        "confidence",
        r"((det|detection|class|label|pred|predicted|prediction|model|max) )?"
        r"(confidence|conf|prob|probability|likelihood|certainty|score|logit)",
    ),
    (
        "measure",
        r"(.* )?(k?hz|db|freq|frequency|bandwidth|power|amp|amplitude|energy|entropy|snr|rms|spl|bits|samples|frames|"
        r"rate|latitude|longitude|elevation|temp|temperature|humidity|distance)( .*)?|"
        r"(min|max|low|high) f|f ?(min|max|low|high)|lat|long?|occupancy|pfc .*|sample length|(n|num) \w+",
    ),
    (
        "remark",
        r"(annotator|observer|analyst|reviewer|recordist|author|user)( id| name)?|annotated by|quality|rating|genus|"
        r"validated|validation|confirmed|reviewed|status|detector|year|month|week|day|hour|minute",
    ),
]
_COMPILED = [(role, re.compile(pattern)) for role, pattern in PATTERNS]


@lru_cache(maxsize=4096)
def plain(heading: str) -> str:
    """'Begin_Time (s)' and 'beginTime s' both give 'begin time s'."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", heading))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def recognise(heading: str) -> tuple[Role | None, int]:
    """The role that a heading names, and the rank of the pattern that says so."""
    name = plain(heading[:100])
    return next(((role, rank) for rank, (role, pattern) in enumerate(_COMPILED) if pattern.fullmatch(name)), (None, 0))


def header_score(cells: list[str]) -> int:
    """How many different roles a row names."""
    return len({recognise(cell)[0] for cell in cells[:200]} & HEADER_ROLES)


def unit_of(heading: str, headings: Sequence[str]) -> str:
    """The last word, where units stand. ELAN's 'ss.msec' is seconds, and 't_min' beside 't_max' is no minutes."""
    name = plain(heading)
    if re.search(r"\b(ss?|sec) (ms|msec)$", name):
        return "s"
    if name.endswith(" min") and f"{name[:-3]}max" in map(plain, headings):
        return ""
    return name.rpartition(" ")[2]
