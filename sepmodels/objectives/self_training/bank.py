"""Memory banks of the teacher's estimates. They live in buffers, so they move and are saved with their objective."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from sepmodels.objectives.self_training.options import BankOptions

MASK_STEPS = 255
# Typicality needs so many other segments with at least this weight. Until then all count as equally typical.
FEWEST_NEIGHBOURS, LEAST_NEIGHBOUR_WEIGHT, USUAL_TYPICALITY = 8, 0.1, 0.7
WHITE_NOISES = 64


class Bank(nn.Module):
    """A fixed number of slots for each class. Each keyword becomes a buffer (class, slot, ...) that starts as given."""

    weight: Tensor
    """(class, slot), and 0 for an empty slot."""
    added: Tensor
    """(class,): how many items were ever added."""
    stamp: Tensor
    """(class, slot): that count when the slot was last written."""

    def __init__(self, classes: int, size: int, **fields: Tensor) -> None:
        super().__init__()
        for name, empty in {"weight": torch.zeros(()), "stamp": torch.tensor(0), **fields}.items():
            self.register_buffer(name, empty.expand(classes, size, *empty.shape).clone())
        self.register_buffer("added", torch.zeros(classes, dtype=torch.long))

    def write(self, labels: Tensor, retention: Tensor | None = None, **fields: Tensor) -> None:
        """Write a batch of items over their classes' oldest, or over those with the least (class, slot) `retention`."""
        if not len(labels):
            return
        same = labels[:, None] == labels
        ranks, order = same.tril(-1).sum(dim=1), (self.stamp if retention is None else retention).argsort(stable=True)
        slots = order[labels, ranks % order.shape[1]]
        # Where a batch overfills a class, all writes to one slot must carry the same item, the last.
        items = ((same & (slots[:, None] == slots)) * (ranks + 1)).argmax(dim=1)
        for name, values in {"stamp": self.added[labels] + ranks + 1, **fields}.items():
            buffer = self.get_buffer(name)
            buffer[labels, slots] = values[items].to(buffer.dtype)
        self.added.index_add_(0, labels, torch.ones_like(labels))

    def filled(self) -> Tensor:
        """Boolean (class,)"""
        return self.weight.amax(dim=1) > 0


class WaveformBank(Bank):
    """The latest estimated stems of each class, weighted by the teacher's confidence."""

    audio: Tensor

    def __init__(self, classes: int, size: int, samples: int) -> None:
        super().__init__(classes, size, audio=torch.zeros(samples, dtype=torch.float16))

    def draw(self, labels: Tensor, exponent: float) -> Tensor:
        """(batch, sample): a stem of each listed class, drawn in proportion to its weight raised to `exponent`."""
        weights = self.weight[labels]
        odds = (weights / weights.amax(dim=1, keepdim=True)) ** exponent * (weights > 0)
        return self.audio[labels, torch.multinomial(odds, 1)[:, 0]].float()


class Sounds(NamedTuple):
    powers: Tensor
    """(batch, band, frame)"""
    floor: Tensor
    """(batch, band, 1)"""
    ignored: Tensor
    """Boolean (batch, class): the classes that may sound in it unnoticed, and that no loss may count as absent."""


class BackgroundBank(Bank):
    """The latest windows in which no class is thought to sound. Until there is one, white noise serves."""

    powers: Tensor
    floor: Tensor
    ignored: Tensor

    def __init__(self, classes: int, size: int, bands: int, frames: int) -> None:
        powers, ignored = torch.zeros(bands, frames, dtype=torch.bfloat16), torch.zeros(classes, dtype=torch.bool)
        super().__init__(1, size, powers=powers, floor=torch.ones(bands, 1), ignored=ignored)
        self.powers[0, :WHITE_NOISES].exponential_()
        self.weight[0, :WHITE_NOISES] = 1e-12

    def add(self, sounds: Sounds) -> None:
        weights = sounds.floor.new_ones(len(sounds.floor))
        self.write(torch.zeros_like(weights, dtype=torch.long), weight=weights, **sounds._asdict())

    def draw(self, count: int) -> Sounds:
        slots = torch.multinomial(self.weight[0], count, True)
        return Sounds(self.powers[0, slots].float(), self.floor[0, slots], self.ignored[0, slots])


class Segments(NamedTuple):
    """Pseudo-labelled segments: real windows, each with the mask of one class that may sound in it."""

    label: Tensor
    """(batch,): the class. That of a distractor is the background's, which is the last."""
    powers: Tensor
    """(batch, band, frame)"""
    floor: Tensor
    """(batch, band, 1)"""
    mask: Tensor
    """(batch, band, frame)"""
    possible: Tensor
    """Boolean (batch, class): all classes that the labels allow in the window."""
    bag: Tensor
    """(batch,): the recording among whose windows it competes to explain a tag, or `NO_BAG`."""
    score: Tensor
    """(batch,): how likely it holds the class, or how much of a timed event it holds."""
    quality: Tensor
    """(batch,): how well the masked window serves as an isolated call."""
    level: Tensor
    """(batch,): the call's power over the noise floor's."""
    stationarity: Tensor
    """(batch,): the share of the call's power that lies in the floor."""

    @property
    def prominence(self) -> Tensor:
        """(batch, band, frame): the call's powers, with noisy bands turned down so that their gusts do not count."""
        return self.mask.square() * self.powers / self.floor.maximum(self.floor.median(dim=1, keepdim=True).values)


class SegmentBank(Bank):
    """For each class, the segments that best explain its labels. `weight` is their instance weight."""

    powers: Tensor
    floor: Tensor
    mask: Tensor
    possible: Tensor
    bag: Tensor
    score: Tensor
    quality: Tensor
    level: Tensor
    stationarity: Tensor
    spectrum: Tensor
    """(class, slot, band): each band's share of the call's energy."""
    crowding: Tensor
    """(class, slot): the summed weight of the segments from its bag. Most are the same few calls, found again."""

    def __init__(self, classes: int, size: int, bands: int, frames: int, options: BankOptions) -> None:
        super().__init__(
            classes + 1,
            min(size, max(options.most_segments // (classes + 1), options.fewest_per_class)),
            powers=torch.zeros(bands, frames, dtype=torch.bfloat16),
            floor=torch.ones(bands, 1),
            mask=torch.zeros(bands, frames, dtype=torch.uint8),
            possible=torch.zeros(classes, dtype=torch.bool),
            bag=torch.tensor(0),
            score=torch.zeros(()),
            quality=torch.zeros(()),
            level=torch.zeros(()),
            stationarity=torch.zeros(()),
            spectrum=torch.zeros(bands),
            crowding=torch.ones(()),
        )
        self.options = options

    def add(self, segments: Segments, untimed: Tensor) -> None:
        """They replace the oldest and least weighty, so a rare call in hours of audio stays once it is found.

        Those that are Boolean (batch,) `untimed` were found by searching, and count for less if they are not typical.
        """
        if not len(untimed):
            return
        spectra, options = F.normalize(segments.prominence.sum(dim=2), 1, dim=1), self.options
        typicality = self._typicality(segments, spectra).where(untimed, 1) ** options.typicality_exponent
        fields = segments._replace(
            mask=(segments.mask * MASK_STEPS).round(),
            score=segments.score * typicality,
            quality=segments.quality * typicality.square(),
        )._asdict()
        freshness = (2 * (self.stamp - self.added[:, None]) / self.stamp.shape[1]).exp()
        retention = self.weight * freshness / (self.crowding**options.crowding_exponent).sqrt()
        self.write(fields.pop("label"), retention, spectrum=spectra, **fields)

        in_bag = self.bag >= 0
        same_bag = (self.bag[:, :, None] == self.bag[:, None]) & in_bag[:, None]
        best = (self.score[:, None] * same_bag).amax(dim=2).where(in_bag, 1)
        self.weight.copy_((self.score / best.clamp_min(1e-12)) ** options.instance_exponent * (self.score > 0))
        self.crowding.copy_((self.weight[:, None] * same_bag).sum(dim=2).clamp_min(1))

    def _typicality(self, segments: Segments, spectra: Tensor) -> Tensor:
        """(batch,), up to 1: the squared Bhattacharyya coefficient with the nearer segments of other recordings.

        A network soon learns by heart whatever is loudest in a recording or two, and would go on finding that.
        """
        labels, bags = segments.label, segments.bag[:, None]
        others = (self.weight[labels] > LEAST_NEIGHBOUR_WEIGHT) & ((self.bag[labels] != bags) | (bags < 0))
        likeness = (self.spectrum[labels] * spectra[:, None]).sqrt().sum(dim=2).where(others, torch.nan)
        nearer = likeness.nanquantile(1 - self.options.typicality_neighbours, dim=1)
        return nearer.square().where(others.sum(dim=1) >= FEWEST_NEIGHBOURS, USUAL_TYPICALITY)

    def draw(self, labels: Tensor, as_calls: bool) -> Segments:
        """A segment of each listed class. `as_calls` prefers those whose masked window is a good isolated call."""
        crowding = self.crowding[labels] ** self.options.crowding_exponent
        odds = self.weight[labels] * ((self.quality[labels] + 1e-12) / crowding if as_calls else crowding.rsqrt())
        slots = torch.multinomial(odds, 1)[:, 0] if len(labels) else labels
        drawn = Segments(labels, *(self.get_buffer(name)[labels, slots] for name in Segments._fields[1:]))
        return drawn._replace(powers=drawn.powers.float(), mask=drawn.mask / MASK_STEPS)

    def mean_spectra(self, labels: Tensor) -> Tensor:
        """(batch, band), up to a factor: the mean over each listed class's calls."""
        return (self.spectrum[labels] * self.weight[labels, :, None]).sum(dim=1)

    def draw_levels(self, labels: Tensor) -> Tensor:
        """(batch,): how far some call of each listed class stands above its own noise floor."""
        return self.level[labels, torch.multinomial(self.weight[labels], 1)[:, 0]]

    def statistics(self) -> dict[str, Tensor]:
        """Counts are sums of instance weights. A class with few recordings is learned from few different calls."""
        weights, total = self.weight[:-1], self.weight[:-1].sum().clamp_min(1e-12)
        recordings = (weights / self.crowding[:-1]).sum(dim=1)
        return {
            "segments_per_class": weights.sum(dim=1).mean(),
            "recordings_per_class": recordings.mean(),
            "recordings_of_rarest_class": recordings.min(),
            "distractors": self.weight[-1].sum(),
            "quality": (weights * self.quality[:-1]).sum() / total,
            "level_db": (weights * 10 * self.level[:-1].clamp_min(1e-12).log10()).sum() / total,
        }
