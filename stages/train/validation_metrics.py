"""The metrics that choose a class-wise separator's checkpoint and its masks' temperature. They never use stems."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from sklearn.metrics import average_precision_score

from sepmodels.separators.class_wise.model import Separator
from stages.analyse.stationarity import Spectra
from stages.data.dataset.reader import Clips
from stages.held_out.pair_scores import FEWEST_PAIRS, pair_scores
from stages.held_out.pairs import disjoint_pairs
from stages.held_out.proxy_mixtures import mean_proxy_si_sdri, proxy_mixtures
from stages.held_out.selection import cut_activity, select_cuts, tag_matrix

INVERSE_TEMPERATURES = (0.35, 0.5, 0.7, 1.0, 1.4)
MOST_PROXY_MIXTURES, ENOUGH_RECORDINGS = 60, 8
# Ranking every class's recordings perfectly is worth as much as this gain.
RANKING_DB = 10.0


class ValidationMetric(ABC):
    names: tuple[str, ...]
    """Under which it is logged. Any after the first are those of earlier releases."""
    cases: str
    """What it is measured on, in words."""
    has_cases: bool
    noise_db = 0.0
    """The last weights and the trained temperature stay, unless others gain more than this over them."""

    def __init__(self, separator: Separator) -> None:
        self.separator = separator

    @abstractmethod
    def gains(self, inverse_temperatures: Sequence[float]) -> list[float]:
        """In dB, for each factor on the masks' logits."""

    @abstractmethod
    def loss(self) -> float | None:
        """None if there is nothing to measure it on."""

    def scale_temperature(self) -> float:
        """Weak objectives train overconfident masks. Set the factor that gains most, and return its gain."""
        gains = dict(zip(INVERSE_TEMPERATURES, self.gains(INVERSE_TEMPERATURES), strict=True))
        inverse_temperature = max(reversed(gains), key=lambda factor: gains[factor] + self.noise_db * (factor == 1))
        self.separator.calibrate(inverse_temperature=inverse_temperature)
        return gains[inverse_temperature]


class PairMetric(ValidationMetric):
    """For scenes in which every sound has a class."""

    names = ("validation_pair_si_sdri",)

    def __init__(self, separator: Separator, validation: Clips, most: int, seed: int) -> None:
        super().__init__(separator)
        self._pairs = list(disjoint_pairs(validation, most, seed))
        self.cases = f"{len(self._pairs)} pairs of validation clips with disjoint tags"
        self.has_cases = len(self._pairs) >= FEWEST_PAIRS

    def gains(self, inverse_temperatures: Sequence[float]) -> list[float]:
        return pair_scores(self.separator, self._pairs, inverse_temperatures)

    def loss(self) -> float:
        return -max(self.gains((0.5, 1.0)))


class ProxyMetric(ValidationMetric):
    """For recordings with a background. A pair's sides are noisy there, so removing noise would count as a fault."""

    names = ("validation_proxy_si_sdri", "validation_transplant_si_sdri")

    def __init__(
        self, separator: Separator, validation: Clips, most: int, seed: int, stationary: Spectra | None
    ) -> None:
        super().__init__(separator)
        self._mixtures = proxy_mixtures(validation, min(most, MOST_PROXY_MIXTURES), seed, stationary)
        self._cuts = select_cuts(validation, most)
        self.cases = f"{len(self._mixtures)} proxy mixtures of validation recordings"
        self.has_cases = bool(self._mixtures)
        # Among a few recordings, one that changes its rank outweighs any real gain.
        self.noise_db = max(1.0, ENOUGH_RECORDINGS / max(len(self._cuts), 1))

    def gains(self, inverse_temperatures: Sequence[float]) -> list[float]:
        own, gains = self.separator.spec.inverse_temperature, []
        for inverse_temperature in inverse_temperatures:
            self.separator.calibrate(inverse_temperature=inverse_temperature)
            gains.append(mean_proxy_si_sdri(self.separator, self._mixtures))
        self.separator.calibrate(inverse_temperature=own)
        return gains

    def loss(self) -> float | None:
        if not (self.has_cases or any(cut.classes for cut in self._cuts)):
            return None
        present = tag_matrix(self._cuts, self.separator.spec.named_classes)
        peaks = np.array([cut_activity(self.separator, cut).scores().max(axis=1) for cut in self._cuts])
        ranking = average_precision_score(present.ravel(), peaks[:, : present.shape[1]].ravel()) if present.any() else 0
        return -float(RANKING_DB * ranking + (self.gains([1.0])[0] if self.has_cases else 0))
