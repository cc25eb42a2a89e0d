"""The split that each recording was given, kept in the workspace so that it never changes."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from sepio.audio import printable
from sepio.labels.records import Split
from sepmodels.base.atomic import atomic
from sepmodels.base.errors import WeaksepError
from stages.data.dataset.records import STORED_SPLITS

SPLITS_FILE = "splits.lock"
FORMAT_VERSION = 1


class Part(NamedTuple):
    """A recording is one part, unless its end was held out. Each part lasts until the next."""

    split: Split
    start_seconds: float = 0.0


Parts = tuple[Part, ...]


@dataclass
class SplitHistory:
    entries: dict[tuple[str, str], Parts] = field(default_factory=dict)
    """By name and fingerprint. Nothing is ever dropped, since a recording that was removed may come back."""
    _by_mark: dict[tuple[str, str], Parts] = field(default_factory=dict)

    def parts(self, name: str, fingerprint: str = "") -> Parts:
        """Empty for a new recording. A renamed one is known by its fingerprint, and an edited one by its name."""
        name = printable(name)
        found = (self._by_mark.get(mark) for mark in (*_marks(name, fingerprint), _base_name(name)))
        return self.entries.get((name, fingerprint), ()) * bool(fingerprint) or next(filter(None, found), ())

    def split(self, name: str, fingerprint: str = "") -> Split | None:
        parts = self.parts(name, fingerprint)
        return parts[0].split if parts else None

    def record(self, name: str, parts: Sequence[Part], fingerprint: str = "") -> None:
        name = printable(name)
        self.entries.pop((name, ""), None)
        self.entries.pop((name, fingerprint), None)
        self.entries[name, fingerprint] = tuple(parts)
        self._by_mark.update(dict.fromkeys(_marks(name, fingerprint), tuple(parts)))

    def record_from_manifest(self, name: str, parts: Sequence[Part]) -> None:
        """A manifest has no fingerprints, so the file's own name must do if it has moved to another folder since."""
        self.record(name, parts)
        self._by_mark.setdefault(_base_name(name), tuple(parts))

    def held_out_fingerprints(self) -> set[str]:
        return {mark for (_, mark), parts in self.entries.items() if mark and is_held_out(parts)}


def is_held_out(parts: Parts) -> bool:
    return any(part.split in ("validation", "test") for part in parts)


def _marks(name: str, fingerprint: str) -> Iterator[tuple[str, str]]:
    if fingerprint:
        yield "fingerprint", fingerprint
    yield "name", name
    yield "converted", name.removesuffix(PurePosixPath(name).suffix)


def _base_name(name: str) -> tuple[str, str]:
    return "moved", PurePosixPath(name).name


def read_histories(path: Path) -> dict[str, SplitHistory]:
    """One for each draw, which is named by the corpus and the settings that decide its splits."""
    histories: dict[str, SplitHistory] = {}
    try:
        document = json.loads(text) if path.is_file() and (text := path.read_bytes().strip()) else None
        if document is not None and document["format_version"] > FORMAT_VERSION:
            raise WeaksepError(f"{path} has format {document['format_version']}. Upgrade weaksep to open it.")
        for draw, rows in (document["draws"] if document else {}).items():
            histories[draw] = SplitHistory()
            for name, fingerprint, *parts in rows:
                histories[draw].record(name, [_part(part) for part in parts], fingerprint)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise WeaksepError(
            f"{path} is damaged, or is not weaksep's. Restore it with git, or move it away to go on from the splits "
            "of the last run."
        ) from error
    return histories


def _part(stored: Any) -> Part:
    split, start_seconds = (stored, 0) if isinstance(stored, str) else stored
    if split not in STORED_SPLITS:
        raise ValueError(split)
    return Part(split, float(start_seconds))


def write_histories(path: Path, histories: Mapping[str, SplitHistory]) -> None:
    """JSON with a line for each recording, so that git shows what was added."""
    draws = []
    for draw, history in histories.items():
        rows = (
            json.dumps([*key, *(part if part.start_seconds else part.split for part in parts)], ensure_ascii=False)
            for key, parts in sorted(history.entries.items())
        )
        draws.append(f"{json.dumps(draw)}: [\n" + ",\n".join(rows) + "\n]")
    text = f'{{"format_version": {FORMAT_VERSION}, "draws": {{\n' + ",\n".join(draws) + "\n}}\n"
    with atomic(path) as partial:
        partial.write_bytes(text.encode())
