"""Learn from weak labels through a classifier that scores each estimate (Pishdadian 2020, Eq. 4-19)."""

from typing import Literal, Self

import torch
from pydantic import Field
from torch import Tensor, nn

from sepmodels.base.batch import Batch
from sepmodels.dsp.stft import level, magnitude
from sepmodels.objectives.parts import losses
from sepmodels.objectives.parts.contract import Objective, SeparatorObjectiveOptions
from sepmodels.objectives.parts.perturbation import PerturbationOptions, perturbed, plain
from sepmodels.separators.class_wise.model import Separator
from sepmodels.taggers.classifiers.model import Tagger

# The RMS of a typical scene of the paper, -24 dBFS. Its sum over magnitudes grows with the level, and ours may not.
PAPER_RMS = 0.06


class CriticOptions(SeparatorObjectiveOptions):
    """The defaults are the published form."""

    learns_from = ("taggers",)

    name: Literal["critic"] = "critic"
    """A tagger scores each estimate (Pishdadian 2020). It learns from `taggers/NAME`, and the defaults are the
    published form."""
    strategy: Literal["fixed", "fine_tune", "joint"] = "fixed"
    """The tagger stays as it is (`fixed`), goes on learning (`fine_tune`), or starts anew beside the separator
    (`joint`)."""
    alpha: float = Field(100.0, ge=0)
    """The weight of the mixture loss, beside the tagger's."""
    scaling: Literal["relative", "paper"] = "relative"
    """What `alpha` weighs. `relative` is the error's share of the mixture, against the tagger's loss per frame. `paper`
    is the sums of Eq. 11 and 15 as printed, at the level of the paper's scenes, which makes the same `alpha` hundreds
    of times stronger with frame labels, and tens of thousands of times with clip labels."""
    class_weights: bool = True
    """Weigh each class's presence and absence by their rarity (Eq. 16)."""
    mixture_loss: Literal["l1", "vanilla", "log"] = "l1"
    """`l1` asks the labelled classes to sum to the mixture, and the others to be silent (Eq. 5-6). `vanilla` asks only
    that all sum to it (Eq. 4). `log` is ours, for short runs, and needs softmax masks."""
    evenness: float = Field(0.0, ge=0)
    """The weight of a pull towards equal masks for the labelled classes, which keeps any of them from dying out. It
    needs softmax masks."""
    augment: PerturbationOptions | None = None
    """Random changes to the separator's input. The tagger still scores the masks on the unchanged mixture, so the loss
    stays as it is. `{}` turns them on at their defaults."""

    @property
    def needs_softmax(self) -> bool:
        return self.mixture_loss == "log" or self.evenness > 0

    def build(self, separator: Separator, priors: Tensor, tagger: Tagger | None) -> Objective[Batch]:
        if tagger is None:
            raise ValueError("the critic needs a tagger")
        return Critic(self, separator, priors, tagger.spec.build() if self.strategy == "joint" else tagger)


def paper_factors(audio: Tensor, magnitudes: Tensor, tagger_frames: int) -> Tensor:
    """(batch,): the `relative` alpha that a `paper` alpha of 1 amounts to.

    The paper's loss, divided by the number of frames that the tagger scores, has our classification term. Its mixture
    term is ours times the clip's total magnitude, over that same number. Clip labels count as one frame.
    """
    rms = audio.square().mean(dim=-1).sqrt().clamp_min(losses.TINY)
    return magnitudes.sum(dim=(1, 2)) * PAPER_RMS / rms / tagger_frames


class Critic(Objective[Batch]):
    priors: Tensor

    def __init__(self, options: CriticOptions, separator: Separator, priors: Tensor, tagger: Tagger) -> None:
        super().__init__()
        self.options = options
        self.separator = separator
        self.tagger = tagger.requires_grad_(options.strategy != "fixed")
        self.register_buffer("priors", priors)
        self.train()

    def train(self, mode: bool = True) -> Self:
        super().train(mode)
        if self.options.strategy == "fixed":
            # Only the norms: cuDNN refuses to backpropagate through an LSTM in evaluation mode.
            for module in self.tagger.modules():
                if isinstance(module, nn.BatchNorm2d):
                    module.eval()
        return self

    def loss(self, batch: Batch, progress: float) -> Tensor:
        """Eq. 11 for frame labels, Eq. 15 for clip labels."""
        magnitudes = magnitude(self.separator.stft(batch.mixture)).contiguous()
        mixture, bands, augment = magnitudes / level(magnitudes), self.separator.bands, self.options.augment
        network_input = perturbed(mixture, bands, augment) if self.training and augment else plain(mixture, bands)
        logits = self.separator.band_logits(network_input.magnitudes)
        masks, targets = self.separator.masks(logits), self.tagger.targets(batch)
        classification = self._classification(network_input.spread(masks) * mixture[:, None], mixture, targets)
        # The bins of a band share a mask, so their errors can be summed first.
        totals = network_input.total(mixture)
        errors = self._mixture(logits, masks, totals, batch.activity)
        means = losses.mean_masks(masks.detach(), totals)
        self.figures |= {
            f"mean_mask/{label}": mean for label, mean in zip(self.separator.spec.classes, means, strict=True)
        }
        self.figures |= {"classification_loss": classification.detach(), "mixture_loss": errors.detach().mean()}
        if self.options.scaling == "paper":
            errors = errors * paper_factors(batch.mixture, magnitudes, targets.shape[-1])
        return classification + self.options.alpha * errors.mean()

    def _classification(self, estimates: Tensor, mixture: Tensor, targets: Tensor) -> Tensor:
        # The tagger does not score the background.
        targets, priors = targets[:, : len(self.tagger.spec.classes)], self.priors[: len(self.tagger.spec.classes)]
        weights = losses.class_weights(targets, priors) if self.options.class_weights else torch.ones_like(targets)
        classes = estimates.shape[1]
        # The mixture's own term has no gradient when the tagger is fixed.
        with_mixture = self.options.strategy != "fixed"
        signals = torch.cat([estimates, mixture[:, None]], dim=1) if with_mixture else estimates
        logits = self.tagger.label_logits(signals.flatten(0, 1)).unflatten(0, signals.shape[:2])
        loss = losses.estimate_classification(logits[:, :classes], targets, weights)
        return loss + losses.classification(logits[:, classes], targets, weights) if with_mixture else loss

    def _mixture(self, logits: Tensor, masks: Tensor, mixture: Tensor, activity: Tensor) -> Tensor:
        """(batch,)"""
        form = self.options.mixture_loss
        distance = losses.mixture_log if form == "log" else losses.mixture_l1
        loss = distance(masks, mixture, torch.ones_like(activity) if form == "vanilla" else activity)
        if self.options.evenness:
            loss = loss + self.options.evenness * losses.unevenness(logits, mixture, activity)
        return loss
