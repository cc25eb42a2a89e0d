"""MUSDB18 (Rafii et al. 2017): `train/` and `test/`, with a `.stem.mp4` or a folder of WAVs per song."""

from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from sepio.audio import AudioFile, Samples, open_audio
from sepio.labels.records import Split
from stages.data.corpora.base import Label, Recording, require_folder
from stages.data.corpora.multitrack import StemCorpus
from stages.data.corpora.splits import hold_out
from stages.data.dataset.records import AudioOptions

STREAMS = {"drums": 1, "bass": 2, "other": 3, "vocals": 4}
# The split of the musdb package.
VALIDATION_SONGS = {
    "ANiMAL - Rockshow",
    "Actions - One Minute Smile",
    "Alexander Ross - Goodbye Bolero",
    "Clara Berry And Wooldog - Waltz For My Victims",
    "Fergessen - Nos Palpitants",
    "James May - On The Line",
    "Johnny Lokke - Promises & Lies",
    "Leaf - Summerghost",
    "Meaxic - Take A Step",
    "Patrick Talbot - A Reason To Leave",
    "Skelpolu - Human Mistakes",
    "Traffic Experiment - Sirens",
    "Triviul - Angelsaint",
    "Young Griffo - Pennies",
}


class Musdb18(StemCorpus):
    name: Literal["musdb18"] = "musdb18"
    """MUSDB18: songs with their stems, as `.stem.mp4` or WAV."""
    path: Path | None = None
    """The folder with `train/` and `test/`. By default it is looked for under `WEAKSEP_DATA`."""
    classes: tuple[Literal["bass", "drums", "other", "vocals"], ...] = Field(("bass", "drums", "vocals"), min_length=2)
    """The stems to use. The mixture is the sum of these alone."""

    def inputs(self) -> list[Path]:
        return [require_folder("MUSDB18", self.path, ("musdb18hq", "musdb18", "MUSDB18-HQ", "MUSDB18"), "train/* - *")]

    def recordings(self, seed: int, audio: AudioOptions) -> list[Recording]:
        (folder,) = self.inputs()
        labels = tuple(Label(label) for label in self.classes)
        recordings = []
        for path in [*sorted(folder.glob("train/[!.]*")), *sorted(folder.glob("test/[!.]*"))]:
            if path.is_dir() or path.name.endswith(".stem.mp4"):
                song = path.name.removesuffix(".stem.mp4")
                split: Split = "validation" if song in VALIDATION_SONGS else "train"
                split = "test" if path.parent.name == "test" else split
                recordings.append(Recording(path, f"{path.parent.name}/{path.name}", song, labels, split, seconds=240))
        if any(recording.split == "validation" for recording in recordings):
            return recordings
        return hold_out(recordings, "validation", len(VALIDATION_SONGS) / 100, seed)

    def stems(self, recording: Recording, rate_hz: int) -> dict[str, Samples]:
        return {
            label: np.concatenate(list(open_stem(recording.path, label).mono_blocks(rate_hz))) for label in self.classes
        }


def open_stem(song: Path, label: str) -> AudioFile:
    return open_audio(song / f"{label}.wav") if song.is_dir() else open_audio(song, STREAMS[label])
