"""Scenes that are mixed when they are read, from sounds that are stored once.

`audio/` says which stretch of which sound goes where, and names neither a class nor a file. Only `stems/` says what
each is. Nothing here hands out a single sound, and only the reader and the stage that writes scenes import this.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from sepio.labels.records import Split
from sepmodels.base.samples import Samples
from stages.data.dataset.manifests import Manifest, read_table
from stages.data.dataset.sounds import Sounds

LAYERS, SOUNDS, SOUND_SHARDS = "layers.parquet", "sounds.parquet", "sounds"
FADE_SECONDS = 0.01
DRY = -1
# SciPy transforms four blocks side by side, in well under half the time of one as long as all.
FFT_BLOCKS = 4


class Layer(NamedTuple):
    """One event of a scene, or its background."""

    sound: int
    looped_samples: int
    """The sound is looped to this length, and silent beyond it."""
    response: int
    """The sound that it is convolved with, or DRY."""
    delay_samples: int
    """Of the response's direct sound, which is taken out."""
    start_sample: int
    samples: int
    onset_sample: int
    gain: float
    fades: bool


@cache
def fade_in(rate_hz: int) -> NDArray[np.float64]:
    return np.sin(np.linspace(0, np.pi / 2, int(FADE_SECONDS * rate_hz)))


class Mixtures:
    def __init__(self, folder: Path, manifest: Manifest, split: Split) -> None:
        self._info, layers = manifest.info, read_table(folder / LAYERS)
        layers = layers.filter(pc.equal(layers["split"], split))
        self._scenes = layers["scene"].to_numpy()
        self._layers = np.rec.fromarrays([layers[name].to_numpy() for name in Layer._fields])
        self._sounds = Sounds(read_table(folder / SOUNDS), folder / manifest.shard_folder, manifest.shard_hashes)

    def audio(self, index: int) -> Samples:
        """(sample,)"""
        mixture = np.zeros(self._info.clip_samples, np.float32)
        for layer in self._layers_of(index):
            self._add(layer, mixture)
        return mixture

    def _layers_of(self, index: int) -> list[Layer]:
        first, stop = self._scenes.searchsorted([index, index + 1])
        if first == stop:
            raise IndexError(index)
        return list(map(Layer._make, self._layers[first:stop].tolist()))

    def _add(self, layer: Layer, scene: Samples) -> None:
        stop = min(layer.start_sample + layer.samples, layer.looped_samples)
        if layer.response == DRY:
            sound = self._sounds.looped(layer.sound, layer.start_sample, stop) * layer.gain
        else:
            sound = self._reverberant(layer, stop) * layer.gain
        if len(sound) < layer.samples:
            sound = np.pad(sound, (0, layer.samples - len(sound)))
        if layer.fades:
            fade = fade_in(self._info.rate_hz)
            sound[: len(fade)] *= fade
            sound[-len(fade) :] *= fade[::-1]
        scene[layer.onset_sample : layer.onset_sample + layer.samples] += sound

    def _reverberant(self, layer: Layer, stop: int) -> Samples:
        """Only as much of the convolution as is heard, by overlap-save."""
        tail, samples = self._sounds.samples(layer.response) - 1, stop - layer.start_sample
        size = _fft_size(tail + -(-samples // FFT_BLOCKS))
        hop, first = size - tail, layer.start_sample + layer.delay_samples - tail
        heard = self._sounds.looped(layer.sound, max(first, 0), min(stop + layer.delay_samples, layer.looped_samples))
        dry = np.zeros(tail + FFT_BLOCKS * hop, np.float32)
        dry[max(-first, 0) :][: len(heard)] = heard
        spectra = fft.rfft(sliding_window_view(dry, size)[::hop])
        spectra *= self._sounds.spectrum(layer.response, size)
        return np.ravel(fft.irfft(spectra, size, overwrite_x=True)[:, tail:])[:samples]


class Stems(Mixtures):
    def __init__(self, folder: Path, manifest: Manifest, split: Split, labels: pa.ChunkedArray) -> None:
        """`labels` is the column of `stems/` that has the class of each layer."""
        super().__init__(folder, manifest, split)
        self._labels = labels

    def stems(self, index: int) -> dict[str, Samples]:
        labels = self._labels[index].as_py()
        stems = {label: np.zeros(self._info.clip_samples, np.float32) for label in sorted(set(labels))}
        for label, layer in zip(labels, self._layers_of(index), strict=True):
            self._add(layer, stems[label])
        return stems


def _fft_size(least: int) -> int:
    """One of few quick sizes, so that a response's spectra can be kept."""
    eighth = 1 << max((least - 1).bit_length() - 3, 0)
    return next(size for size in (5 * eighth, 6 * eighth, 8 * eighth) if size >= least)
