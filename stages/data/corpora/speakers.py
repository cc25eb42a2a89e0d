"""Two known speakers, each in a folder of their name: TSP (Kabal 2002), LibriSpeech and the like."""

from itertools import islice, product
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from sepio.audio import Samples, find_audio, read_mono
from sepmodels.base.errors import WeaksepError
from stages.data.corpora.base import Recording, find_folder, require_folder
from stages.data.corpora.multitrack import StemCorpus, at_rms
from stages.data.corpora.splits import hold_out_last
from stages.data.dataset.records import SPLITS, AudioOptions

FOLDERS = ("TSP", "tsp", "TSPspeech", "librispeech")
MOST_TEST_PAIRS = 100


class Speakers(StemCorpus):
    split_settings = ("test_share", "validation_share", "speakers")

    name: Literal["speakers"] = "speakers"
    """Two known speakers mixed at equal energy, from a corpus such as TSP or LibriSpeech."""
    path: Path | None = None
    """The folder that holds a folder for each speaker. By default it is looked for under `WEAKSEP_DATA`."""
    speakers: tuple[str, str] = ("FA", "MC")
    """The two speakers' folders, which also name the classes."""
    validation_share: float = Field(0.1, gt=0, lt=0.4)
    """The share of each speaker's utterances for validation."""
    test_share: float = Field(0.1, gt=0, lt=0.4)
    """The share for testing, taken from the end."""

    def inputs(self) -> list[Path]:
        """TSP holds each speaker at several rates, in 48k/, 16k-LP7/, 8k-G712/ and so on. The highest is taken."""
        first, second = self.speakers
        if first == second:
            raise WeaksepError("corpus.speakers names one speaker twice. Give two different folders' names.")
        markers = [f"{above}{first}" for above in ("", "48k/", "*/48k/", "16k*/", "*/16k*/", "*/", "*/*/")]
        marker = next((marker for marker in markers if find_folder(self.path, FOLDERS, marker)), first)
        found = min(require_folder(f"The speaker {first}", self.path, FOLDERS, marker).glob(marker))
        if not found.with_name(second).is_dir():
            raise WeaksepError(f"{found.parent} has no folder {second}. Check corpus.speakers.")
        return [found, found.with_name(second)]

    def recordings(self, seed: int, audio: AudioOptions) -> list[Recording]:
        """The last utterances are held out. For testing, each of one speaker's meets each of the other's."""
        training, validation, test = zip(*(self._split(folder) for folder in self.inputs()), strict=True)
        pairs = islice(product(*test), MOST_TEST_PAIRS)
        return [
            Recording(Path(), "train", "train", (), "train", 120, parts=training),
            Recording(Path(), "validation", "validation", (), "validation", 15, parts=validation),
            *(Recording(Path(), f"{a.name} + {b.name}", "test", (), "test", parts=((a,), (b,))) for a, b in pairs),
        ]

    def _split(self, folder: Path) -> tuple[tuple[Path, ...], ...]:
        files = tuple(find_audio(folder))
        validation, test = (max(1, round(share * len(files))) for share in (self.validation_share, self.test_share))
        if len(files) <= validation + test:
            raise WeaksepError(f"{folder} holds {len(files)} utterances. It needs at least three.")
        names = [f"{folder.name} {path.name}" for path in files]
        splits = hold_out_last(names, {"test": test, "validation": validation}, self.history())
        parts = tuple(tuple(path for path, own in zip(files, splits, strict=True) if own == split) for split in SPLITS)
        if not all(parts):
            raise WeaksepError(f"{folder} has no utterance left for one of the splits. Add some, or change the seed.")
        return parts

    def split_names(self, file: str, source: str) -> list[str]:
        """A manifest names the test utterances alone."""
        return [f"{speaker} {name}" for speaker, name in zip(self.speakers, file.split(" + "), strict=False)]

    def stems(self, recording: Recording, rate_hz: int) -> dict[str, Samples]:
        """At 0 dB. The shorter speaker is looped for training; for testing, the longer one is cut."""
        voices = [np.concatenate([read_mono(path, rate_hz) for path in paths]) for paths in recording.parts]
        samples = (min if recording.split == "test" else max)(len(voice) for voice in voices)
        return {name: at_rms(np.resize(voice, samples)) for name, voice in zip(self.speakers, voices, strict=True)}
