"""Learn from stems: the upper bound for the weak objectives (Pishdadian 2020, Eq. 3 and 17)."""

from typing import Literal, Self

import torch
from pydantic import Field, model_validator
from torch import Tensor

from sepmodels.base.batch import Batch
from sepmodels.base.device import to_device_of
from sepmodels.dsp.stft import peak
from sepmodels.objectives.parts import losses
from sepmodels.objectives.parts.augment import MixingOptions, augmented_mixture
from sepmodels.objectives.parts.contract import Objective, SeparatorObjectiveOptions
from sepmodels.objectives.parts.known_mixture import KnownMixture, known_mixture
from sepmodels.separators.class_wise.model import Separator
from sepmodels.taggers.classifiers.model import Tagger


class StrongOptions(SeparatorObjectiveOptions):
    learns_from = ("stems",)

    name: Literal["strong"] = "strong"
    """Ordinary supervised training on `stems`, to compare the weak objectives with."""
    loss: Literal["cross_entropy", "l1"] = "cross_entropy"
    """`cross_entropy` compares softmax masks with each source's share of the power. `l1` compares magnitudes, as
    Pishdadian 2020 does."""
    si_sdr_weight: float = Field(2.0, ge=0)
    """For `cross_entropy`: the reward per 10 dB of SI-SDR. It grows from 0 to this over the run."""
    class_weights: bool = False
    """Weigh each class's presence and absence by their rarity. It needs `augment: null`."""
    augment: MixingOptions | None = MixingOptions()
    """Random changes to each stem before mixing; `null` turns them off."""

    @model_validator(mode="after")
    def _labels_stay_aligned(self) -> Self:
        if self.class_weights and self.augment:
            raise ValueError("class_weights follow the frame labels, which augment moves; set augment to null")
        return self

    @property
    def needs_softmax(self) -> bool:
        return self.loss == "cross_entropy"

    @property
    def ignored_keys(self) -> dict[str, str]:
        return {} if self.loss == "cross_entropy" else {"si_sdr_weight": "objective.loss is not cross_entropy"}

    def build(self, separator: Separator, priors: Tensor, tagger: Tagger | None) -> Objective[Batch]:
        return Strong(self, separator, priors)


class Strong(Objective[Batch]):
    priors: Tensor

    def __init__(self, options: StrongOptions, separator: Separator, priors: Tensor) -> None:
        super().__init__()
        self.options = options
        self.separator = separator
        self.register_buffer("priors", priors)

    def loss(self, batch: Batch, progress: float) -> Tensor:
        mixture = self._mix(batch)
        logits = self.separator.band_logits(mixture.magnitudes)
        weights = losses.class_weights(batch.activity, self.priors) if self.options.class_weights else None
        if self.options.loss == "cross_entropy":
            return losses.softmax_mask_loss(logits, mixture, self.options.si_sdr_weight * progress, weights)
        weights = torch.ones_like(batch.activity) if weights is None else weights
        return losses.magnitude_l1(self.separator.masks(logits), mixture.magnitudes, mixture.powers.sqrt(), weights)

    def _mix(self, batch: Batch) -> KnownMixture:
        """Whatever has no stem, such as a background, is mixed in as well, and is no output's target."""
        sources = torch.cat([batch.stems, (batch.mixture - batch.stems.sum(dim=1))[:, None]], dim=1)
        present = (torch.maximum(sources.amax(dim=-1), -sources.amin(dim=-1)) > 1e-4 * peak(batch.mixture)).cpu()
        if self.training and self.options.augment and present.any():
            sounding = sources[to_device_of(sources, present.nonzero()).unbind(dim=1)]
            mixture = augmented_mixture(sounding, present, self.separator, self.options.augment)
        else:
            spectrograms = self.separator.stft(sources.flatten(0, 1))
            mixture = known_mixture(spectrograms, torch.ones_like(present), self.separator.bands)
        return KnownMixture(mixture.magnitudes, mixture.powers[:, :-1], mixture.alignments[:, :-1])
