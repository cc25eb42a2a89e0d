"""A class-wise separator: waveform in, a waveform per class out, around a mask network."""

from collections.abc import Callable, Iterable, Mapping
from typing import ClassVar, Literal, Self

import torch
from pydantic import Field
from torch import Tensor, nn

from sepmodels.base.classes import BACKGROUND, Node
from sepmodels.base.options import RenamedOptions
from sepmodels.dsp.bands import Bands
from sepmodels.dsp.stft import Stft, StftOptions, level, power
from sepmodels.separators.class_wise.networks import NetworkOptions
from sepmodels.separators.class_wise.networks.contract import ScoringNetwork
from sepmodels.separators.class_wise.presence import Presence

FORBIDDEN_LOGIT = -1e4
# A stem whose mask stays under this lies 60 dB below the recording in every cell.
AUDIBLE_MASK = 1e-3


class SeparatorSpec(RenamedOptions):
    """All that inference needs besides the weights."""

    earlier_names: ClassVar[Mapping[str, str]] = {"sharpness": "inverse_temperature"}
    takes_queries: ClassVar[bool] = False

    kind: Literal["separator"] = "separator"
    network: NetworkOptions
    stft: StftOptions
    rate_hz: int = Field(gt=0)
    classes: tuple[str, ...] = Field(min_length=1)
    clip_samples: int = Field(gt=0)
    inverse_temperature: float = Field(1.0, gt=0, serialization_alias="sharpness")
    """The factor on the masks' logits."""
    ordered: bool = True
    """If false, the classes are only numbered outputs, and any source may come out of any."""
    presence: Presence | None = None
    ontology: tuple[Node, ...] = ()
    """The nodes above its classes, by which several can be asked for at once."""

    @property
    def named_classes(self) -> tuple[str, ...]:
        return self.classes[: -1 if self.has_background else None]

    @property
    def class_names(self) -> list[str]:
        """As users know them."""
        return list(self.classes)

    @property
    def description(self) -> str:
        return "class-wise" if self.ordered else "outputs in any order"

    @property
    def chunk_samples(self) -> int:
        return self.clip_samples * self.network.context_clips

    @property
    def has_background(self) -> bool:
        """If so, it is the last class."""
        return self.classes[-1] == BACKGROUND

    def build(self) -> "Separator":
        return Separator(self)


class Separator(nn.Module):
    title = "class-wise separator"

    def __init__(self, spec: SeparatorSpec) -> None:
        super().__init__()
        self.spec = spec
        self.stft = Stft(spec.stft)
        self.bands = Bands(spec.stft.freqs, spec.network.most_bands)
        self.network = spec.network.build(self.bands.count, len(spec.classes), spec.rate_hz)

    def calibrate(self, **values: float | Presence) -> None:
        self.spec = self.spec.model_copy(update=values)

    def splitter(self, wanted: Iterable[str] | None = None) -> Self:
        """Its outputs come all at once, whichever are wanted."""
        return self

    def band_logits(self, magnitudes: Tensor) -> Tensor:
        """(batch, band, frame) -> (batch, class, band, frame). For most networks, every bin is a band."""
        logits: Tensor = self.network(magnitudes / level(magnitudes))
        return logits.float()

    def logits(self, magnitudes: Tensor) -> Tensor:
        """(batch, freq, frame) -> (batch, class, freq, frame)"""
        return self.bands.spread(self.band_logits(self.bands.magnitudes(magnitudes)))

    def calibrated_masks(self, magnitudes: Tensor) -> Tensor:
        """(batch, freq, frame) -> the calibrated masks (batch, class, freq, frame)"""
        return self.bands.spread(self._calibrated(self.band_logits(self.bands.magnitudes(magnitudes))))

    def _calibrated(self, band_logits: Tensor, allowed: Tensor | None = None) -> Tensor:
        logits = self.spec.inverse_temperature * band_logits
        return self.masks(logits if allowed is None else logits.where(allowed[:, :, None], FORBIDDEN_LOGIT))

    def masks(self, logits: Tensor) -> Tensor:
        return logits.softmax(dim=1) if self.spec.network.masks == "softmax" else logits.sigmoid()

    def forward(self, audio: Tensor, allowed: Tensor | None = None) -> Tensor:
        return self.stems_and_scores(audio, allowed)[0]

    def stems_and_scores(self, audio: Tensor, allowed: Tensor | None = None) -> tuple[Tensor, Tensor | None]:
        """(batch, channel, sample) -> (batch, class, channel, sample), and any scores (batch, class, frame).

        Channels share their masks, which keeps the spatial image. The masks come from the channels' mean power,
        because a downmix would cancel whatever is out of phase. Only the classes that the Boolean `allowed`
        (batch, class, sample) names compete for a frame.
        """
        spectrogram, samples = self.stft(audio), audio.shape[-1]
        frames = spectrogram.shape[-1]
        if allowed is not None:
            centres = torch.arange(frames, device=audio.device) * self.spec.stft.hop_samples
            allowed = allowed[:, :, centres.clamp_max(samples - 1)]
        masks, scores = self.deferred_masks(power(spectrogram).mean(dim=1), allowed)
        stems = self.stft.inverse(self.bands.masked(spectrogram, masks(0, frames)), samples)
        # Mixture consistency (Wisdom et al. 2019).
        return stems if self.spec.ordered else stems + (audio - stems.sum(dim=1))[:, None] / stems.shape[1], scores

    def deferred_masks(
        self, powers: Tensor, allowed: Tensor | None = None
    ) -> tuple[Callable[[int, int], Tensor], Tensor | None]:
        """The channels' mean powers (batch, freq, frame) -> a function for the masks, and any scores.

        The function gives (batch, class, band, frame) from a first frame up to a stop frame. `allowed` is Boolean
        (batch, class, frame).
        """
        magnitudes = self.bands.total(powers).sqrt()
        if isinstance(self.network, ScoringNetwork):
            labelled = None if allowed is None else ~allowed.flatten(1).all(dim=1)
            logits, scores = self.network.deferred_masks_and_scores(magnitudes / level(magnitudes), labelled)
        else:
            whole = self.band_logits(magnitudes)
            logits, scores = lambda first, stop: whole[..., first:stop], None

        def masks(first: int, stop: int) -> Tensor:
            return self._calibrated(logits(first, stop).float(), None if allowed is None else allowed[..., first:stop])

        return masks, scores

    def scores(self, powers: Tensor) -> Tensor:
        """For a `ScoringNetwork`: the scores of `deferred_masks` alone, which take less work."""
        assert isinstance(self.network, ScoringNetwork)
        magnitudes = self.bands.total(powers).sqrt()
        return self.network.scores(magnitudes / level(magnitudes))
