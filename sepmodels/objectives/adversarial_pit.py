"""Adversarial PIT (Postolache et al. 2022). docs/methods.md mentions a patent application on its replacement loss."""

from collections.abc import Iterator
from typing import Literal, NamedTuple, Self

import torch
from pydantic import Field, NonNegativeFloat, model_validator
from torch import Tensor, nn

from sepmodels.base.batch import Batch
from sepmodels.base.device import full_precision
from sepmodels.dsp.stft import level, magnitude
from sepmodels.metrics.permutations import matched
from sepmodels.objectives.parts.contract import MODEL, Objective, OptimizerGroup
from sepmodels.objectives.parts.discriminators import Discriminator, DiscriminatorOptions, Domain, hinge
from sepmodels.objectives.pit import Pit, PitSettings, Separation
from sepmodels.separators.class_wise.model import Separator
from sepmodels.taggers.classifiers.model import Tagger

DISCRIMINATORS = "discriminators"
# Where the estimates are all but perfect, the PIT loss has no gradient to match.
LARGEST_PIT_WEIGHT = 1e4


class AdversarialPitOptions(PitSettings):
    has_fixed_loss = False

    name: Literal["adversarial_pit"] = "adversarial_pit"
    """`pit` against discriminators (Postolache 2022), from `stems`. A patent application appears to cover its
    replacement loss."""
    discriminators: tuple[DiscriminatorOptions, ...] = Field(min_length=1)
    """The networks that learn to tell estimates from true sources, each with the keys below."""
    pit_weight: NonNegativeFloat | Literal["matched"] = 0.1
    """The weight of the PIT loss beside the discriminators' (λ); 0 is purely adversarial. `matched` is the paper's
    rule: at each step, the weight at which the two losses pull equally hard."""
    discriminator_rate: float = Field(1.0, gt=0)
    """The discriminators' learning rate, as a share of the separator's."""

    @model_validator(mode="after")
    def _an_estimate_remains(self) -> Self:
        if any(each.kind == "context" and each.replacements >= self.sources for each in self.discriminators):
            raise ValueError(f"replacements must be fewer than the {self.sources} sources, or no estimate is scored")
        return self

    def build(self, separator: Separator, priors: Tensor, tagger: Tagger | None) -> Objective[Batch]:
        return AdversarialPit(self, separator)


class View(NamedTuple):
    """The mixture, the sources and their matched estimates in one domain."""

    mixture: Tensor
    real: Tensor
    estimates: Tensor


def _l1(targets: Tensor, estimates: Tensor) -> Tensor:
    return (targets - estimates).abs().sum(dim=(-2, -1))


def matching_weight(loss: Tensor, other: Tensor, outputs: Tensor) -> Tensor:
    """The factor that gives `loss` as large a gradient at `outputs` as `other` has.

    Their values cannot be matched: a loss in dB and a discriminator's score both have an arbitrary zero.
    """
    with full_precision(outputs):
        own, others = (torch.autograd.grad(each, outputs, retain_graph=True)[0].norm() for each in (loss, other))
    return (others / own.clamp_min(1e-12)).clamp_max(LARGEST_PIT_WEIGHT)


class AdversarialPit(Pit):
    def __init__(self, options: AdversarialPitOptions, separator: Separator) -> None:
        super().__init__(options, separator)
        self.options = options
        stft, samples = separator.spec.stft, separator.spec.clip_samples
        self._discriminators = [
            Discriminator(
                each, options.sources, (samples,) if each.domain == "waveform" else (stft.freqs, stft.frames(samples))
            )
            for each in options.discriminators
        ]
        self.discriminators = nn.ModuleList(self._discriminators)

    def optimizer_groups(self) -> dict[str, OptimizerGroup]:
        return {
            DISCRIMINATORS: OptimizerGroup(list(self.discriminators.parameters()), self.options.discriminator_rate),
            MODEL: OptimizerGroup(list(self.separator.parameters())),
        }

    def updates(self, batch: Batch, progress: float) -> Iterator[tuple[str, Tensor]]:
        separation = self.separation(batch)
        views = {
            domain: self.view(separation, domain)
            for domain in {discriminator.options.domain for discriminator in self._discriminators}
        }
        cases = [(discriminator, views[discriminator.options.domain]) for discriminator in self._discriminators]
        hinges = [
            hinge(discriminator(real, mixture), discriminator(discriminator.fake(real, estimates.detach()), mixture))
            for discriminator, (mixture, real, estimates) in cases
        ]
        yield DISCRIMINATORS, torch.stack(hinges).sum()

        self.discriminators.requires_grad_(False)
        scores = [
            discriminator(discriminator.fake(real, estimates), mixture).mean()
            for discriminator, (mixture, real, estimates) in cases
        ]
        self.discriminators.requires_grad_(True)
        adversarial, given = -torch.stack(scores).sum(), self.options.pit_weight
        weight = matching_weight(separation.loss, adversarial, separation.logits) if given == "matched" else given
        self.figures |= {"pit_weight": weight, "pit_loss": separation.loss.detach()}
        yield MODEL, weight * separation.loss + adversarial

    def view(self, separation: Separation, domain: Domain) -> View:
        """Each domain finds its own permutation: Eq. 2 for waveforms, and the L1 distance for the others."""
        if domain == "waveform":
            return View(separation.targets.sum(dim=1), separation.targets, separation.estimates)
        scale = level(separation.mixture_magnitudes)
        mixture, sources = (
            separation.mixture_magnitudes / scale,
            magnitude(self.separator.stft(separation.targets)) / scale[:, None],
        )
        # Magnitudes span several decades, so the discriminators see them compressed.
        if domain == "stft":
            return View(
                mixture.log1p(), sources.log1p(), matched(sources, separation.masks * mixture[:, None], _l1).log1p()
            )
        masks = sources / sources.sum(dim=1, keepdim=True).clamp_min(1e-9)
        return View(mixture.log1p(), masks, matched(masks, separation.masks, _l1))
