"""Draw each scene's list of events, which either engine then renders."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from sepio.audio import Samples
from sepio.labels.records import Split
from sepmodels.base.classes import BACKGROUND
from stages.data.dataset.reader import Clips
from stages.data.dataset.records import SPLITS, to_samples
from stages.settings.synthesis import SynthesizeOptions
from stages.synthesize.surroundings import Surrounding, backgrounds, read_sounding, responses

# An excerpt whose peak is further below its clip's would be a pause, amplified and labelled as the class.
QUIETEST_EXCERPT = 0.1
EXCERPT_TRIES = 10
SOURCE_PEAK = 0.5
FUSS_SOURCES = 4


class Origin(NamedTuple):
    """How a source follows from a clip of the corpus or from a background, so that it can be made again."""

    scale: float
    samples: int
    """To which the sound is looped or cut, before any padding."""
    clip: int = 0
    file: Surrounding | None = None
    """An event's impulse response, or the background."""
    file_samples: int = 0
    delay_samples: int = 0
    skipped_samples: int = 0


@dataclass(frozen=True)
class Placement:
    """An excerpt of a source, and where and how loud it sounds in the scene."""

    label: str
    file: str
    impulse_response: str | None
    source: Samples
    source_start_sample: int
    onset_sample: int
    samples: int
    lufs: float
    origin: Origin

    @property
    def excerpt(self) -> Samples:
        return self.source[self.source_start_sample : self.source_start_sample + self.samples]


def draw_classes(rng: Generator, classes: Sequence[str], mean_events: float) -> list[str]:
    """A zero-truncated Poisson number of events, each of a uniformly drawn class."""
    while not (count := rng.poisson(mean_events)):
        pass
    return [classes[index] for index in rng.integers(len(classes), size=count)]


class SceneDrawer:
    def __init__(self, corpus: Path, split: Split, options: SynthesizeOptions, seed: int) -> None:
        self._clips = Clips(corpus, split, "clip_labels")
        self._by_class = {label: indices for label, indices in self._clips.by_class().items() if len(indices)}
        self._options, self._seed = options, (seed, SPLITS.index(split))
        self._backgrounds = backgrounds(options, split)
        self._responses = responses(options, split)
        self._read = lru_cache(maxsize=64)(lambda path: read_sounding(path, self.info.rate_hz))
        self.info = self._clips.info

    def draw(self, index: int) -> list[Placement]:
        """A scene depends on the seed, the split and its index alone."""
        rng = np.random.default_rng([*self._seed, index])
        if self._options.style == "fuss":
            labels = rng.permutation(list(self._by_class))[: rng.integers(1, FUSS_SOURCES + 1)].tolist()
            scene = [self._event(rng, label, whole_scene=not position) for position, label in enumerate(labels)]
        else:
            scene = [
                self._event(rng, label) for label in draw_classes(rng, list(self._by_class), self._options.mean_events)
            ]
        return [*scene, self._background(rng)] if self._backgrounds else scene

    def _event(self, rng: Generator, label: str, whole_scene: bool = False) -> Placement:
        index = int(self._by_class[label][rng.integers(len(self._by_class[label]))])
        source, response = self._clips.audio(index), None
        if whole_scene:
            source = np.resize(source, max(len(source), self.info.clip_samples))
        origin = Origin(1.0, len(source), index)
        if self._responses:
            from scipy.signal import fftconvolve

            response = self._responses[rng.integers(len(self._responses))]
            impulse = self._read(response)
            delay = int(np.abs(impulse).argmax())
            origin = origin._replace(file=response, file_samples=len(impulse), delay_samples=delay)
            # Without the delay before the direct sound, which would shift the event away from its label.
            source = fftconvolve(source, impulse)[delay:][: len(source)]

        shortest, longest = (
            min(to_samples(seconds, self.info.rate_hz), self.info.clip_samples)
            for seconds in self._options.event_seconds
        )
        source, scale = _normalised(source if len(source) >= shortest else np.pad(source, (0, shortest - len(source))))
        samples = self.info.clip_samples if whole_scene else min(int(rng.integers(shortest, longest + 1)), len(source))
        return Placement(
            label=label,
            file=self._clips.column("file")[index].as_py(),
            impulse_response=response.name if response else None,
            source=source,
            source_start_sample=_sounding_start(rng, source, samples),
            onset_sample=int(rng.integers(self.info.clip_samples - samples + 1)),
            samples=samples,
            lufs=rng.uniform(*self._options.event_lufs),
            origin=origin._replace(scale=scale),
        )

    def _background(self, rng: Generator) -> Placement:
        path = self._backgrounds[rng.integers(len(self._backgrounds))]
        audio, samples = self._read(path), self.info.clip_samples
        skipped = int(rng.integers(len(audio)))
        source, scale = _normalised(np.take(audio, skipped + np.arange(samples), mode="wrap"))
        origin = Origin(scale, samples, file=path, file_samples=len(audio), skipped_samples=skipped)
        lufs = rng.uniform(*self._options.background_lufs)
        return Placement(BACKGROUND, path.name, None, source, 0, 0, samples, lufs, origin)


def _normalised(audio: Samples) -> tuple[Samples, float]:
    """Clear of both sox's clipping and the loudness meter's absolute gate; and the factor that makes it so."""
    scale = SOURCE_PEAK / max(np.abs(audio).max(), 1e-12)
    return np.asarray(audio * scale, np.float32), float(scale)


def _sounding_start(rng: Generator, source: Samples, samples: int) -> int:
    for start in rng.integers(len(source) - samples + 1, size=EXCERPT_TRIES):
        if np.abs(source[start : start + samples]).max() >= QUIETEST_EXCERPT * SOURCE_PEAK:
            return int(start)
    return int(np.clip(np.abs(source).argmax() - samples // 2, 0, len(source) - samples))
