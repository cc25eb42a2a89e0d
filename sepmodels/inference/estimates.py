"""Run the model on a batch of chunks. Stems are made a stretch at a time, since all of a chunk's can take many GB."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from sepmodels.base.samples import Samples
from sepmodels.dsp.stft import power
from sepmodels.inference.buffers import PIECE_SAMPLES, channel_groups
from sepmodels.inference.chunks import Chunk, Splitter
from sepmodels.inference.resampling import resample_into, source_stretch
from sepmodels.separators.class_wise.model import AUDIBLE_MASK, Separator

# Masks are made so many values at a time. A batch's are kept if they are few enough, or else made again when needed.
MASK_PIECE_VALUES, KEPT_MASK_VALUES = 1 << 20, 1 << 24
# While a stem is being made at the model's rate, it takes several times its own room.
WORKING_MEMORY = 2

Masks = Callable[[int, int], Tensor]
"""From a first frame up to a stop frame."""
StemReader = Callable[[int, int], Callable[[slice], Tensor]]
"""A first and a stop sample at the model's rate, and then some channels -> the stems (class, channel, sample)."""


class Scores(NamedTuple):
    logits: Samples
    """(class, frame)"""
    frame_samples: float
    """At the input's rate."""

    def at(self, samples: NDArray[np.integer]) -> Samples:
        """(class, position), at so many samples from the chunk's start."""
        frames = np.rint(samples / self.frame_samples).astype(int)
        return self.logits[:, frames.clip(max=self.logits.shape[1] - 1)]


class Estimate:
    """A chunk's stems at its own rate. It does not hold on to the chunk."""

    def __init__(
        self,
        model: Splitter,
        chunk: Chunk[Any],
        inputs: Samples,
        peak: float,
        rows: Sequence[int],
        read_stems: StemReader,
    ) -> None:
        self.rows = rows
        """The classes that have a stem."""
        self.order: Sequence[int] | None = None
        """Set it to have the stems in another order."""
        self._input, self._peak, self._reader = inputs, peak, read_stems
        self._model_hz, self._rate_hz = model.spec.rate_hz, chunk.rate_hz
        self._start_seconds, self._label_mask = chunk.start_sample / chunk.rate_hz, chunk.label_mask
        self._memory_per_sample = max(1, WORKING_MEMORY * self._model_hz / self._rate_hz)
        self._whole: Samples | None = None
        # Small stems are made at once, and so by the worker.
        if chunk.audio.shape[1] <= self.longest_stretch(len(rows)):
            self._whole = self._make(0, chunk.audio.shape[1])
            del self._reader

    def longest_stretch(self, rows: int) -> int:
        """The samples to ask for at once, if they go among so many stems."""
        return max(1, int(2 * PIECE_SAMPLES / ((rows + 1) * len(self._input) * self._memory_per_sample)))

    def stems(self, start: int, stop: int) -> Samples:
        """(class + 1, channel, sample), whose last row is free for the caller's use."""
        stems = self._make(start, stop) if self._whole is None else self._whole[..., start:stop]
        return stems if self.order is None else stems[[*self.order, -1]]

    @torch.inference_mode()
    def _make(self, start: int, stop: int) -> Samples:
        first, last, begins = source_stretch(start, stop, self._model_hz, self._rate_hz)
        last = min(last, self._input.shape[1])
        stems = np.zeros((len(self.rows) + 1, len(self._input), stop - start), np.float32)
        if not self.rows or first >= last:
            return stems
        of_channels, gains = self._reader(first, last), None
        if self._label_mask:
            gains = self._label_mask.gains(self._start_seconds + np.arange(first, last) / self._model_hz, self.rows)
        for group in channel_groups(self._input, len(self.rows) * (stop - begins) * self._memory_per_sample):
            inputs = of_channels(group).cpu().numpy()
            inputs = inputs if gains is None else inputs * gains[:, None]
            resampled = np.empty((*inputs.shape[:2], stop - begins), np.float32)
            resample_into(resampled, inputs, self._model_hz, self._rate_hz, self._peak)
            stems[:-1, group] = resampled[..., start - begins :]
        return stems


@torch.inference_mode()
def estimate_batch(
    model: Splitter, batch: Sequence[Chunk[Any]], every_stem: bool, wanted: Collection[int] | None
) -> list[tuple[Estimate, Scores | None]]:
    """The chunks must be alike in rate, channels and `input_samples`."""
    inputs, peaks = zip(*(chunk.network_input(model) for chunk in batch), strict=True)
    rows = [row for row in range(len(model.spec.classes)) if wanted is None or row in wanted or not model.spec.ordered]
    if isinstance(model, Separator) and model.spec.ordered:
        kept, readers, logits = _by_masks(model, batch, inputs, rows, every_stem)
    else:
        allowed = _allowed(model, batch, np.arange(inputs[0].shape[1]))
        stems, logits = model.stems_and_scores(_on_device(model, np.stack(inputs)), allowed)
        kept, readers = [rows] * len(batch), [partial(_read_stems, own[rows]) for own in stems]
    estimates = [Estimate(model, *each) for each in zip(batch, inputs, peaks, kept, readers, strict=True)]
    return list(zip(estimates, [None] * len(batch) if logits is None else _scores(model, batch, logits), strict=True))


@torch.inference_mode()
def score_batch(model: Separator, batch: Sequence[Chunk[Any]]) -> list[Scores]:
    return _scores(model, batch, model.scores(_powers(model, [chunk.network_input(model)[0] for chunk in batch])))


def _by_masks(
    model: Separator, batch: Sequence[Chunk[Any]], inputs: Sequence[Samples], rows: list[int], every_stem: bool
) -> tuple[list[list[int]], list[StemReader], Tensor | None]:
    """Each chunk's classes and how to make their stems, and any scores."""
    samples = inputs[0].shape[1]
    frames = model.spec.stft.frames(samples)
    allowed = _allowed(model, batch, np.minimum(np.arange(frames) * model.spec.stft.hop_samples, samples - 1))
    deferred, logits = model.deferred_masks(_powers(model, inputs), allowed)
    step = max(1, MASK_PIECE_VALUES // (len(batch) * len(model.spec.classes) * model.bands.count))

    def pieces(first: int, stop: int) -> Iterator[Tensor]:
        return (deferred(start, min(start + step, stop))[:, rows] for start in range(first, stop, step))

    whole = None
    if len(batch) * len(rows) * model.bands.count * frames <= KEPT_MASK_VALUES:
        whole = torch.cat(list(pieces(0, frames)), dim=-1)
    audible = torch.ones(len(batch), len(rows), dtype=torch.bool)
    # Of many classes few sound at once, and making the others' stems would take most of the time.
    if logits is not None and allowed is None and not every_stem:
        loudest = [piece.amax(dim=(2, 3)) for piece in (pieces(0, frames) if whole is None else [whole])]
        audible = torch.stack(loudest).amax(dim=0) > AUDIBLE_MASK
        if presence := model.spec.presence:
            audible |= logits[:, rows].amax(dim=2) > min(presence.thresholds)

    def masks_of(index: int, kept: list[int]) -> Masks:
        if whole is None:
            return lambda first, stop: torch.cat([piece[index, kept] for piece in pieces(first, stop)], dim=-1)
        own = whole[index, kept]
        return lambda first, stop: own[..., first:stop]

    chosen = [own.nonzero()[:, 0].tolist() for own in audible.cpu()]
    readers: list[StemReader] = [
        partial(_masked_stretch, model, inputs[index], masks_of(index, kept)) for index, kept in enumerate(chosen)
    ]
    return [[rows[at] for at in kept] for kept in chosen], readers, logits


def _masked_stretch(
    model: Separator, inputs: Samples, masks: Masks, first: int, stop: int
) -> Callable[[slice], Tensor]:
    """It takes a window more at each end, so that the stretch comes out as it would from the whole chunk."""
    stft = model.spec.stft
    margin = math.ceil(stft.window_samples / stft.hop_samples)
    first_frame = max(0, first // stft.hop_samples - margin)
    begins = first_frame * stft.hop_samples
    audio = inputs[:, begins : (math.ceil(stop / stft.hop_samples) + margin) * stft.hop_samples]
    own = masks(first_frame, first_frame + stft.frames(audio.shape[1]))

    def of_channels(channels: slice) -> Tensor:
        masked = model.bands.masked(model.stft(_on_device(model, audio[channels]))[None], own[None])[0]
        return model.stft.inverse(masked, stop - begins)[..., first - begins :]

    return of_channels


def _read_stems(stems: Tensor, first: int, stop: int) -> Callable[[slice], Tensor]:
    return lambda channels: stems[:, channels, first:stop]


def _powers(model: Separator, inputs: Sequence[Samples]) -> Tensor:
    """(batch, freq, frame): the mean over the channels."""

    def mean(audio: Samples) -> Tensor:
        groups = channel_groups(audio, WORKING_MEMORY * audio.shape[1])
        sums = (power(model.stft(_on_device(model, audio[group]))).sum(dim=0) for group in groups)
        return reduce(torch.add, sums) / len(audio)

    return torch.stack([mean(audio) for audio in inputs])


def _allowed(model: Splitter, batch: Sequence[Chunk[Any]], samples: NDArray[np.integer]) -> Tensor | None:
    """Boolean (batch, class, moment): the classes that compete for the sound at these samples of the model's."""
    if not any(chunk.label_mask for chunk in batch):
        return None
    classes = range(len(model.spec.classes))
    allowed = np.ones((len(batch), len(classes), len(samples)), np.bool_)
    for own, chunk in zip(allowed, batch, strict=True):
        if chunk.label_mask and chunk.label_mask.shared_out:
            seconds = chunk.start_sample / chunk.rate_hz + samples / model.spec.rate_hz
            own[:] = chunk.label_mask.gains(seconds, classes) > 0
    return _on_device(model, allowed)


def _scores(model: Splitter, batch: Sequence[Chunk[Any]], logits: Tensor) -> list[Scores]:
    frame_samples = batch[0].input_samples(model) / (logits.shape[-1] - 1) * batch[0].rate_hz / model.spec.rate_hz
    return [Scores(own, frame_samples) for own in logits.float().cpu().numpy()]


def _on_device(model: Splitter, values: NDArray[Any]) -> Tensor:
    """A copy, since the values may lie in a file that can only be read."""
    return torch.from_numpy(np.array(values)).to(next(model.buffers()).device)
