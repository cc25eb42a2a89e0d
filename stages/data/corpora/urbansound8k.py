"""UrbanSound8K (Salamon, Jacoby and Bello 2014): `metadata/UrbanSound8K.csv` and `audio/fold<N>/`."""

import csv
import sys
from pathlib import Path
from typing import Literal

from pydantic import Field

from sepio.audio import find_audio
from sepmodels.base.errors import WeaksepError, suggest
from stages.data.corpora.base import EventCorpus, Label, Recording, require_folder
from stages.data.corpora.splits import Folds
from stages.data.dataset.records import AudioOptions

METADATA = "metadata/UrbanSound8K.csv"


class UrbanSound8k(EventCorpus):
    name: Literal["urbansound8k"] = "urbansound8k"
    """UrbanSound8K: city sounds, to be mixed into scenes."""
    path: Path | None = None
    """The folder with `metadata/` and `audio/fold<N>/`. By default it is looked for under `WEAKSEP_DATA`."""
    classes: tuple[str, ...] = Field(("car_horn", "dog_bark", "gun_shot", "jackhammer", "siren"), min_length=2)
    """The classes to use. The default is the five of Pishdadian 2020."""
    folds: Folds = Folds(train=(1, 2, 3, 4, 5, 6), validation=(7, 8), test=(9, 10))
    """Which of its ten folds go to which split. If you change one split, give all three."""

    def inputs(self) -> list[Path]:
        return [require_folder("UrbanSound8K", self.path, ("UrbanSound8K", "urban5"), METADATA)]

    def recordings(self, seed: int, audio: AudioOptions) -> list[Recording]:
        (folder,) = self.inputs()
        rows = _read_rows(folder / METADATA)
        known = sorted({label for *_, label in rows})
        for label in self.classes:
            if label not in known:
                raise WeaksepError(f"corpus.classes: {METADATA} has no class '{label}'. {suggest(label, known)}")

        # By stem, since copies of the corpus are often converted to another format.
        paths = {path.stem: path for path in find_audio(folder / "audio")}
        wanted = [row for row in rows if row[-1] in self.classes]
        folded = [
            (fold, Recording(path, path.relative_to(folder).as_posix(), source, (Label(label),)))
            for stem, source, fold, label in wanted
            if (path := paths.get(stem))
        ]
        if missing := len(wanted) - len(folded):
            print(
                f"{missing} of the {len(wanted)} clips in {METADATA} have no audio and are left out.", file=sys.stderr
            )
        return self.folds.assign(folded, seed)


def _read_rows(path: Path) -> list[tuple[str, str, int, str]]:
    """The file stem, source, fold and class of each clip."""
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            return [
                (
                    Path(row["slice_file_name"]).stem,
                    row["fsID"],
                    int(row["fold"]),
                    row.get("class") or row["class_name"],
                )
                for row in csv.DictReader(file)
            ]
    except (KeyError, TypeError, ValueError, csv.Error) as error:
        raise WeaksepError(f"{path} is not UrbanSound8K's table ({error!r}). Restore the published file.") from error
