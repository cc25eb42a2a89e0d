"""When each class sounds: by the model's own scores where it gives them, or else by its stem's share of the energy."""

import math
from collections.abc import Iterable, Sequence
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sepmodels.base.classes import BACKGROUND
from sepmodels.base.samples import Samples
from sepmodels.inference.buffers import channel_groups
from sepmodels.inference.detections import Detection
from sepmodels.inference.streaming import Chunk, Part, Scores, Splitter, cut, score_chunks, separate_chunks, widened
from sepmodels.separators.class_wise.model import Separator
from sepmodels.separators.class_wise.networks.contract import ScoringNetwork
from sepmodels.separators.class_wise.presence import Presence

FRAME_SECONDS = 0.05
SOUNDING_SHARE = 0.25
# Frames this far below a class's loudest count as silent, whatever their share.
RANGE_DB = 35.0
BRIDGED_FRAMES = 6
SHORTEST_FRAMES = 2
SMOOTHED_FRAMES = 5
SILENT_SCORE = -12.0

Run = tuple[int, int, float]
"""An event's first frame, its stop frame and its confidence."""


def default_confidence(model: Splitter) -> float:
    """What an event's confidence must exceed, unless the user says otherwise."""
    return _sigmoid(presence.offset) if (presence := model.spec.presence) else SOUNDING_SHARE


class _FrameScores:
    """Turns a network's scores for one recording's chunks into smoothed scores on the recording's frames."""

    def __init__(self, frame_samples: int) -> None:
        self._size = frame_samples
        self._held: NDArray[np.float32] | None = None
        self._audible = np.zeros(0, np.bool_)

    def add(self, chunk: Chunk[Any], scores: Scores) -> NDArray[np.float32]:
        """(class, frame). The latest frames wait for their neighbours, unless this is the last chunk."""
        size, reach = self._size, SMOOTHED_FRAMES // 2
        if len(starts := np.arange(-chunk.start_sample % size, chunk.audio.shape[1] - chunk.overlap_after, size)):
            # Digital silence is constant, with a DC offset or without.
            audio = chunk.audio[:, : starts[-1] + size]
            groups = (audio[channels] for channels in channel_groups(audio))
            varies = [
                np.maximum.reduceat(each, starts, axis=1) > np.minimum.reduceat(each, starts, axis=1) for each in groups
            ]
            self._audible = np.concatenate([self._audible, np.vstack(varies).any(axis=0)])
        fresh = scores.at(starts + size // 2)
        held = np.hstack([fresh[:, :1].repeat(reach, axis=1) if self._held is None else self._held, fresh])
        if not chunk.overlap_after:
            held = np.pad(held, [(0, 0), (0, reach)], mode="edge")
        done = max(0, held.shape[1] - 2 * reach)
        smoothed = _moving_mean(held) if done else held[:, :0]
        audible, self._audible, self._held = self._audible[:done], self._audible[done:], held[:, done:]
        return np.where(audible, smoothed, np.float32(SILENT_SCORE))


class _Hysteresis:
    """Finds a calibrated model's events as its scores arrive, and keeps nothing else."""

    def __init__(self, presence: Presence, min_confidence: float) -> None:
        self._presence, self._high = presence, min_confidence
        self._low = min(min_confidence, _sigmoid(presence.offset - presence.slope * presence.hysteresis))
        self._frames = 0
        self._runs: list[list[Run]] = [[] for _ in presence.thresholds]

    def add(self, scores: NDArray[np.float32]) -> None:
        confidences = self._presence.confidence(scores := scores[: len(self._runs)])
        sounding = (confidences > self._low) & (scores > SILENT_SCORE)
        for row in np.flatnonzero(sounding.any(axis=1)):
            own = self._runs[row]
            for first, stop in runs(sounding[row], 1):
                peak = float(confidences[row, first:stop].max())
                first, stop = first + self._frames, stop + self._frames
                if own and first - own[-1][1] <= BRIDGED_FRAMES:
                    first, _, earlier_peak = own.pop()
                    peak = max(peak, earlier_peak)
                elif own and own[-1][2] <= self._high:
                    own.pop()
                own.append((first, stop, peak))
        self._frames += scores.shape[1]

    def runs(self) -> list[list[Run]]:
        return [[run for run in own if run[2] > self._high] for own in self._runs]


class ActivityMeter:
    """Fed with a recording's parts. It keeps a few numbers per class and frame, and no audio."""

    def __init__(self, model: Splitter, rate_hz: int, frame_seconds: float | None = None) -> None:
        self._presence, self._usual = model.spec.presence, default_confidence(model)
        self._frame_samples = _frame_samples(model, rate_hz, frame_seconds)
        self._frame_scores = _FrameScores(self._frame_samples)
        self._classes, self._rate_hz, self._samples = model.spec.classes, rate_hz, 0
        self._rest: Samples | None = None
        self._rest_rows: Sequence[int] = ()
        self._has_labels = False
        self._measures: list[NDArray[np.float32]] = []
        self._own_scores: list[NDArray[np.float32]] = []

    def add(self, part: Part[Any]) -> None:
        stems, size = part.stems, self._frame_samples
        self._has_labels = part.chunk.label_mask is not None
        self._samples += stems.shape[-1]
        if part.scores is not None:
            if not part.start:
                self._own_scores.append(self._frame_scores.add(part.chunk, part.scores))
            if self._presence and not self._has_labels:
                # The scores alone decide.
                return
        if (offset := part.offset).any():
            stems = np.concatenate([stems[:-1], stems[-1:] - offset])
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
        if self._own_scores and not self._has_labels:
            return np.concatenate(self._own_scores, axis=1)
        shares, peaks = self._shares_and_peaks()[:, :-1]
        if self._own_scores:
            scores = np.concatenate(self._own_scores, axis=1)
        else:
            shares = np.pad(shares * _in_range(peaks), [(0, 0), (SMOOTHED_FRAMES // 2,) * 2], mode="edge")
            shares = _moving_mean(shares).clip(1e-5, 1 - 1e-5)
            scores = np.log(shares / (1 - shares))
        # Known labels silence a stem, whatever the model heard.
        return np.where(peaks > 0, scores, np.float32(SILENT_SCORE))

    def events(self, min_confidence: float | None = None) -> list[list[Detection]]:
        """For each class. A calibrated model lists none for the background."""
        found = _chosen({at: self._runs(at) for at in _levels(self._usual, min_confidence)}, min_confidence)
        return _detections(self._classes, found, self._frame_samples, self._samples, self._rate_hz)

    def _runs(self, confidence: float) -> list[list[Run]]:
        if not self._presence:
            shares, peaks = self._shares_and_peaks()
            return [
                [(first, stop, float(row[first:stop].max())) for first, stop in runs(sounding)]
                for row, sounding in zip(shares, (shares > confidence) & _in_range(peaks), strict=True)
            ]
        hysteresis = _Hysteresis(self._presence, confidence)
        for scores in self._own_scores if self._own_scores and not self._has_labels else [self.scores()]:
            hysteresis.add(scores)
        return hysteresis.runs()

    def _shares_and_peaks(self) -> NDArray[np.float32]:
        if self._rest is None or not self._rest.shape[-1]:
            return np.concatenate(self._measures, axis=-1)
        return np.concatenate([*self._measures, _measure(self._rest[:, :, None], self._rest_rows)], axis=-1)


def measure_activity(
    model: Splitter, blocks: Iterable[Samples], rate_hz: int, frame_seconds: float | None = None
) -> ActivityMeter:
    """Run the model over a whole recording's (channel, sample) blocks, and keep only what sounds when."""
    meter = ActivityMeter(model, rate_hz, frame_seconds)
    with closing(separate_chunks(model, cut(model, None, blocks, rate_hz), every_stem=False)) as parts:
        for part in parts:
            meter.add(part)
    return meter


def detect_events(
    model: Splitter, blocks: Iterable[Samples], rate_hz: int, min_confidence: float | None = None
) -> list[list[Detection]]:
    """The events of `measure_activity`. A calibrated model with its own scores makes no stems, in constant memory."""
    if not (isinstance(model, Separator) and isinstance(model.network, ScoringNetwork) and model.spec.presence):
        return measure_activity(model, blocks, rate_hz).events(min_confidence)
    size, samples = _frame_samples(model, rate_hz), 0
    frame_scores = _FrameScores(size)
    finders = {at: _Hysteresis(model.spec.presence, at) for at in _levels(default_confidence(model), min_confidence)}
    with closing(score_chunks(model, cut(model, None, blocks, rate_hz))) as scored:
        for chunk, scores in scored:
            smoothed, samples = frame_scores.add(chunk, scores), chunk.start_sample + chunk.audio.shape[1]
            for finder in finders.values():
                finder.add(smoothed)
    found = _chosen({at: finder.runs() for at, finder in finders.items()}, min_confidence)
    return _detections(model.spec.classes, found, size, samples, rate_hz)


def _levels(usual: float, min_confidence: float | None) -> set[float]:
    return {usual} if min_confidence is None else {usual, min(usual, min_confidence)}


def _chosen(found_at: dict[float, list[list[Run]]], min_confidence: float | None) -> list[list[Run]]:
    """A lower threshold adds doubtful events, and leaves the times of the usual ones as they are."""
    usual, lowest = max(found_at), min(found_at)
    return [
        sorted(run for run in {*sure, *(run for run in every if run[2] <= usual)} if run[2] > (min_confidence or 0))
        for sure, every in zip(found_at[usual], found_at[lowest], strict=True)
    ]


def _frame_samples(model: Splitter, rate_hz: int, seconds: float | None = None) -> int:
    seconds = seconds or (model.spec.presence.frame_seconds if model.spec.presence else FRAME_SECONDS)
    return max(2, round(seconds * rate_hz))


def _detections(
    classes: Sequence[str], found: list[list[Run]], frame_samples: int, samples: int, rate_hz: int
) -> list[list[Detection]]:
    def seconds(frame: int) -> float:
        return min(frame * frame_samples, samples) / rate_hz

    # The row after the classes is the remainder's.
    rows = zip((*classes, BACKGROUND), found, strict=False)
    return [[Detection(seconds(first), seconds(stop), label, peak) for first, stop, peak in own] for label, own in rows]


def _sigmoid(logit: float) -> float:
    return 1 / (1 + math.exp(-logit))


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


def _moving_mean(padded: NDArray[np.float32]) -> NDArray[np.float32]:
    return np.asarray(np.lib.stride_tricks.sliding_window_view(padded, SMOOTHED_FRAMES, axis=1).mean(axis=2))


def runs(sounding: NDArray[np.bool_], shortest: int = SHORTEST_FRAMES) -> list[tuple[int, int]]:
    """(first, stop) frames of each stretch, with short gaps bridged and blips dropped."""
    merged: list[tuple[int, int]] = []
    for first, stop in np.flatnonzero(np.diff(sounding, prepend=False, append=False)).reshape(-1, 2).tolist():
        if merged and first - merged[-1][1] <= BRIDGED_FRAMES:
            first = merged.pop()[0]
        merged.append((first, stop))
    return [(first, stop) for first, stop in merged if stop - first >= min(shortest, len(sounding))]


def peaking_runs(above: NDArray[np.float32], hysteresis: float) -> list[tuple[int, int]]:
    """The stretches in which (frame,) scores stay over -`hysteresis`, if they pass 0 somewhere."""
    return [(first, stop) for first, stop in runs(above > -hysteresis, 1) if above[first:stop].max() > 0]
