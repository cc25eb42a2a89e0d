"""Calibrate presence on validation labels.

A class often has two or three validation recordings, far too few for a threshold of its own. So one Platt scaling is
fitted to all classes' peak scores, and each class gets an offset that a prior shrinks towards 0.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import log_expit, logit

from sepmodels.inference.activity import FRAME_SECONDS, peaking_runs
from sepmodels.separators.class_wise.model import Separator
from sepmodels.separators.class_wise.presence import Presence
from stages.data.dataset.cuts import Cut
from stages.held_out.selection import cut_activity, tag_matrix

# Standard deviations of Gaussian priors, which are centred on a score being a calibrated logit already.
CENTRE_SPREAD, CLASS_SPREAD, LOG_SLOPE_SPREAD = 1.0, 0.5, 0.35
# Under 1/2, which is best for the F-measure, and since a stem that is not written cannot be listened to.
LEAST_CONFIDENCE = 1 / 3
# At high rates frames are shorter, so that a bat's call spans several.
FRAME_HOPS = 4
HYSTERESES, USUAL_HYSTERESIS = (0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0), 1.5


def calibrate_presence(model: Separator, cuts: Sequence[Cut]) -> Presence:
    classes = model.spec.named_classes
    frame_samples = min(round(FRAME_SECONDS * model.spec.rate_hz), FRAME_HOPS * model.spec.stft.hop_samples)
    seconds = frame_samples / model.spec.rate_hz
    scores = [cut_activity(model, cut, seconds).scores()[: len(classes)] for cut in cuts]
    peaks = np.array([each.max(axis=1) for each in scores]).reshape(-1, len(classes))
    presence = fit_presence(peaks, tag_matrix(cuts, classes), seconds)
    timed = [
        (row - threshold, _frames_of(cut, label, len(row), frame_samples))
        for cut, rows in zip(cuts, scores, strict=True)
        for label, row, threshold in zip(classes, rows, presence.thresholds, strict=True)
        if any(span.label == label for span in cut.events)
    ]
    hysteresis = max(HYSTERESES, key=lambda hysteresis: _overlap(timed, hysteresis)) if timed else USUAL_HYSTERESIS
    return presence.model_copy(update={"hysteresis": hysteresis})


def fit_presence(peaks: NDArray[np.floating], present: NDArray[np.bool_], frame_seconds: float) -> Presence:
    """Both (cut, class)."""
    signs = np.where(present, 1.0, -1.0)

    def cost(values: NDArray[np.float64]) -> float:
        log_slope, centre, own = values[0], values[1], values[2:]
        log_loss = -log_expit(signs * np.exp(log_slope) * (peaks - centre - own)).sum()
        priors = (log_slope / LOG_SLOPE_SPREAD) ** 2 + (centre / CENTRE_SPREAD) ** 2 + own @ own / CLASS_SPREAD**2
        return float(log_loss + priors / 2)

    values = minimize(cost, np.zeros(2 + peaks.shape[1]), method="L-BFGS-B").x
    slope, offset = float(np.exp(values[0])), float(logit(LEAST_CONFIDENCE))
    thresholds = (values[1] + values[2:] + offset / slope).round(3).tolist()
    return Presence(
        frame_seconds=frame_seconds,
        thresholds=thresholds,
        hysteresis=USUAL_HYSTERESIS,
        slope=round(slope, 3),
        offset=round(offset, 3),
    )


def _frames_of(cut: Cut, label: str, frames: int, frame_samples: float) -> NDArray[np.bool_]:
    inside = np.zeros(frames, bool)
    for span in cut.events:
        if span.label == label:
            inside[int(span.onset_sample / frame_samples) : int(span.offset_sample / frame_samples) + 1] = True
    return inside


def _overlap(timed: Sequence[tuple[NDArray[np.float32], NDArray[np.bool_]]], hysteresis: float) -> float:
    """The F-measure over frames."""
    spans = [inside[first:stop] for above, inside in timed for first, stop in peaking_runs(above, hysteresis)]
    return float(2 * sum(map(np.sum, spans)) / (sum(map(len, spans)) + sum(inside.sum() for _, inside in timed)))
