"""Clips as tensors."""

from functools import lru_cache

import numpy as np
import torch
from numpy.typing import NDArray
from torch.utils.data import Dataset

from sepmodels.batch import Batch
from sepmodels.stft import StftOptions
from stages.dataset.reader import Clips


class Examples(Dataset[Batch]):
    """Every clip in order, or `most` of a fixed shuffle, so that a subset is not all from one recording."""

    def __init__(self, clips: Clips, classes: tuple[str, ...], stft: StftOptions, most: int | None = None) -> None:
        self.clips, self.classes, self._stft = clips, classes, stft
        self._indices = np.arange(len(clips)) if most is None else _permutation(len(clips), 0, 0)[:most]

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, position: int) -> Batch:
        index = int(self._indices[position])
        mixture = self.clips.audio(index)
        activity = self.clips.activity(index, self.classes, self._stft.hop_samples, self._stft.frames(len(mixture)))
        stems = np.zeros((0, len(mixture)), np.float32)
        if self.clips.supervision == "stems":
            by_label = self.clips.stems(index)
            stems = np.stack([by_label.get(label, np.zeros_like(mixture)) for label in self.classes])
        return Batch(*(torch.from_numpy(array) for array in (mixture, activity, stems)))


class Shuffled(Dataset[Batch]):
    """Epoch after epoch, each in a new order. A position's example depends on the seed alone, not on the workers."""

    def __init__(self, examples: Examples, seed: int) -> None:
        self._examples, self._seed = examples, seed

    def __getitem__(self, position: int) -> Batch:
        epoch, within = divmod(position, len(self._examples))
        return self._examples[_permutation(len(self._examples), self._seed, epoch)[within]]


class Balanced(Dataset[Batch]):
    """The classes in turn, each with a random one of its clips. Clips without any class take a turn too."""

    def __init__(self, examples: Examples, seed: int) -> None:
        self._examples, self._seed = examples, seed
        groups = list(examples.clips.by_class().values())
        untagged = np.setdiff1d(np.arange(len(examples)), np.concatenate(groups))
        self._groups = [group for group in (*groups, untagged) if len(group)]

    def __getitem__(self, position: int) -> Batch:
        turn, within = divmod(position, len(self._groups))
        group = self._groups[_permutation(len(self._groups), self._seed, turn)[within]]
        return self._examples[np.random.default_rng([self._seed, position]).choice(group)]


@lru_cache(maxsize=4)
def _permutation(size: int, seed: int, epoch: int) -> NDArray[np.int64]:
    return np.random.default_rng([seed, epoch]).permutation(size)
