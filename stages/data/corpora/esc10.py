"""ESC-10 (Piczak 2015) as first published: `001 - Dog bark/<fold>-<Freesound id>-<take>.ogg`."""

import hashlib
import re
import tempfile
import zipfile
from pathlib import Path, PurePosixPath
from typing import Literal

from sepio.audio import find_audio
from sepmodels.base.atomic import atomic_folder
from sepmodels.base.classes import Node
from sepmodels.base.errors import WeaksepError
from stages.data.corpora.base import DATA_VARIABLE, EventCorpus, Label, Recording, find_folder, require_folder
from stages.data.corpora.download import cache_folder, download
from stages.data.corpora.ontologies import audioset_file, read_ontology
from stages.data.corpora.splits import Folds
from stages.data.dataset.records import AudioOptions

FOLDERS = ("esc10", "ESC-10", "ESC-10-master")
MARKER = "[0-9][0-9][0-9] - */[0-9]-*"
CLIP_PATH = re.compile(r"\d{3} - (?P<label>[\w ]+)/(?P<fold>\d)-(?P<source>\d+)-[A-Z]\.\w+")
AUDIOSET_IDS = {
    "baby_cry": "/t/dd00002",
    "chainsaw": "/m/01j4z9",
    "clock_tick": "/m/07qjznl",
    "dog_bark": "/m/05tny_",
    "fire_crackling": "/m/02_41",
    "helicopter": "/m/09ct_",
    "person_sneeze": "/m/01hsr_",
    "rain": "/m/06mb1",
    "rooster": "/m/07qn5dc",
    "sea_waves": "/m/034srq",
}


class Esc10(EventCorpus):
    name: Literal["esc10"] = "esc10"
    """ESC-10 as first published: ten everyday sounds, to be mixed into scenes."""
    path: Path | None = None
    """Its folder. By default it is looked for under `WEAKSEP_DATA`, and otherwise downloaded."""
    folds: Folds = Folds(train=(1, 2, 3), validation=(4,), test=(5,))
    """Which of its five folds go to which split. If you change one split, give all three."""
    audioset_ids: bool = False
    """Call the classes by their AudioSet ids, and place them in its ontology."""
    url: str = "https://github.com/karolpiczak/ESC-10/archive/553c8f1.zip"
    """The zip archive to download."""
    sha256: str = "180c07312f4694e7b43bafb07af1213f0763a91589dc4205533451e2b005b144"
    """The checksum of a download's clips, by name and content, since GitHub does not keep an archive's own bytes
    stable."""

    def inputs(self) -> list[Path]:
        if self.path is not None:
            return [require_folder("ESC-10", self.path, FOLDERS, MARKER)]
        return [folder] if (folder := find_folder(None, FOLDERS, MARKER)) else []

    def own_ontology(self) -> tuple[Node, ...]:
        return read_ontology(audioset_file("ontology.json")) if self.audioset_ids else ()

    def recordings(self, seed: int, audio: AudioOptions) -> list[Recording]:
        folder = next(iter(self.inputs()), None) or self._download()
        folded = []
        for path in find_audio(folder):
            file = path.relative_to(folder).as_posix()
            if parts := CLIP_PATH.fullmatch(file):
                name = parts["label"].lower().replace(" ", "_")
                label = Label(AUDIOSET_IDS.get(name, name) if self.audioset_ids else name)
                folded.append((int(parts["fold"]), Recording(path, file, parts["source"], (label,))))
        return self.folds.assign(folded, seed)

    def _download(self) -> Path:
        folder = cache_folder() / f"esc10-{self.sha256[:12]}"
        if folder.is_dir():
            return folder
        remedy = f"Get ESC-10 yourself and set {DATA_VARIABLE} to the folder above it."
        with tempfile.TemporaryDirectory() as scratch, atomic_folder(folder) as partial:
            try:
                _unpack_clips(download(self.url, Path(scratch, "esc10.zip"), None, remedy), partial)
            except zipfile.BadZipFile as error:
                raise WeaksepError(f"{self.url} gave no whole zip archive. {remedy}") from error
            if clips_checksum(partial) != self.sha256:
                raise WeaksepError(f"The clips from {self.url} do not match their checksum. {remedy}")
        return folder


def _unpack_clips(archive: Path, folder: Path) -> None:
    with zipfile.ZipFile(archive) as members:
        for member in members.namelist():
            if CLIP_PATH.fullmatch(file := "/".join(PurePosixPath(member).parts[-2:])):
                (folder / file).parent.mkdir(exist_ok=True)
                (folder / file).write_bytes(members.read(member))


def clips_checksum(folder: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(folder.glob("*/*.ogg"), key=lambda path: (path.parent.name, path.name)):
        digest.update(f"{path.parent.name}/{path.name}".encode() + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()
