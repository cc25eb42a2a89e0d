"""Turn class names, which are users' text, into file names."""

import hashlib
from collections.abc import Iterable

UNSAFE = set('/\\:*?"<>|%')
WINDOWS_DEVICES = {"con", "prn", "aux", "nul", *(f"{kind}{digit}" for kind in ("com", "lpt") for digit in range(1, 10))}
LONGEST_BYTES = 200


def file_stem(name: str) -> str:
    """Ordinary names stay as they are. Anything that could leave the folder or hide the file is percent-encoded."""
    encoded = [_percent(letter) if letter in UNSAFE or letter < " " else letter for letter in name]
    if name.startswith(".") or name.split(".")[0].casefold() in WINDOWS_DEVICES:
        encoded[0] = _percent(name[0])
    stem = "".join(encoded).encode(errors="surrogateescape")
    if len(stem) > LONGEST_BYTES:
        return f"{stem[:LONGEST_BYTES].decode(errors='ignore')}-{hashlib.sha256(stem).hexdigest()[:8]}"
    return "".join(encoded)


def _percent(letter: str) -> str:
    return f"%{ord(letter):02X}"


def distinct(stems: Iterable[str]) -> list[str]:
    """Number the repeats, counting names that differ only in case as equal, as many file systems do."""
    stems = list(stems)
    taken, used, names = {stem.casefold() for stem in stems}, set[str](), []
    for stem in stems:
        name, number = stem, 1
        while name.casefold() in (used if number == 1 else taken):
            number += 1
            name = f"{stem}-{number}"
        used.add(name.casefold())
        taken.add(name.casefold())
        names.append(name)
    return names
