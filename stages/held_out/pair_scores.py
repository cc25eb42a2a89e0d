"""Score a separator on pairs of validation clips, without stems."""

from collections.abc import Sequence

import numpy as np
import torch

from sepmodels.dsp.stft import magnitude
from sepmodels.separators.class_wise.model import Separator
from stages.held_out.pairs import Pair

FEWEST_PAIRS = 8


@torch.no_grad()
def pair_scores(separator: Separator, pairs: Sequence[Pair], inverse_temperatures: Sequence[float]) -> list[float]:
    """For each factor on the logits, the mean SI-SDRi of a side when it is rebuilt from the stems of its tags."""
    gains: list[list[float]] = [[] for _ in inverse_temperatures]
    device = separator.stft.window.device
    for pair in pairs:
        mixture = pair.mixture
        spectrogram = separator.stft(torch.from_numpy(mixture).to(device))
        logits = separator.logits(magnitude(spectrogram)[None])
        for scores, inverse_temperature in zip(gains, inverse_temperatures, strict=True):
            masks = pair.rebuilt(separator.spec.classes, separator.masks(inverse_temperature * logits)[0])
            scores.append(pair.gain(separator.stft.inverse(masks * spectrogram, len(mixture)).cpu().numpy()))
    return [float(np.mean(scores)) for scores in gains]
