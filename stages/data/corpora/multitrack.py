"""Corpora that come with their stems."""

import hashlib
from abc import abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from sepio.audio import Samples, find_audio, read_mono
from sepio.labels.records import Split
from sepio.labels.tables import SPLIT_NAMES
from sepmodels.base.errors import WeaksepError
from stages.data.corpora.base import Corpus, Recording
from stages.data.corpora.cutting import cut_clips
from stages.data.corpora.split_history import Part
from stages.data.corpora.splits import draw_splits
from stages.data.dataset.records import AudioOptions, Clip
from stages.data.dataset.shards import shard_hash


class StemCorpus(Corpus):
    silence_dbfs: float = -60.0
    """A stem with a lower RMS level in a clip is not tagged there."""

    @abstractmethod
    def stems(self, recording: Recording, rate_hz: int) -> dict[str, Samples]: ...

    def clips(self, recording: Recording, audio: AudioOptions) -> Iterator[Clip]:
        """Test recordings stay whole, and the others are cut. The mixture is the sum of the stems."""
        whole = self.stems(recording, audio.rate_hz)
        samples = max(map(len, whole.values()))
        size = samples if recording.split == "test" else audio.clip_samples
        cuts = [cut_clips([np.pad(stem, (0, samples - len(stem)))], size) for stem in whole.values()]
        for pieces in zip(*cuts, strict=True):
            stems = {label: piece for label, (_, piece) in zip(whole, pieces, strict=True)}
            tags = [label for label, stem in stems.items() if np.mean(stem**2) > 10 ** (self.silence_dbfs / 10)]
            mixture = np.sum(list(stems.values()), axis=0)
            yield Clip(mixture, recording.file, recording.source, pieces[0][0], tags, (), stems, recording.condition)


def at_rms(audio: Samples, level_db: float = 0.0) -> Samples:
    """At -26 dBFS plus `level_db`. Silence stays silent."""
    return np.asarray(audio * 10 ** ((level_db - 26) / 20) / max(np.sqrt(np.mean(audio**2)), 1e-12), np.float32)


class StemFolders(StemCorpus):
    """`<track>/<class>.wav`, optionally under train/, validation/ and test/."""

    split_settings = ("held_out_share",)

    name: Literal["stems"] = "stems"
    """Your own stems, a folder for each track. The mixture is their sum, and a file called `mix` or `mixture` is passed
    over."""
    path: Path
    """The folder of `<track>/<class>.wav`, optionally under `train/`, `validation/` and `test/`."""
    held_out_share: float = Field(0.1, gt=0, lt=0.4)
    """The share of the tracks that is held out for each of validation and testing, if it has no folder."""

    def inputs(self) -> list[Path]:
        if not self.path.expanduser().is_dir():
            raise WeaksepError(f"{self.path} is not a folder. Set corpus.path to one that holds <track>/<class>.wav.")
        return [self.path.expanduser()]

    def recordings(self, seed: int, audio: AudioOptions) -> list[Recording]:
        (folder,) = self.inputs()
        tracks = sorted({path.parent for path in find_audio(folder) if _is_stem(path)} - {folder})
        names = {track: track.relative_to(folder).as_posix() for track in tracks}
        named = {name: SPLIT_NAMES.get(name.split("/")[0].lower()) for name in names.values()}
        recordings = [Recording(track, name, name, (), named[name] or "train", 60) for track, name in names.items()]
        drawn: tuple[Split, ...] = ("test", "validation")
        shares = {split: self.held_out_share for split in drawn if split not in named.values()}
        history, marks = self.history(), {name: _fingerprint(track) for track, name in names.items()}
        # A track that was moved to train/ from another split's folder stays there.
        earlier = {
            name: split
            for name, mark in marks.items()
            if (split := history.split(name, mark)) and (not named[name] or split in ("train", *shares))
        }
        recordings = draw_splits(recordings, shares, seed, earlier)
        for each in recordings:
            history.record(each.file, [Part(each.split)], marks[each.file])
        return recordings

    def stems(self, recording: Recording, rate_hz: int) -> dict[str, Samples]:
        return {path.stem: read_mono(path, rate_hz) for path in _stem_files(recording.path)}


def _stem_files(track: Path) -> list[Path]:
    return [path for path in find_audio(track) if path.parent == track and _is_stem(path)]


def _fingerprint(track: Path) -> str:
    """The same for a track whose folder or stems were renamed."""
    return hashlib.sha256("".join(sorted(map(shard_hash, _stem_files(track)))).encode()).hexdigest()


def _is_stem(path: Path) -> bool:
    return path.stem.lower() not in ("mix", "mixture")
