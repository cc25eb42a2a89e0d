"""FUSS (Wisdom et al. 2021): `<split>_example_list.txt`, whose lines name a mixture and then its sources."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from sepio.audio import Samples, read_mono
from sepio.labels.records import Split
from sepmodels.base.errors import WeaksepError
from stages.data.corpora.base import Recording, find_folder, require_folder
from stages.data.corpora.multitrack import StemCorpus
from stages.data.dataset.records import AudioOptions

LISTS: dict[Split, str] = {
    "train": "train_example_list.txt",
    "validation": "validation_example_list.txt",
    "test": "eval_example_list.txt",
}
FOLDERS = ("fuss", "FUSS", "fuss/fuss_dev", "fuss_dev")


class Fuss(StemCorpus):
    has_classes = False

    name: Literal["fuss"] = "fuss"
    """FUSS: mixtures with their sources. These have no classes, so only `pit` and `adversarial_pit` can learn from
    it."""
    path: Path | None = None
    """The folder with `<split>_example_list.txt`, or the one above. By default it is looked for under
    `WEAKSEP_DATA`."""
    reverberant: bool = True
    """Take `ssdata_reverb`, and not the dry `ssdata`, from the folder above them."""

    def inputs(self) -> list[Path]:
        return [self._lists()[0].parent]

    def _lists(self) -> list[Path]:
        version = "ssdata_reverb" if self.reverberant else "ssdata"
        above = find_folder(self.path, FOLDERS, f"{version}/{LISTS['train']}")
        folder = above / version if above else require_folder("FUSS", self.path, (version,), LISTS["train"])
        return [folder / name for name in LISTS.values()]

    def recordings(self, seed: int, audio: AudioOptions) -> Iterator[Recording]:
        for split, path in zip(LISTS, self._lists(), strict=True):
            for number, line in enumerate(path.read_text(encoding="utf-8-sig").splitlines(), start=1):
                if len(names := line.split()) == 1:
                    raise WeaksepError(f"{path}, row {number}: a mixture without its sources. Use the published list.")
                if names:
                    sources = tuple(path.parent / name for name in names[1:])
                    yield Recording(path.parent / names[0], names[0], names[0], (), split, 10, parts=(sources,))

    def stems(self, recording: Recording, rate_hz: int) -> dict[str, Samples]:
        """FUSS gives its sources no classes, so they are numbered, and only the PIT objectives can learn from them."""
        return {f"source_{number}": read_mono(path, rate_hz) for number, path in enumerate(recording.parts[0], start=1)}
