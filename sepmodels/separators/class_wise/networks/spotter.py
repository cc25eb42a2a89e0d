"""A small U-Net for sparse sounds over noise, whose masks are gated by its own sound event detection (SED).

Beside the spectrum, it is given each cell against its band's noise floor, which looks alike at every site. The classes
share all but its last layers, and training asks for a few masks, so a step's cost hardly grows with their number.
"""

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any, ClassVar, Literal, NamedTuple

import torch
from pydantic import Field, PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from sepmodels.base.device import full_precision
from sepmodels.base.options import RenamedOptions
from sepmodels.dsp.floor import noise_floor
from sepmodels.separators.class_wise.networks.compact import BAND_SHRINK, FRAME_SHRINK, STRIDES, convolution
from sepmodels.separators.class_wise.networks.contract import MaskNetworkOptions, ScoringNetwork
from sepmodels.separators.class_wise.networks.look_alikes import contested_gates, gates_if_present, shared_logits
from sepmodels.separators.class_wise.networks.pooling import noise_gate, pooled_gates, pooled_logits

RARE_LOGIT = -2.0
EVERY_PAIR = slice(None)


class SpotterOptions(MaskNetworkOptions, RenamedOptions):
    objectives = ("sift",)
    context_clips = 8
    earlier_names: ClassVar[Mapping[str, str]] = {"members": "ensemble_size", "firmness": "inverse_temperature"}

    name: Literal["spotter"] = "spotter"
    """A small U-Net that also says when each class sounds. `sift` trains it."""
    masks: Literal["softmax"] = "softmax"
    """Its masks always share each cell out among the classes and the background."""
    bands: int = Field(128, ge=16)
    """Bins are merged into at most this many, which share a mask."""
    widths: tuple[PositiveInt, PositiveInt, PositiveInt, PositiveInt] = (16, 32, 64, 96)
    """The features at each of the four levels."""
    recurrent_units: int = Field(96, ge=1)
    """In each direction of the LSTM that follows sounds over time."""
    dropout: float = Field(0.15, ge=0, lt=1)
    """Of the features from which classes are detected."""
    ensemble_size: int = Field(1, ge=1, serialization_alias="members")
    """So many such networks take the steps of training in turn, and their answers are averaged. Separating takes that
    many times as long. In the same number of steps, three were no better than one on average."""
    inverse_temperature: float = Field(1.0, gt=0, le=2, serialization_alias="firmness")
    """A factor on the gates' logarithms when separating: how strictly a stem is confined to the times at which its
    class is detected. With many classes that are easily confused, 1 cuts a doubtful sound into pieces, and 0.5 does
    better."""
    look_alikes: Literal["pool", "compete", "share"] = "pool"
    """What becomes of a sound that may be of several classes, when separating. `pool` decides by the scores over the
    whole sound. Otherwise the classes `compete` for each of its cells, or they `share` it: each gets all of it, as loud
    as that class is likely. That suits dozens of classes."""

    @property
    def most_bands(self) -> int:
        return self.bands

    def build(self, freqs: int, classes: int, rate_hz: int) -> nn.Module:
        return Spotter(self, freqs, classes)


class Features(NamedTuple):
    relative: Tensor
    """(batch, band, frame): each cell against its floor."""
    maps: Tensor
    """(batch, feature, band, frame), padded for the encoders."""

    def of(self, rows: slice) -> "Features":
        return Features(self.relative[rows], self.maps[rows])


def floor_features(powers: Tensor, floor: Tensor | None = None) -> Features:
    """Of equalised powers (batch, band, frame), at any level. By default, the floor is their own."""
    bands, frames = powers.shape[-2:]
    floor = noise_floor(powers) if floor is None else floor
    relative = (powers / floor + 0.1).log() / 3
    colour = (floor.log() - floor.log().mean(dim=1, keepdim=True)) / 3
    height = torch.linspace(-1, 1, bands, device=powers.device)[:, None].expand_as(relative)
    maps = torch.stack([relative + colour, relative, height], dim=-1)
    maps = F.pad(maps, (0, 0, 0, -frames % FRAME_SHRINK, 0, -bands % BAND_SHRINK))
    return Features(relative, maps.permute(0, 3, 1, 2))


class AuxiliaryTagger(nn.Module):
    """A plain tagger that shares no weight with the separator, and so makes other mistakes.

    Unlike the separator it keeps the bands apart to the end, since many species differ in little but their pitch.
    """

    def __init__(self, options: SpotterOptions, bands: int, classes: int) -> None:
        super().__init__()
        widths, units = options.widths, options.recurrent_units
        self.encoder = nn.Sequential()
        for (inputs, outputs), stride in zip(pairwise((3, *widths)), STRIDES, strict=True):
            self.encoder.extend([convolution(inputs, outputs, stride), nn.ReLU(True)])
        self.by_pitch = nn.Linear(widths[-1] * -(-bands // BAND_SHRINK), units)
        self.over_time = nn.Sequential(
            nn.BatchNorm1d(units + widths[-1]),
            nn.Dropout(options.dropout),
            nn.Conv1d(units + widths[-1], units, 5, padding=2),
            nn.ReLU(),
            nn.Conv1d(units, classes, 1),
        )

    def forward(self, features: Features) -> Tensor:
        """Logits (batch, class, pooled frame)"""
        cells = self.encoder(features.maps).permute(0, 2, 3, 1)
        pooled = torch.cat([self.by_pitch(cells.transpose(1, 2).flatten(2)), cells.amax(dim=1)], dim=2)
        return self.over_time(pooled.transpose(1, 2)).float() + RARE_LOGIT


class Encoding(NamedTuple):
    scores: Tensor
    """Logits (batch, class, pooled frame)"""
    relative: Tensor
    """(batch, band, frame): each cell against its floor."""
    levels: list[Tensor]
    """(batch, feature, band, frame) at each level of the encoder."""

    def first(self, count: int) -> "Encoding":
        # Sliced with the features last, so that their gradients lie that way in memory too.
        levels = [level.permute(0, 2, 3, 1)[:count].permute(0, 3, 1, 2) for level in self.levels]
        return Encoding(self.scores[:count], self.relative[:count], levels)


def per_frame(pooled: Tensor, frames: int) -> Tensor:
    """(batch, class, pooled frame) -> (batch, class, frame)"""
    return F.interpolate(pooled, scale_factor=FRAME_SHRINK, mode="linear")[..., :frames]


def thinned(values: Tensor, pairs: slice) -> Tensor:
    """(..., frame): only these pairs of frames."""
    if pairs == EVERY_PAIR:
        return values
    return F.pad(values, (0, -values.shape[-1] % FRAME_SHRINK)).unflatten(-1, (-1, 2))[..., pairs, :].flatten(-2)


class Member(nn.Module):
    def __init__(self, options: SpotterOptions, bands: int, classes: int) -> None:
        super().__init__()
        widths, units = options.widths, options.recurrent_units
        self._width = widths[0]
        self.encoder = nn.ModuleList(
            convolution(inputs, outputs, stride)
            for (inputs, outputs), stride in zip(pairwise((3, *widths)), STRIDES, strict=True)
        )
        self.deepening = nn.ModuleList(convolution(width, width) for width in widths[2:])
        self.dropout = nn.Dropout(options.dropout)
        self.recurrent = nn.LSTM(2 * widths[-1], units, batch_first=True, bidirectional=True)
        self.context = nn.Linear(2 * units, widths[-1])
        self.spot = nn.Linear(2 * units + 2 * widths[-1], classes)
        self.decoder = nn.ModuleList(convolution(inputs, outputs) for inputs, outputs in pairwise(widths[::-1]))
        self.finish = convolution(widths[0], widths[0])
        # For each class: four cells' weights on the features, their biases, and a weight on the cell itself.
        # Flat, so that Muon does not spread one class's update over the others.
        self.heads = nn.Parameter(0.1 * torch.randn(classes * (4 * widths[0] + 5)))
        # Model files know it by this name.
        self.second_opinion = AuxiliaryTagger(options, bands, classes)
        nn.init.constant_(self.spot.bias, RARE_LOGIT)
        self.to(memory_format=torch.channels_last)

    def encode(self, features: Features) -> Encoding:
        hidden = features.maps
        levels = []
        for layer, deepening in zip(self.encoder, (None, None, *self.deepening), strict=True):
            hidden = layer(hidden).relu_()
            levels.append(hidden := hidden if deepening is None else hidden + deepening(hidden).relu_())
        cells = hidden.permute(0, 2, 3, 1)
        pooled = self.dropout(torch.cat([cells.mean(dim=1), cells.amax(dim=1)], dim=2).float())
        with full_precision(hidden):
            pooled = F.layer_norm(pooled, (self.recurrent.input_size,))
            followed = self.recurrent(pooled)[0]
            scores = self.spot(torch.cat([self.dropout(followed), pooled], dim=2)).transpose(1, 2)
            levels[-1] = (cells + self.context(followed)[:, None].to(cells.dtype)).permute(0, 3, 1, 2)
        return Encoding(scores, features.relative, levels)

    def auxiliary_scores(self, features: Features) -> Tensor:
        """Logits (batch, class, pooled frame), from the auxiliary tagger."""
        return self.second_opinion(features)

    def mask_logits(
        self, encoding: Encoding, gates: Tensor, chosen: Tensor | None = None, pairs: slice = EVERY_PAIR
    ) -> Tensor:
        """(batch, class, band, frame) for the `chosen` (batch, class) indices, or for all; in some `pairs` of frames.

        `gates` (batch, class, pooled frame) are the log probabilities that those classes sound.
        """
        return self.head_logits(self.decode(encoding), encoding.relative, gates, chosen, pairs)

    def decode(self, encoding: Encoding) -> Tensor:
        """(batch, pair of bands, pair of frames, feature), which all the classes share."""
        *skips, hidden = encoding.levels
        for layer, stride in zip(self.decoder, STRIDES[:0:-1], strict=True):
            hidden = F.interpolate(layer(hidden).relu_(), scale_factor=stride) + skips.pop()
        cells: Tensor = (hidden + self.finish(hidden).relu_()).permute(0, 2, 3, 1)
        return cells

    def head_logits(
        self, cells: Tensor, relative: Tensor, gates: Tensor, chosen: Tensor | None, pairs: slice
    ) -> Tensor:
        cells = cells[:, :, pairs]
        (batch, rows, columns, _), (bands, frames) = cells.shape, relative.shape[-2:]
        width, heads = self._width, self.heads.view(1, self.spot.out_features, -1)
        weights, biases, direct = (heads if chosen is None else heads[0, chosen]).split([4 * width, 4, 1], dim=2)
        cells = cells.reshape(batch, -1, width) @ weights.reshape(len(weights), -1, width).transpose(1, 2)
        cells = cells.transpose(1, 2).contiguous().float() + biases.reshape(len(weights), -1, 1)
        logits = F.pixel_shuffle(cells.reshape(batch, 4 * weights.shape[1], rows, columns), 2)
        gates = thinned(per_frame(gates, frames), pairs)
        logits = logits[:, :, :bands, : gates.shape[2]] + gates[:, :, None]
        return torch.addcmul(logits, direct[..., None], thinned(relative, pairs)[:, None])


class Spotter(ScoringNetwork):
    equaliser: Tensor
    """(band, 1): gains on the power that flatten the training recordings' typical noise, such as rumble."""
    stationarity: Tensor
    """(class,), without the background: the largest share of a band's noise floor that is the class itself."""

    def __init__(self, options: SpotterOptions, bands: int, classes: int) -> None:
        super().__init__()
        self.inverse_temperature, self.look_alikes = options.inverse_temperature, options.look_alikes
        self.register_buffer("equaliser", torch.ones(bands, 1))
        self.register_buffer("stationarity", torch.zeros(classes), persistent=self.look_alikes == "pool")
        self.members: Any = nn.ModuleList(Member(options, bands, classes) for _ in range(options.ensemble_size))

    def masks_and_scores(self, magnitudes: Tensor, labelled: Tensor | None = None) -> tuple[Tensor, Tensor]:
        encodings, scores = self._encode(magnitudes)
        return self._logits_by_pairs(magnitudes, encodings, scores, labelled)(EVERY_PAIR), per_frame(
            scores, magnitudes.shape[-1]
        )

    def deferred_masks_and_scores(
        self, magnitudes: Tensor, labelled: Tensor | None = None
    ) -> tuple[Callable[[int, int], Tensor], Tensor]:
        encodings, scores = self._encode(magnitudes)
        by_pairs = self._logits_by_pairs(magnitudes, encodings, scores, labelled)

        def logits(first: int, stop: int) -> Tensor:
            return by_pairs(slice(first // 2, (stop + 1) // 2)).narrow(-1, first % 2, stop - first)

        return logits, per_frame(scores, magnitudes.shape[-1])

    def scores(self, magnitudes: Tensor) -> Tensor:
        return per_frame(self._encode(magnitudes)[1], magnitudes.shape[-1])

    def _encode(self, magnitudes: Tensor) -> tuple[list[tuple[Member, Encoding]], Tensor]:
        features = floor_features(magnitudes.square() * self.equaliser)
        encodings = [(member, member.encode(features)) for member in self.members]
        return encodings, _mean(
            [(encoding.scores + member.auxiliary_scores(features)) / 2 for member, encoding in encodings]
        )

    def _logits_by_pairs(
        self, magnitudes: Tensor, encodings: list[tuple[Member, Encoding]], scores: Tensor, labelled: Tensor | None
    ) -> Callable[[slice], Tensor]:
        own_scores = [encoding.scores for _, encoding in encodings]
        if self.look_alikes == "compete":
            return self._gated(encodings, [contested_gates(own, scores) for own in own_scores])
        if self.look_alikes == "share":
            return self._shared(encodings, _mean(own_scores), scores, labelled)
        ungated = self._gated(encodings, [torch.zeros_like(scores)] * len(encodings))
        with full_precision(scores):
            passed = noise_gate(powers := magnitudes.float().square() * self.equaliser)
            gates = self.inverse_temperature * pooled_gates(_mean(own_scores), scores, powers * passed.square())
            gates = per_frame(gates, powers.shape[2])

        def by_pairs(pairs: slice) -> Tensor:
            # It has a place for the background, as all weights have, so that a model can be started from another.
            stationarity = self.stationarity[:-1]
            return pooled_logits(ungated(pairs), thinned(gates, pairs), thinned(passed, pairs), stationarity)

        return by_pairs

    def _gated(self, encodings: list[tuple[Member, Encoding]], gates: list[Tensor]) -> Callable[[slice], Tensor]:
        """The members' mean logits, each under its own gates."""
        decoded = [
            (member, (member.decode(encoding), encoding.relative, self.inverse_temperature * own))
            for (member, encoding), own in zip(encodings, gates, strict=True)
        ]
        return lambda pairs: _mean([each.head_logits(*inputs, None, pairs) for each, inputs in decoded])

    def _shared(
        self, encodings: list[tuple[Member, Encoding]], own: Tensor, scores: Tensor, labelled: Tensor | None
    ) -> Callable[[slice], Tensor]:
        if_present = self._gated(encodings, [gates_if_present(own, scores)] * len(encodings))

        def by_pairs(pairs: slice) -> Tensor:
            logits = if_present(pairs)
            # Labels leave no doubt to share.
            if labelled is not None and labelled.all():
                return logits
            with full_precision(logits):
                shared = shared_logits(logits, scores)
            return shared if labelled is None else logits.where(labelled[:, None, None, None], shared)

        return by_pairs


def _mean(values: list[Tensor]) -> Tensor:
    return sum(values[1:], values[0]) / len(values)
