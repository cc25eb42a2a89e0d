"""MIR-1K (Hsu and Jang 2010): `Wavfile/<singer>_<song>_<clip>.wav`, with the accompaniment left and the voice right."""

import re
from pathlib import Path
from typing import Literal

import numpy as np
import soxr

from sepio.audio import Samples, find_audio, open_audio
from sepio.labels.records import Split
from sepmodels.base.errors import WeaksepError
from stages.data.corpora.base import Recording, find_folder, require_folder
from stages.data.corpora.multitrack import StemCorpus, at_rms
from stages.data.dataset.records import AudioOptions

FOLDERS = ("MIR-1K", "mir-1k", "mir1k", "MIR1K")
CLIPS = "*_[0-9]*_[0-9]*.*"
# The split of Huang et al. 2015.
TRAINING_SINGERS = ("abjones", "amy")
VALIDATION_CLIPS = ("abjones_5_08", "abjones_5_09", "amy_9_08", "amy_9_09")


class Mir1k(StemCorpus):
    name: Literal["mir1k"] = "mir1k"
    """MIR-1K: voice and accompaniment at equal energy, with the split of Huang 2015."""
    path: Path | None = None
    """Its `Wavfile/`, or a folder up to two above. By default it is looked for under `WEAKSEP_DATA`."""

    def inputs(self) -> list[Path]:
        """`path` may be the corpus's folder, the one above it, or Wavfile itself."""
        for inside in ("Wavfile", "*/Wavfile"):
            if folder := find_folder(self.path, FOLDERS, inside):
                return [min(folder.glob(inside))]
        return [require_folder("MIR-1K's Wavfile", self.path, FOLDERS, CLIPS)]

    def recordings(self, seed: int, audio: AudioOptions) -> list[Recording]:
        recordings = []
        for path in find_audio(self.inputs()[0]):
            if clip := re.fullmatch(r"(.+)_\d+_\d+", path.stem.lower()):
                split: Split = "train" if clip[1] in TRAINING_SINGERS else "test"
                split = "validation" if clip[0] in VALIDATION_CLIPS else split
                recordings.append(Recording(path, path.name, path.stem, (), split, seconds=8))
        return recordings

    def stems(self, recording: Recording, rate_hz: int) -> dict[str, Samples]:
        """At equal energy."""
        file = open_audio(recording.path)
        if file.channels != 2:
            raise WeaksepError(f"{recording.path} is not stereo, as MIR-1K's clips are. Use the published files.")
        music, voice = (
            soxr.resample(channel, file.rate_hz, rate_hz) for channel in np.concatenate(list(file.blocks()), axis=1)
        )
        return {"accompaniment": at_rms(music), "voice": at_rms(voice)}
