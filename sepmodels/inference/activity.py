"""When each class sounds: by the model's own scores where it gives them, or else by its stem's share of the energy."""

from collections.abc import Iterable, Sequence
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sepmodels.base.samples import Samples
from sepmodels.inference.streaming import Part, Splitter, cut, separate_chunks, widened

FRAME_SECONDS = 0.05
SOUNDING_SHARE = 0.25
# Frames this far below a class's loudest count as silent, whatever their share.
RANGE_DB = 35.0
BRIDGED_FRAMES = 6
SHORTEST_FRAMES = 2
SMOOTHED_FRAMES = 5
SILENT_SCORE = -12.0


class Heard(NamedTuple):
    onset_seconds: float
    offset_seconds: float
    confidence: float
    """A probability if the model is calibrated; otherwise the stem's highest share of the energy."""


class ActivityMeter:
    """Fed with a recording's parts. It keeps a few numbers per class and frame, and no audio."""

    def __init__(self, model: Splitter, rate_hz: int, frame_seconds: float | None = None) -> None:
        self._presence = model.spec.presence
        seconds = frame_seconds or (self._presence.frame_seconds if self._presence else FRAME_SECONDS)
        self._frame_samples = max(2, round(seconds * rate_hz))
        self._rate_hz, self._samples = rate_hz, 0
        self._rest: Samples | None = None
        self._rest_rows: Sequence[int] = ()
        self._has_labels = False
        self._measures: list[NDArray[np.float32]] = []
        self._own_scores: list[NDArray[np.float32]] = []

    def add(self, part: Part[Any]) -> None:
        stems, offset, size = part.stems, part.chunk.offset, self._frame_samples
        self._has_labels = part.chunk.allowance is not None
        if part.scores is not None:
            # In the middle of each frame that begins in this part.
            starts = np.arange(-self._samples % size, stems.shape[-1], size)
            self._own_scores.append(part.scores_at(starts + size // 2))
        if offset.any():
            stems = np.concatenate([stems[:-1], stems[-1:] - offset[:, : stems.shape[-1]]])
        self._samples += stems.shape[-1]
        if self._rest is not None:
            # Only the frame that straddles two parts is copied.
            missing = size - self._rest.shape[-1]
            rows = sorted({*self._rest_rows, *part.rows})
            halves = widened(self._rest, self._rest_rows, rows), widened(stems[..., :missing], part.rows, rows)
            self._add_frames(np.concatenate(halves, axis=-1), rows)
            stems = stems[..., missing:]
        if stems.shape[-1]:
            self._add_frames(stems, part.rows)

    def _add_frames(self, stems: Samples, rows: Sequence[int]) -> None:
        size = self._frame_samples
        whole = stems.shape[-1] // size * size
        self._rest, self._rest_rows = stems[..., whole:], rows
        if whole:
            self._measures.append(_measure(stems[..., :whole].reshape(*stems.shape[:2], -1, size), rows))

    def scores(self) -> NDArray[np.float32]:
        """(class, frame) logits for the model's outputs, as thresholds are calibrated on."""
        shares, peaks = self._shares_and_peaks()[:, :-1]
        if self._own_scores:
            scores = _smoothed(np.concatenate(self._own_scores, axis=1))
            # Without labels, a stem is silent amid sound only if it was left out.
            peaks = peaks if self._has_labels else peaks.max(axis=0)
        else:
            shares = _smoothed(shares * _in_range(peaks)).clip(1e-5, 1 - 1e-5)
            scores = np.log(shares / (1 - shares))
        # Known labels silence a stem, whatever the model heard.
        return np.where(peaks > 0, scores, np.float32(SILENT_SCORE))

    def events(self) -> list[list[Heard]]:
        """For each class. A calibrated model lists none for the background."""
        if presence := self._presence:
            scores = self.scores()[: len(presence.thresholds)]
            confidences = presence.confidence(scores)
            spans = [peaking_runs(row - at, presence.edge) for row, at in zip(scores, presence.thresholds, strict=True)]
        else:
            confidences, peaks = self._shares_and_peaks()
            spans = [runs(row) for row in (confidences > SOUNDING_SHARE) & _in_range(peaks)]
        return [
            [Heard(self._seconds(first), self._seconds(stop), float(row[first:stop].max())) for first, stop in own]
            for own, row in zip(spans, confidences, strict=True)
        ]

    def _shares_and_peaks(self) -> NDArray[np.float32]:
        if self._rest is None or not self._rest.shape[-1]:
            return np.concatenate(self._measures, axis=-1)
        return np.concatenate([*self._measures, _measure(self._rest[:, :, None], self._rest_rows)], axis=-1)

    def _seconds(self, frame: int) -> float:
        return min(frame * self._frame_samples, self._samples) / self._rate_hz


def listen(
    model: Splitter, blocks: Iterable[Samples], rate_hz: int, frame_seconds: float | None = None
) -> ActivityMeter:
    """Run the model over a whole recording's (channel, sample) blocks, and keep only what sounds when."""
    meter = ActivityMeter(model, rate_hz, frame_seconds)
    with closing(separate_chunks(model, cut(model, None, blocks, rate_hz), every_stem=False)) as parts:
        for part in parts:
            meter.add(part)
    return meter


def _measure(frames: Samples, rows: Sequence[int]) -> NDArray[np.float32]:
    """(class, channel, frame, sample) -> (2, class, frame): the share of the energy, and the peak."""
    peaks = np.maximum(frames.max(axis=(1, 3)), -frames.min(axis=(1, 3)))
    if not 1e-3 < (loudest := peaks.max(initial=np.finfo(np.float32).tiny)) < 1e3:
        # Squares could leave the range of float32.
        frames, loudest = frames / loudest, 1
    # The differenced signal as well, or a low rumble would hide every high, faint call.
    energies = np.stack([np.vecdot(signal, signal).sum(axis=1) for signal in (frames, np.diff(frames))])
    shares = energies / np.maximum(energies.sum(axis=1, keepdims=True), 1e-30 * loudest**2)
    measures = np.zeros((2, rows[-1] + 1, peaks.shape[1]), np.float32)
    measures[:, rows] = shares.max(axis=0), peaks
    return measures


def _in_range(peaks: NDArray[np.float32]) -> NDArray[np.bool_]:
    return np.asarray(peaks > peaks.max(axis=1, keepdims=True) * 10 ** (-RANGE_DB / 20))


def _smoothed(values: NDArray[np.float32]) -> NDArray[np.float32]:
    padded = np.pad(values, [(0, 0), (SMOOTHED_FRAMES // 2,) * 2], mode="edge")
    return np.asarray(np.lib.stride_tricks.sliding_window_view(padded, SMOOTHED_FRAMES, axis=1).mean(axis=2))


def runs(sounding: NDArray[np.bool_], shortest: int = SHORTEST_FRAMES) -> list[tuple[int, int]]:
    """(first, stop) frames of each stretch, with short gaps bridged and blips dropped."""
    merged: list[tuple[int, int]] = []
    for first, stop in np.flatnonzero(np.diff(sounding, prepend=False, append=False)).reshape(-1, 2).tolist():
        if merged and first - merged[-1][1] <= BRIDGED_FRAMES:
            first = merged.pop()[0]
        merged.append((first, stop))
    return [(first, stop) for first, stop in merged if stop - first >= min(shortest, len(sounding))]


def peaking_runs(above: NDArray[np.float32], edge: float) -> list[tuple[int, int]]:
    """The stretches in which (frame,) scores stay over -`edge`, if they pass 0 somewhere."""
    return [(first, stop) for first, stop in runs(above > -edge, 1) if above[first:stop].max() > 0]
