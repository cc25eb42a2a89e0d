"""What is scored: a mixture, the true sources in it, and the model's estimates of them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sepmodels.separator import Separator
from sepmodels.streaming import Samples, separate_array
from stages.dataset.reader import Clips
from stages.dataset.records import BACKGROUND


class Case(NamedTuple):
    key: str
    mixture: Samples
    references: dict[str, Samples]
    """They sum to the mixture."""
    estimates: dict[str, Samples]
    """One for each reference that is scored."""


def _separate(model: Separator, mixture: Samples) -> dict[str, Samples]:
    stems = separate_array(model, mixture[None], model.spec.rate_hz)[:-1, 0]
    return dict(zip(model.spec.classes, stems, strict=True))


def stem_cases(model: Separator, clips: Clips) -> Iterator[Case]:
    """The protocol of Pishdadian 2020: silent sources, and mixtures of a single source, are left out."""
    for index in range(len(clips)):
        references = {label: stem for label, stem in clips.stems(index).items() if np.any(stem)}
        if len(references) >= 2:
            mixture = clips.audio(index)
            stems = _separate(model, mixture)
            estimates = {label: stems[label] for label in references if label != BACKGROUND}
            yield Case(clips.row(index)["key"], mixture, references, estimates)
