"""Mel filters. They are built here because torchaudio does not import beside a CPU-only torch."""

import math

import torch
from torch import Tensor


def mel_filters(bands: int, freqs: int, rate_hz: int) -> Tensor:
    """(band, freq) triangles of height 1, evenly spaced on the HTK mel scale from 0 Hz to Nyquist."""
    nyquist_hz = rate_hz / 2
    corners_hz = 700 * torch.linspace(0, math.log1p(nyquist_hz / 700), bands + 2).expm1()[:, None]
    bins_hz = torch.linspace(0, nyquist_hz, freqs)
    low, centre, high = corners_hz[:-2], corners_hz[1:-1], corners_hz[2:]
    return torch.minimum((bins_hz - low) / (centre - low), (high - bins_hz) / (high - centre)).clamp_min(0)
