"""Bytes to text."""

import codecs
import re
from itertools import pairwise
from pathlib import Path

import charset_normalizer

from sepmodels.base.errors import WeaksepError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5"]
# Latin code pages cannot be told apart by their bytes; the one that gives the commonest letters wins.
LATIN = ("cp1252", "cp1250", "mac_roman", "cp850")
PUNCTUATION = (
    "\N{NO-BREAK SPACE}\N{EN DASH}\N{EM DASH}\N{LEFT SINGLE QUOTATION MARK}\N{RIGHT SINGLE QUOTATION MARK}“”„«»°…"
)


def decode(content: bytes, path: Path, encoding: str | None, notes: list[str]) -> str:
    marked = next((name for mark, name in MARKS if content.startswith(mark)), None) or _unmarked_utf16(content)
    chosen = marked or encoding or "utf-8"
    try:
        text = content.decode(chosen)
    except LookupError as error:
        raise WeaksepError(f"There is no encoding '{chosen}'. Give --encoding a name such as cp1252.") from error
    except UnicodeDecodeError as error:
        if marked or encoding or _mostly_utf8(content) or not (guess := _guess(content)):
            line = content[: error.start].count(b"\n") + 1
            raise WeaksepError(
                f"{path}, row {line}: not valid {chosen} text. Save it as UTF-8, or give --encoding."
            ) from error
        text = content.decode(guess)
        example = next(word for word in re.split(r"[\t\r\n,;]", text) if not word.isascii())
        notes.append(
            f"{path} is not UTF-8 and was read as {guess}, as in '{example}'. If that is wrong, give --encoding."
        )
    if "\0" in text:
        line = text[: text.index("\0")].count("\n") + 1
        raise WeaksepError(f"{path}, row {line}: holds binary data. Give a label table, saved as CSV or xlsx.")
    # Files that were joined end to end have a mark at each seam.
    return text.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _unmarked_utf16(content: bytes) -> str | None:
    even, odd = content[:2000:2], content[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _mostly_utf8(content: bytes) -> bool:
    """UTF-8 with a few stray bytes, which a code page would turn into nonsense throughout."""
    unusual = re.findall(r"[^\x00-\x7f]", content[:1_000_000].decode(errors="replace"))
    return unusual.count("\N{REPLACEMENT CHARACTER}") <= len(unusual) / 2


def _guess(content: bytes) -> str | None:
    words = b" ".join(dict.fromkeys(re.findall(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", content[:1_000_000])))
    if len(re.findall(rb"[A-Za-z]", words)) < len(re.findall(rb"[\x80-\xff]", words)) and len(words) > 3:
        best = charset_normalizer.from_bytes(words, cp_isolation=OTHER_SCRIPTS).best()
        candidates = [best.encoding] if best else []
    else:
        candidates = [name for name in LATIN if _spells_words(words.decode(name, "replace"))] or ["cp1252"]
        candidates.sort(key=lambda name: sum(c.isalpha() and c > "\xff" for c in words.decode(name, "replace")))
    return next(
        (name for name in candidates if "\N{REPLACEMENT CHARACTER}" not in content.decode(name, "replace")), None
    )


def _spells_words(text: str) -> bool:
    capital_inside = any(left.islower() and right.isupper() and not right.isascii() for left, right in pairwise(text))
    return not capital_inside and all(letter.isalpha() or letter in f" {PUNCTUATION}" for letter in text)
