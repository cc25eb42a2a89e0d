"""Where a recording was made, by its metadata, its folders or its recorder's name."""

import re
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from sepio.audio import printable
from sepio.audio.metadata import Metadata
from sepmodels.base.errors import WeaksepError, suggest
from weaksep.detection.clock import NAME_TIME

SOURCES = {
    "given": "the name that was given",
    "guano": "GUANO's site name",
    "folder": "the subfolder",
    "recorder": "the recorder's name",
    "input": "the input folder's name",
}
CHOICES = ("guano", "folder", "recorder")
# Recorders make a folder for each day, and Song Meters put their audio into Data.
NO_SITE = re.compile(r"(19|20)\d\d([-_.]?[01]\d([-_.]?[0-3]\d)?)?|Data(\d|_[A-Z]{2})?")
# The SM3 puts its channels between its name and the date.
CHANNELS = re.compile(r"_(_[01]_|0\+1)_$")


class Site(NamedTuple):
    name: str
    source: str
    serial: str
    """The recorder's, if the file gives it."""


@dataclass(frozen=True)
class Sites:
    name: str | None = None
    source: str | None = None
    depth: int | None = None
    """The level of the folders that are sites, from 1."""

    def __post_init__(self) -> None:
        if self.source is not None and self.source not in CHOICES:
            raise WeaksepError(f"There is no source of sites '{self.source}'. {suggest(self.source, CHOICES)}")
        if self.depth is not None and self.depth < 1:
            raise WeaksepError(f"The sites' depth is {self.depth}. Give 1 for the input folder's own subfolders.")
        if (self.name and (self.source or self.depth)) or (self.depth and self.source not in (None, "folder")):
            raise WeaksepError("A site's name, a source of sites and a depth each decide the site. Give one of them.")

    def site_of(self, root: Path, file: str, metadata: Metadata) -> Site:
        """`file` is the path from `root`. Where the chosen source has no name, the root's name stands in."""
        guano, (*folders, _) = metadata.guano, PurePosixPath(file).parts
        serial = guano.get("Serial") or _audiomoth_serial(metadata)
        named = folders[self.depth - 1 :] if self.depth else [each for each in folders if not NO_SITE.fullmatch(each)]
        recorder = guano.get("WA|Song Meter|Prefix") or _prefix(PurePosixPath(file).stem)
        found = {
            "given": self.name,
            "guano": next((value for key, value in guano.items() if key.rpartition("|")[2] == "Site Name"), None),
            "folder": next(iter(named), None),
            "recorder": recorder or (serial if self.source else None),
        }
        for source in [only] if (only := "folder" if self.depth else self.source) else found:
            if name := found[source]:
                return Site(name, source, serial)
        above = (each for each in reversed(root.parts) if not NO_SITE.fullmatch(each))
        return Site(printable(next(above, root.name)), "input", serial)


def _prefix(stem: str) -> str:
    match = NAME_TIME.search(stem)
    return CHANNELS.sub("", stem[: match.start()]).strip("_- ") if match else ""


def _audiomoth_serial(metadata: Metadata) -> str:
    match = re.search(r"AudioMoth ([0-9A-F]{16})", f"{metadata.comment} {metadata.info.get('IART', '')}")
    return match[1] if match else ""
