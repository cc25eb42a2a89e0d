"""Speech, such as TIMIT or LibriSpeech, mixed with a folder of noise. Test speakers and noises are unseen."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from sepio.audio import Samples, find_audio, read_mono
from sepio.labels.records import Split
from sepmodels.base.errors import WeaksepError
from stages.data.corpora.base import Recording, require_folder
from stages.data.corpora.multitrack import StemCorpus, at_rms
from stages.data.corpora.splits import draw_lasting_splits
from stages.data.dataset.records import SPLITS, AudioOptions


class NoisySpeech(StemCorpus):
    split_settings: ClassVar[tuple[str, ...]] = ("held_out_share", "test_noises")

    name: Literal["noisy_speech"] = "noisy_speech"
    """Speech, such as TIMIT or LibriSpeech, mixed with noise. The test speakers and noises are unseen."""
    path: Path | None = None
    """The folder of speech. By default, TIMIT is looked for under `WEAKSEP_DATA`."""
    noise: Path | None = None
    """The folder of noise, with at least three recordings. It must be given."""
    train_snr_db: float = 0.0
    """How far the speech lies above the noise, in training and validation."""
    test_snrs_db: tuple[float, ...] = Field((0.0,), min_length=1)
    """Each test mixture is made, and scored, at each of these ratios."""
    noises_per_utterance: int = Field(1, ge=1)
    """How many times each utterance is used, each time with a random noise."""
    most_test_utterances: int = Field(100, ge=1)
    """The most utterances that are tested on."""
    held_out_share: float = Field(0.15, gt=0, lt=0.4)
    """The share of the speakers, and of the noise recordings, for testing and again for validation."""
    test_noises: tuple[str, ...] = ()
    """Test on the noises whose path holds one of these words, in place of random ones."""

    def inputs(self) -> list[Path]:
        speech = (
            self.path.expanduser()
            if self.path
            else require_folder("TIMIT", None, ("TIMIT", "timit"), "[Tt][Rr][Aa][Ii][Nn]")
        )
        if self.noise is None:
            raise WeaksepError("This corpus needs noise. Give a folder of it with -S corpus.noise=FOLDER.")
        folders = [speech, self.noise.expanduser()]
        if missing := [folder for folder in folders if not folder.is_dir()]:
            raise WeaksepError(f"{missing[0]} is not a folder. Check corpus.path and corpus.noise.")
        return folders

    def recordings(self, seed: int, audio: AudioOptions) -> Iterator[Recording]:
        speech_folder, noise_folder = self.inputs()
        utterances = self._split(
            [_utterance(path, speech_folder) for path in find_audio(speech_folder)], "speaker", seed
        )
        noises = self._split([self._noise(path, noise_folder) for path in find_audio(noise_folder)], "noise", seed)
        rng = np.random.default_rng(seed)
        for split in SPLITS:
            own, own_noises = ([each for each in group if each.split == split] for group in (utterances, noises))
            if not (own and own_noises):
                raise WeaksepError(
                    f"Nothing is left for the {split} split. Give at least three speakers and three noises."
                )
            order = rng.permutation(len(own))[: self.most_test_utterances if split == "test" else None]
            for index in np.repeat(order, self.noises_per_utterance):
                noise = own_noises[rng.integers(len(own_noises))]
                for snr_db in self.test_snrs_db if split == "test" else (self.train_snr_db,):
                    file = f"{own[index].file} + {noise.file}"
                    yield replace(own[index], file=file, parts=((noise.path,),), condition=f"{snr_db:g} dB")

    def _noise(self, path: Path, folder: Path) -> Recording:
        file = path.relative_to(folder).as_posix()
        chosen = any(word.casefold() in file.casefold() for word in self.test_noises)
        return Recording(path, file, _noise_source(file), (), "test" if chosen else "train")

    def _split(self, recordings: list[Recording], kind: str, seed: int) -> list[Recording]:
        given = any(recording.split == "test" for recording in recordings)
        drawn: tuple[Split, ...] = ("validation",) if given else ("test", "validation")
        return draw_lasting_splits(recordings, dict.fromkeys(drawn, self.held_out_share), seed, self.history(), kind)

    def split_names(self, file: str, source: str) -> list[str]:
        return [f"speaker {source}", f"noise {_noise_source(file.partition(' + ')[2])}"]

    def stems(self, recording: Recording, rate_hz: int) -> dict[str, Samples]:
        speech, noise = read_mono(recording.path, rate_hz), read_mono(recording.parts[0][0], rate_hz)
        # Without the silence that pads a short noise.
        noise = noise[: np.flatnonzero(np.abs(noise) >= 1e-3 * np.abs(noise).max())[-1] + 1]
        start = np.random.default_rng(list(recording.file.encode(errors="replace"))).integers(len(noise))
        snr_db = float(recording.condition.removesuffix(" dB"))
        return {"noise": at_rms(np.resize(np.roll(noise, -start), len(speech)), -snr_db), "speech": at_rms(speech)}


def _noise_source(file: str) -> str:
    """Takes of one recording, as ESC names them, count as one noise."""
    return re.sub(r"-[A-Z](-\d+)?\.\w+$", "", file)


def _utterance(path: Path, folder: Path) -> Recording:
    """LibriSpeech names the speaker first in the file's name; TIMIT and most others name the folder after them."""
    relative = path.relative_to(folder)
    librispeech = re.fullmatch(r"(\d+)-\d+-\d+", path.stem)
    speaker = librispeech[1] if librispeech else relative.parent.name or re.split(r"[_-]", path.stem)[0]
    return Recording(
        path, relative.as_posix(), speaker, (), "test" if "test" in map(str.lower, relative.parts) else "train"
    )
