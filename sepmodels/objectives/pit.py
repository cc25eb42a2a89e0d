"""Permutation invariant training (Postolache et al. 2022, Eq. 1-2): outputs are sources of any class, in any order."""

from functools import partial
from typing import Literal, NamedTuple

import torch
from pydantic import Field
from torch import Tensor
from torch.nn import functional as F

from sepmodels.base.batch import Batch
from sepmodels.dsp.stft import magnitude
from sepmodels.metrics.permutations import matched
from sepmodels.objectives.parts.augment import AugmentOptions, augmented_waveforms
from sepmodels.objectives.parts.contract import Objective, SeparatorObjectiveOptions
from sepmodels.separators.class_wise.model import Separator
from sepmodels.taggers.classifiers.model import Tagger


class PitSettings(SeparatorObjectiveOptions):
    learns_from = ("stems",)

    sources: int = Field(4, ge=2, le=16)
    """How many outputs there are. If a mixture has more sources, the faintest share the last."""
    threshold_db: float = Field(30.0, gt=0)
    """The SNR beyond which a source earns no more (τ in Eq. 2)."""
    augment: AugmentOptions | None = None
    """Random changes to each source before mixing. `{}` turns them on at their defaults."""

    @property
    def needs_softmax(self) -> bool:
        return True

    @property
    def unordered_outputs(self) -> int | None:
        return self.sources


class PitOptions(PitSettings):
    name: Literal["pit"] = "pit"
    """Permutation invariant training, from `stems`. Its outputs are sources of any class, in any order."""

    def build(self, separator: Separator, priors: Tensor, tagger: Tagger | None) -> Objective[Batch]:
        return Pit(self, separator)


def thresholded_loss(targets: Tensor, estimates: Tensor, mixture_energy: Tensor, tau: float) -> Tensor:
    """Eq. 2 over the last axis. For a silent target, the error is the estimate, and the mixture sets the threshold."""
    energy = targets.square().sum(dim=-1)
    floor = tau * torch.where(energy > 0, energy, mixture_energy)
    return 10 * ((targets - estimates).square().sum(dim=-1) + floor + 1e-12).log10()


def match_waveforms(targets: Tensor, estimates: Tensor, tau: float) -> tuple[Tensor, Tensor]:
    """Eq. 1 for (batch, class, sample): the estimates in the targets' order, and the loss averaged over the batch."""
    energy = targets.sum(dim=1).square().sum(dim=-1, keepdim=True)
    ordered = matched(targets, estimates, partial(thresholded_loss, mixture_energy=energy[..., None], tau=tau))
    return ordered, thresholded_loss(targets, ordered, energy, tau).sum(dim=1).mean()


def as_sources(stems: Tensor, count: int) -> Tensor:
    """(batch, class, sample) -> (batch, count, sample): the loudest stems. Any beyond those join the last."""
    order = stems.square().sum(dim=-1).argsort(dim=1, descending=True)
    stems = F.pad(
        stems[torch.arange(len(stems), device=stems.device)[:, None], order], (0, 0, 0, max(0, count - stems.shape[1]))
    )
    return torch.cat([stems[:, : count - 1], stems[:, count - 1 :].sum(dim=1, keepdim=True)], dim=1)


class Separation(NamedTuple):
    """One pass of the separator, on mixtures at unit RMS."""

    targets: Tensor
    mixture_magnitudes: Tensor
    logits: Tensor
    masks: Tensor
    estimates: Tensor
    """In the order of the targets, unlike the masks."""
    loss: Tensor


class Pit(Objective[Batch]):
    def __init__(self, options: PitSettings, separator: Separator) -> None:
        super().__init__()
        self.settings, self.separator = options, separator

    def separation(self, batch: Batch) -> Separation:
        targets = as_sources(batch.stems, self.settings.sources)
        if self.training and self.settings.augment:
            present = targets.any(dim=-1).nonzero(as_tuple=True)
            if len(present[0]):
                targets[present] = augmented_waveforms(targets[present], self.settings.augment)
        targets = targets / targets.sum(dim=1, keepdim=True).std(dim=-1, keepdim=True).clamp_min(1e-9)
        spectrogram = self.separator.stft(targets.sum(dim=1))
        magnitudes = magnitude(spectrogram)
        masks = self.separator.masks(logits := self.separator.logits(magnitudes))
        estimates = self.separator.stft.inverse(masks * spectrogram[:, None], targets.shape[-1])
        tau = 10 ** (-self.settings.threshold_db / 10)
        return Separation(targets, magnitudes, logits, masks, *match_waveforms(targets, estimates, tau))

    def loss(self, batch: Batch, progress: float) -> Tensor:
        return self.separation(batch).loss
