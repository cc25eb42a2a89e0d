"""The built-in corpus: synthetic sounds, generated from the seed."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from sepio.labels.records import Split
from sepmodels.base.classes import Node
from stages.data.corpora.base import Corpus, Label, Recording
from stages.data.corpora.demo_sounds import SOUNDS
from stages.data.dataset.records import AudioOptions, Clip, to_samples

SPLIT_CYCLE: tuple[Split, ...] = ("train", "validation", "test", "train", "train")
PARENTS = {
    "animal": ("bird",),
    "things": ("vehicle", "signal", "knock"),
    "vehicle": ("engine", "siren"),
    "signal": ("bell", "siren"),
}


class Demo(Corpus):
    synthetic = True
    isolated = True

    name: Literal["demo"] = "demo"
    """Synthetic sounds, made from the seed and mixed into scenes. It reads no files."""
    clips_per_class: int = Field(100, ge=3)
    """The sounds made of each class. A fifth go to validation, and a fifth to testing."""

    def own_ontology(self) -> tuple[Node, ...]:
        return tuple(Node(name, name, PARENTS.get(name, ())) for name in (*PARENTS, *SOUNDS))

    def recordings(self, seed: int, audio: AudioOptions) -> list[Recording]:
        recordings = []
        for label in SOUNDS:
            for number in range(self.clips_per_class):
                name = f"synthetic/{label}/{seed}-{number}"
                split = SPLIT_CYCLE[number % len(SPLIT_CYCLE)]
                recordings.append(Recording(Path(name), name, name, (Label(label),), split))
        return recordings

    def clips(self, recording: Recording, audio: AudioOptions) -> Iterator[Clip]:
        label, rng = recording.labels[0].label, np.random.default_rng(list(recording.source.encode()))
        seconds = np.arange(to_samples(rng.uniform(1.5, 4.0), audio.rate_hz)) / audio.rate_hz
        sound = SOUNDS[label](rng, seconds, audio.rate_hz)
        # Real recordings are never noiseless, and a model should not come to rely on exact zeros.
        sound = sound / np.abs(sound).max() + 3e-4 * rng.standard_normal(len(sound))
        yield Clip((sound / 2).astype(np.float32), recording.file, recording.source, tags=[label])
