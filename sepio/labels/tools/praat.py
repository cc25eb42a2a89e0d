"""Praat's TextGrids: long, short and chronological."""

import re
from collections.abc import Iterator

from sepio.labels.document import Document
from sepio.labels.table import Table
from sepio.labels.tools.tiers import Annotation, tier_table
from sepmodels.base.errors import WeaksepError

SIGNATURE = re.compile(r'\s*(File type ?= ?)?"(ooTextFile( short)?|Praat chronological TextGrid text file)"')
# Only quoted texts and free-standing numbers count. All else is comment, so the long and the short form are one.
TOKEN = re.compile(r'"(?P<text>[^"]*(?:""[^"]*)*)"|![^\n]*|(?<![^\s=])(?P<number>[-+]?\.?\d[\d.eE+-]*)(?!\S)')
# What Praat's silence detector and the forced aligners write between sounds.
SILENCE = frozenset({"", "silent", "sil", "<sil>"})


class Tokens:
    def __init__(self, text: str) -> None:
        self._text, self._position, self.line = text, 0, 1
        self._matches = (match for match in TOKEN.finditer(text) if match.lastgroup)
        self._ahead = next(self._matches, None)

    def __bool__(self) -> bool:
        return self._ahead is not None

    def text(self) -> str:
        return self._take("text").replace('""', '"')

    def number(self) -> float:
        return float(self._take("number"))

    def _take(self, kind: str) -> str:
        match, self._ahead = self._ahead, next(self._matches, None)
        position = match.start() if match else len(self._text)
        self.line += self._text.count("\n", self._position, position)
        self._position = position
        if not match or match.lastgroup != kind:
            raise ValueError(f"a {kind} is missing")
        return match[kind]


def read(document: Document) -> Table | None:
    if not SIGNATURE.match(document.text):
        return None
    tokens, tiers = Tokens(document.text), list[str]()
    try:
        chronological = "chronological" in tokens.text()
        if not chronological and (kind := tokens.text()) != "TextGrid":
            raise WeaksepError(f"{document.path} is a Praat {kind[:40]}. In Praat, save the TextGrid alone as text.")
        annotations = [each for each in _annotations(tokens, chronological, tiers) if each.text.strip() not in SILENCE]
    except (ValueError, KeyError, OverflowError) as error:
        raise WeaksepError(
            f"{document.path}, row {tokens.line}: not a whole Praat TextGrid ({error}). Save it again from Praat."
        ) from error
    return tier_table(document, "a Praat TextGrid", annotations, tiers)


def _annotations(tokens: Tokens, chronological: bool, names: list[str]) -> Iterator[Annotation]:
    """Fills `names` with those of the tiers."""

    def annotation(kind: str, tier: str) -> Annotation:
        onset, line = tokens.number(), tokens.line
        return Annotation(line, tier, onset, tokens.number() if kind == "IntervalTier" else onset, tokens.text())

    tokens.number(), tokens.number()
    tiers = {}
    for number in range(1, 1 + int(tokens.number() if tokens else 0)):
        tiers[number] = tokens.text(), tokens.text() or f"tier {number}"
        names.append(tiers[number][1])
        tokens.number(), tokens.number()
        for _ in range(0 if chronological else int(tokens.number())):
            yield annotation(*tiers[number])
    while tokens:
        if not chronological:
            raise ValueError("it holds more than its sizes say")
        yield annotation(*tiers[int(tokens.number())])
