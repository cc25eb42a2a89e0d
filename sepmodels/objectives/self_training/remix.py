"""Learn from weak labels by self-training, after RemixIT (Tzinis et al. 2022).

A teacher, the moving average of the student, separates real clips, and may use only the classes that their labels
allow. Its estimates are mixed anew, and the student learns to take those mixtures apart.
"""

from collections.abc import Mapping
from typing import ClassVar, Literal, Self

import torch
from pydantic import Field, PositiveFloat, model_validator
from torch import Tensor

from sepmodels.base.batch import Batch
from sepmodels.base.device import to_device_of
from sepmodels.base.options import RenamedOptions
from sepmodels.dsp.stft import magnitude, peak, power
from sepmodels.objectives.parts import losses
from sepmodels.objectives.parts.augment import MixingOptions, augmented_mixture
from sepmodels.objectives.parts.contract import Objective, SeparatorObjectiveOptions
from sepmodels.objectives.self_training.bank import WaveformBank
from sepmodels.objectives.self_training.losses import separation_terms, weighted_sum
from sepmodels.objectives.self_training.pseudo_labels import looped
from sepmodels.objectives.self_training.teacher import EmaTeacher
from sepmodels.separators.class_wise.model import FORBIDDEN_LOGIT, Separator
from sepmodels.taggers.classifiers.model import Tagger

# Sources overlap only in part, so a clip's level grows more slowly than the root of their number.
CROWDING_EXPONENT = 0.35
SHORTEST_BACKGROUND_SHARE = 0.125
# Backgrounds are kept at the level of a source, or up to this much below it.
BACKGROUND_RANGE_DB = 20.0


class RemixOptions(SeparatorObjectiveOptions, RenamedOptions):
    earlier_names: ClassVar[Mapping[str, str]] = {"teacher_sharpness": "teacher_inverse_temperature"}
    learns_from = ("frame_labels", "clip_labels")
    has_fixed_loss = False
    selects_by_metric = True

    name: Literal["remix"] = "remix"
    """A teacher separates real clips under their labels, and a student learns from new mixtures of its estimates. It
    learns from `clip_labels` or `frame_labels`."""
    teacher_decay: float = Field(0.98, ge=0, lt=1)
    """How much of its weights the teacher keeps at each step. The rest comes from the student."""
    teacher_inverse_temperature: tuple[PositiveFloat, PositiveFloat] = (1.15, 1.5)
    """The factor on the teacher's logits at the start and at the end of training. Higher makes its masks more
    decided."""
    pool_size: int = Field(150, ge=1)
    """How many of its latest estimates each class keeps for mixing. Memory grows with it."""
    confidence_exponent: float = Field(6.0, ge=0)
    """An estimate is drawn in proportion to its confidence to this power; 0 draws all alike."""
    min_sources: int = Field(2, ge=1)
    """The fewest classes in a new mixture."""
    max_sources: int = Field(4, ge=2)
    """The most classes in a new mixture, besides the background."""
    si_sdr_weight: float = Field(2.0, ge=0)
    """The reward per 10 dB of SI-SDR, beside the masks' cross-entropy. It grows from 0 to this over the run."""
    augment: MixingOptions = MixingOptions()
    """Random changes to each estimate before mixing."""

    @model_validator(mode="after")
    def _sources_in_order(self) -> Self:
        if self.min_sources > self.max_sources:
            raise ValueError("min_sources may not exceed max_sources")
        return self

    @property
    def needs_softmax(self) -> bool:
        return True

    def build(self, separator: Separator, priors: Tensor, tagger: Tagger | None) -> Objective[Batch]:
        return Remix(self, separator)


def _sounding_level(magnitudes: Tensor) -> Tensor:
    """(batch, band, frame) -> (batch,): the level of the frames within 10 dB of the mean, as loudness meters gate."""
    energies = magnitudes.square().sum(dim=1)
    sounding = energies >= 0.1 * energies.mean(dim=1, keepdim=True)
    return ((energies * sounding).sum(dim=1) / sounding.sum(dim=1)).sqrt().clamp_min(1e-9)


class Remix(Objective[Batch]):
    def __init__(self, options: RemixOptions, separator: Separator) -> None:
        super().__init__()
        self.options = options
        self.separator = separator
        self.teacher = EmaTeacher(separator, options.teacher_decay)
        self.bank = WaveformBank(len(separator.spec.classes), options.pool_size, separator.spec.clip_samples)

    def loss(self, batch: Batch, progress: float) -> Tensor:
        if not self.training:
            return self._label_disagreement(batch)
        teacher = self.teacher.update(self.separator)
        if self.separator.spec.has_background:
            self._add_backgrounds(batch)
        self._add_estimates(teacher, batch, progress)
        if not (filled := self.bank.filled().cpu()).any():
            return self._label_disagreement(batch)
        present = self._choose_classes(len(batch.mixture), filled)
        labels = to_device_of(batch.mixture, present.nonzero()[:, 1])
        sources = self.bank.draw(labels, self.options.confidence_exponent)
        mixture = augmented_mixture(sources, present, self.separator, self.options.augment)
        self.figures["bank/confidence"] = self.bank.weight.sum() / (self.bank.weight > 0).sum()
        terms = separation_terms(self.separator.band_logits(mixture.magnitudes), mixture)
        reward = self.options.si_sdr_weight * progress / 10
        return weighted_sum(terms, {"mask_cross_entropy": 1, "si_sdr": -reward}, self.figures)

    def _label_disagreement(self, batch: Batch) -> Tensor:
        mixture = magnitude(self.separator.stft(batch.mixture))
        return losses.mixture_log(self.separator.logits(mixture).softmax(dim=1), mixture, batch.activity).mean()

    @torch.no_grad()
    def _add_estimates(self, teacher: Separator, batch: Batch, progress: float) -> None:
        # Half a batch of clips gives about as many stems as the bank needs to stay fresh.
        clips = -(-len(batch.mixture) // 2)
        audio, activity = batch.mixture[:clips], batch.activity[:clips]
        # The background's estimates are not kept. No label limits them, so they would grow to absorb every sound.
        tagged = activity[:, : len(teacher.spec.named_classes)].amax(dim=-1) > 0
        rows, labels = tagged.nonzero(as_tuple=True)
        if not len(rows):
            return
        # One level per source, however loud or crowded its clip was.
        spectrogram = teacher.stft(audio / peak(audio))
        mixture = teacher.bands.total(power(spectrogram)).sqrt()
        gains = tagged.sum(dim=1) ** CROWDING_EXPONENT / _sounding_level(mixture)

        first, last = self.options.teacher_inverse_temperature
        logits = teacher.band_logits(mixture) * (first + (last - first) * progress)
        allowed = activity[:, :, None]
        masks = ((logits + (1 - allowed) * FORBIDDEN_LOGIT).softmax(dim=1) * allowed)[rows, labels]
        estimates = masks * mixture[rows]
        confidences = (masks * estimates).sum(dim=(1, 2)) / estimates.sum(dim=(1, 2)).clamp_min(losses.TINY)
        masks = teacher.bands.spread(masks * gains[rows, None, None])
        stems = teacher.stft.inverse(masks * spectrogram[rows], audio.shape[-1])
        self.bank.write(labels, audio=stems, weight=confidences)

    @torch.no_grad()
    def _add_backgrounds(self, batch: Batch) -> None:
        """Examples of the background are untagged frames, looped. Until there is one, the quietest frames serve."""
        stft = self.separator.stft
        # A frame's window reaches into its neighbours.
        reach = stft.options.window_samples // stft.options.hop_samples
        tagged = torch.max_pool1d(batch.activity[:, :-1].amax(dim=1), 2 * reach + 1, 1, reach) > 0
        shortest = max(1, round(SHORTEST_BACKGROUND_SHARE * tagged.shape[1]))
        energies = power(spectrogram := stft(batch.mixture / peak(batch.mixture))).sum(dim=1)
        # Padding and digital silence are no examples of anything.
        sounding = energies > 1e-9 * energies.amax(dim=1, keepdim=True)
        untagged = (sounding & ~tagged).sum(dim=1) >= shortest
        has_example = untagged.any() | (self.bank.weight[-1].max() == 1)
        (rows,) = (untagged | (sounding.all(dim=1) & ~has_example)).nonzero(as_tuple=True)
        if not len(rows):
            return
        frames = (sounding & ~tagged).where(untagged[:, None], energies.argsort(dim=1).argsort(dim=1) < shortest)
        audio = stft.inverse(looped(spectrogram[rows], frames[rows]), batch.mixture.shape[1])
        gains = 10 ** (-torch.rand(len(rows), device=rows.device) * BACKGROUND_RANGE_DB / 20)
        audio *= (gains / _sounding_level(magnitude(stft(audio))))[:, None]
        self.bank.write(torch.full_like(rows, len(self.bank.weight) - 1), audio=audio, weight=(1 + untagged[rows]) / 2)

    def _choose_classes(self, mixtures: int, filled: Tensor) -> Tensor:
        """Boolean (batch, class), on the CPU: a few different classes for each new mixture."""
        counts = torch.randint(self.options.min_sources, self.options.max_sources + 1, (mixtures, 1))
        ranks = (torch.rand(mixtures, len(filled)) + ~filled).argsort(dim=1).argsort(dim=1)
        present = (ranks < counts) & filled
        if self.separator.spec.has_background and filled[-1]:
            # As in real recordings, so that a sound which every class's clips share is taken for background.
            present[:, -1] = True
        return present
