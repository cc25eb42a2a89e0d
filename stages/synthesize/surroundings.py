"""The backgrounds and room responses that each split's scenes draw from."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from sepio.audio import Samples, find_audio, read_mono
from sepio.labels.records import Split
from sepmodels.base.errors import WeaksepError
from stages.data.corpora.split_history import SPLITS_FILE, SplitHistory, read_histories, write_histories
from stages.data.corpora.splits import hold_out_last
from stages.data.dataset.records import SPLITS
from stages.runtime.workspace import Workspace
from stages.settings.synthesis import SynthesizeOptions
from stages.synthesize import made_up

MAKERS = {"noise": made_up.noise, "room": made_up.room}
# Making a noise takes ten times as long as drawing a scene.
MOST_KEPT = 512
DRAW = "backgrounds and impulse responses"


class MadeUp(NamedTuple):
    """In place of a file."""

    kind: Literal["noise", "room"]
    split: Split
    number: int

    @property
    def name(self) -> str:
        return f"made-up {self.kind} {self.split}-{self.number}"


Surrounding = Path | MadeUp


def backgrounds(options: SynthesizeOptions, split: Split) -> list[Surrounding]:
    return [*_files(options.backgrounds, split, "backgrounds"), *_made_up("noise", split, options.made_up_backgrounds)]


def responses(options: SynthesizeOptions, split: Split) -> list[Surrounding]:
    files = _files(options.impulse_responses, split, "impulse_responses")
    return [*files, *_made_up("room", split, options.made_up_rooms)]


def read_sounding(source: Surrounding, rate_hz: int) -> Samples:
    if isinstance(source, MadeUp):
        return _make(source, rate_hz)
    audio = np.trim_zeros(read_mono(source, rate_hz))
    if not len(audio):
        raise WeaksepError(f"{source} is silent. Take it out of the folders under `synthesize` in params.yaml.")
    return audio


@lru_cache(maxsize=MOST_KEPT)
def _make(source: MadeUp, rate_hz: int) -> Samples:
    return MAKERS[source.kind](np.random.default_rng(list(source.name.encode())), rate_hz)


def _made_up(kind: Literal["noise", "room"], split: Split, for_training: int) -> list[MadeUp]:
    return [
        MadeUp(kind, split, number) for number in range(for_training if split == "train" else -(-for_training // 8))
    ]


def record_splits(options: SynthesizeOptions) -> None:
    """Write down which split each file serves, so that it stays there when others are added."""
    histories = read_histories(_splits_file())
    history = histories.setdefault(DRAW, SplitHistory())
    before = dict(history.entries)
    for key in ("backgrounds", "impulse_responses"):
        _files(getattr(options, key), "train", key, history)
    if history.entries != before:
        write_histories(_splits_file(), histories)


def _splits_file() -> Path:
    # Like the paths in the settings, it is found from the workspace's root.
    return Workspace(Path.cwd()).home / SPLITS_FILE


def _files(paths: Sequence[Path], split: Split, key: str, history: SplitHistory | None = None) -> list[Path]:
    if not paths:
        return []
    history = history or read_histories(_splits_file()).get(DRAW, SplitHistory())
    return [file for path in paths for file in _share_of(split, path.expanduser(), key, history)]


def _audio_at(path: Path, key: str) -> list[Path]:
    if not (found := [path] if path.is_file() else find_audio(path)):
        raise WeaksepError(f"synthesize.{key}: there is no audio at {path}. Give audio files or folders of them.")
    return found


def shared_with_test(paths: Sequence[Path], key: str) -> list[Path]:
    """The files that both training and test scenes draw from."""
    tested = {file.resolve() for file in _files(paths, "test", key)}
    return [file for file in _files(paths, "train", key) if file.resolve() in tested]


def _share_of(split: Split, path: Path, key: str, history: SplitHistory) -> list[Path]:
    """Four fifths for training, in order so that takes of one recording stay together. Too few files are shared."""
    if len(files := _audio_at(path, key)) < len(SPLITS):
        return files
    held = max(1, len(files) // 10)
    # With its size, since two folders may hold the same names, and their own names differ between machines.
    names = [f"{file.stat().st_size} {file.relative_to(path).as_posix()}" for file in files]
    splits = hold_out_last(names, {"test": held, "validation": held}, history)
    return [file for file, own in zip(files, splits, strict=True) if own == split] or files
