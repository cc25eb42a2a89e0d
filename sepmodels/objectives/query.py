"""Learn to extract one anchor from a sum of anchors, given its query (Kong 2023, Algorithm 2)."""

from typing import Annotated, Literal, NamedTuple, Self

import torch
from pydantic import Field, model_validator
from torch import Tensor

from sepmodels.base.batch import AnchorBatch
from sepmodels.dsp.stft import peak
from sepmodels.objectives.parts.augment import AugmentOptions, augmented_waveforms
from sepmodels.objectives.parts.contract import Objective, ObjectiveTraits
from sepmodels.separators.query.model import OWN_QUERY_NET, Condition, QuerySeparator, Tuning

# The released code's bounds, which keep a near-silent anchor from being blown up.
GAIN_RANGE = (0.02, 50.0)
RANDOM_GAIN_DB = 20.0


class QueryOptions(ObjectiveTraits):
    learns_from = ("anchors",)
    always_balanced = True

    name: Literal["query"] = "query"
    """Extract one anchor from a sum of anchors, given its query (Kong 2023). It learns from `anchors/NAME`."""
    condition: Condition = "embedding"
    """What a query is: the anchor's class (`one_hot`), the tagger's probabilities for it (`soft`), or its embedding."""
    tuning: Tuning = "frozen"
    """The net that makes queries stays `frozen`, or is `fine_tuned`. `shortcut` adds a fine-tuned copy's output to the
    frozen one's, and `adaptor` learns two layers after it. A net of the same kind with `random` weights stays as it
    is, and one from `scratch` learns with the separator. Only `frozen` and `adaptor` allow `one_hot` and
    `averaged_share`."""
    adaptor_units: int = Field(2048, ge=1)
    """The width of the adaptor's hidden layer."""
    sources: int = Field(2, ge=2, le=4)
    """The anchors in each training mixture, at most `training.batch_size`."""
    gain: Literal["match_energy", "random", "none"] = "match_energy"
    """Anchors are mixed at equal energy, at random gains within 20 dB either way, or as they are."""
    keep_apart: bool = True
    """Avoid mixing anchors in which the tagger hears the same class."""
    thresholds: dict[str, Annotated[float, Field(ge=0, le=1)]] | Literal["calibrated"] = Field({})
    """For `keep_apart`, the probability above which each class is heard: 0.2, but for the classes or nodes of the
    ontology that you name, as in `{Speech: 0.5}`. `calibrated` chooses each class's from the training tags."""
    averaged_share: float = Field(0.0, ge=0, le=1)
    """How often a class's averaged query stands in for the anchor's own, as it will at inference. Not in the paper."""
    augment: AugmentOptions | None = None
    """Random changes to each anchor before mixing; not in the paper. `{}` turns them on at their defaults."""

    @model_validator(mode="after")
    def _has_a_net_to_tune(self) -> Self:
        if self.tuning in OWN_QUERY_NET and (self.condition == "one_hot" or self.averaged_share):
            raise ValueError(
                f"tuning {self.tuning} needs the query net at every step: use no one_hot or averaged_share"
            )
        return self

    @property
    def ignored_keys(self) -> dict[str, str]:
        ignored = {} if self.tuning == "adaptor" else {"adaptor_units": "objective.tuning is not adaptor"}
        return ignored if self.keep_apart else ignored | {"thresholds": "objective.keep_apart is false"}


class InClipBatch(NamedTuple):
    """As `AnchorBatch`, but each anchor is mixed with other segments of its own clip, not with its neighbours."""

    audio: Tensor
    queries: Tensor
    classes: Tensor
    partners: Tensor
    """(source, batch, sample), for each source but the first."""


def mix(anchors: Tensor, sources: int, gain: str) -> Tensor:
    """Eq. 7: (batch, sample) -> (source, batch, sample), each anchor followed by its scaled neighbours."""
    return scaled(torch.stack([anchors.roll(-step, 0) for step in range(sources)]), gain)


def scaled(stacked: Tensor, gain: str) -> Tensor:
    """(source, batch, sample), at the levels at which they are summed."""
    if gain == "match_energy":
        norms = stacked.norm(dim=-1, keepdim=True).clamp_min(1e-9)
        return stacked * (norms[0] / norms).clamp(*GAIN_RANGE)
    if gain == "random":
        gains: Tensor = 10 ** ((2 * torch.rand_like(stacked[..., :1]) - 1) * RANDOM_GAIN_DB / 20)
        return stacked * gains
    return stacked


class Query(Objective[AnchorBatch | InClipBatch]):
    def __init__(self, options: QueryOptions, separator: QuerySeparator) -> None:
        super().__init__()
        self.options, self.separator = options, separator

    def loss(self, batch: AnchorBatch | InClipBatch, progress: float) -> Tensor:
        """Eq. 8, on mixtures at unit peak. Of three or four sources, any number but all are asked for together."""
        options, anchors = self.options, self._augmented(batch.audio)
        gain = options.gain if self.training else "match_energy"
        if isinstance(batch, InClipBatch):
            parts = scaled(torch.stack([anchors, *map(self._augmented, batch.partners)]), gain)
        else:
            parts = mix(anchors, options.sources, gain)
        wanted = int(torch.randint(1, options.sources, ())) if self.training else 1
        mixture, target = parts.sum(dim=0), parts[:wanted].sum(dim=0)
        scale = peak(mixture)
        estimate: Tensor = self.separator(mixture / scale, self._queries(batch, target, wanted))
        return (estimate - target / scale).abs().mean()

    def _augmented(self, audio: Tensor) -> Tensor:
        return augmented_waveforms(audio, self.options.augment) if self.training and self.options.augment else audio

    def _queries(self, batch: AnchorBatch | InClipBatch, target: Tensor, wanted: int) -> Tensor:
        if self.options.condition == "one_hot":
            steps = range(1 if isinstance(batch, InClipBatch) else wanted)
            return torch.stack([batch.queries.roll(-step, 0) for step in steps]).amax(dim=0)
        if wanted > 1 or self.separator.learned is not None:
            return self.separator.describe(target / peak(target))
        # Validation cannot draw, so it takes whichever kind training mostly does.
        draws = torch.rand_like(target[:, :1]) if self.training else torch.full_like(target[:, :1], 0.499)
        return torch.where(
            draws < self.options.averaged_share, self.separator.class_queries[batch.classes], batch.queries
        )
