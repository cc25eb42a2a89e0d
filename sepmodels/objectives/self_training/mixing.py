"""Training examples from the banks: new mixtures whose parts are known, and real windows whose class is."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from sepmodels.base.device import to_device_of
from sepmodels.dsp.floor import noise_floor, noisy_band_gains, smoothed
from sepmodels.objectives.self_training.augment import (
    PitchShiftAndEq,
    band_limits,
    retimed,
    reverberated,
    roughened,
    uniform,
)
from sepmodels.objectives.self_training.bank import BackgroundBank, SegmentBank, Sounds
from sepmodels.objectives.self_training.options import LEVELS_DB, SiftSettings
from sepmodels.objectives.self_training.pseudo_labels import call_level
from sepmodels.separators.class_wise.networks.compact import FRAME_SHRINK

MOST_CALLS = 2
# A call's spectrum as a background's: how far under the call's own floor it may lie, and how many lose their tones.
DEEPEST_SPECTRUM, BLURRED_SHARE, BLURRED_BANDS = 1e-3, 0.5, 9


class Mixtures(NamedTuple):
    sounds: Sounds
    background: Tensor
    """(batch, band, frame)"""
    rows: Tensor
    labels: Tensor
    """Both (call,): each call's mixture, and its class. A distractor has the background's."""
    calls: Tensor
    alignments: Tensor
    """Both (call, band, frame): the power, and the real part of the call times the conjugate of what it joined."""
    present: Tensor
    known: Tensor
    """Both Boolean (batch, class, pooled frame): whether a class sounds, and whether that is clear."""


class Mixer:
    """For one step. Choices that decide a tensor's shape are drawn on the CPU, so that no GPU is waited for."""

    def __init__(
        self,
        segments: SegmentBank,
        backgrounds: BackgroundBank,
        pitch_and_eq: PitchShiftAndEq,
        equaliser: Tensor,
        floor_shares: Tensor,
        class_odds: Tensor,
        settings: SiftSettings,
    ) -> None:
        """`floor_shares` is (class, band, 1), and `class_odds` (class + 1,) ends with the distractors'."""
        self._segments, self._backgrounds, self._pitch_and_eq = segments, backgrounds, pitch_and_eq
        self._equaliser, self._settings = equaliser, settings
        self._floor_shares = F.pad(floor_shares, (0, 0, 0, 0, 0, 1))
        self._odds = segments.filled() * class_odds
        self._has_segments = bool(self._odds.any())

    def mixtures(self, count: int) -> Mixtures:
        """Each is a background with up to two calls."""
        options = self._settings.mixing
        background, floor, ignored = self._one_or_two_backgrounds(count)
        numbers = torch.multinomial(torch.tensor(options.call_odds), count, True) * self._has_segments
        rows, places = (torch.arange(MOST_CALLS) < numbers[:, None]).nonzero(as_tuple=True)
        rows, labels = to_device_of(floor, rows), self._draw_labels(len(rows), options.distractor_odds)
        mixture, calls, alignments = background.clone(), background[:0], background[:0]
        if len(rows):
            segments = self._segments.draw(labels, as_calls=True)
            lasting = segments.stationarity > torch.rand_like(segments.stationarity)
            gains = noisy_band_gains(
                segments.floor, self._floor_shares[labels].clamp_min(float(self._settings.whole_calls))
            )
            strength = self._strength(labels)
            calls = self._augmented(segments.powers * gains * segments.mask**options.mask_exponent, strength)
            calls = self._placed(calls, strength, lasting, uniform(0.2, 0.8, count, calls)[rows])
            calls *= (self._levels(labels, to_device_of(floor, places == 0)) / call_level(calls))[:, None, None]
            alignments = calls.clone()
            for place in range(MOST_CALLS):
                own = self._indices(places == place)
                mixture[rows[own]], cross = self._sum(mixture[rows[own]], calls[own])
                alignments[own] += cross
            floor = floor.index_add(0, rows, noise_floor(calls) * lasting[:, None, None])
            distractors = (labels == ignored.shape[1])[:, None]
            ignored = ignored.float().index_add(0, rows, (segments.possible & distractors).float()) > 0
        if short := round(options.own_floor_share * count):
            floor[-short:] = noise_floor(mixture[-short:])
        present, known = self._frame_labels(mixture, rows, labels, calls)
        known &= present | ~ignored[:, :, None]
        return Mixtures(Sounds(mixture, floor, ignored), background, rows, labels, calls, alignments, present, known)

    def real_windows(self, count: int) -> tuple[Sounds, Tensor]:
        """Unmasked segments under a little more noise, and their classes. They hold the calls that masks would miss."""
        settings = self._settings
        labels = self._draw_labels(count * self._has_segments, settings.mixing.real_distractor_odds)
        segments = self._segments.draw(labels, as_calls=False)
        if not len(labels):
            return Sounds(segments.powers, segments.floor, segments.possible), labels
        strength = self._strength(labels)
        powers, floor = self._shifted_and_filtered(segments.powers, segments.floor, settings.pitch_semitones * strength)
        # Stretched and shifted around the call's peak, which must stay in the window, or the tag would be wrong.
        frames, pivots = powers.shape[2], segments.prominence.sum(dim=1).argmax(dim=1)
        places = (pivots / frames + uniform(-0.1, 0.1, count, powers)).clamp(0.05, 0.95)
        powers = retimed(powers, pivots, places * frames, settings.tempo * strength.sqrt(), pivots < 0)
        noise, gains = self.backgrounds(count), 10 ** uniform(-2, 0, count, powers)[:, None, None]
        # Where the window has moved out of the way, the noise takes on its floor.
        gaps = (powers.sum(dim=1, keepdim=True) == 0) * floor / noise.floor
        powers, floor = powers + noise.powers * (gains + gaps), floor + noise.floor * gains
        return Sounds(powers, floor, segments.possible | noise.ignored), labels

    def backgrounds(self, count: int) -> Sounds:
        settings, strength = self._settings, self._settings.augment.background_strength
        powers, floor, ignored = self._backgrounds.draw(count)
        if settings.recoloured_share:
            spectra = self._call_spectra(floor) * band_limits(floor, settings.recoloured_share)
            powers, floor = powers * (spectra / floor), spectra
        powers, floor = self._shifted_and_filtered(powers, floor, settings.pitch_semitones * strength)
        pivots, places = (uniform(0, powers.shape[2], count, powers) for _ in range(2))
        return Sounds(retimed(powers, pivots, places, settings.tempo * strength, pivots >= 0), floor, ignored)

    def _one_or_two_backgrounds(self, count: int) -> Sounds:
        """Some hold two sites at once, since there are seldom many sites."""
        doubles = round(self._settings.mixing.two_backgrounds_share * count)
        powers, floor, ignored = self.backgrounds(count + doubles)
        gains = 10 ** uniform(-1, 0, doubles, powers)[:, None, None]
        powers[:doubles] = self._sum(powers[:doubles], gains * powers[count:])[0]
        floor[:doubles] += gains * floor[count:]
        ignored[:doubles] |= ignored[count:]
        return Sounds(powers[:count], floor[:count], ignored[:count])

    def _call_spectra(self, floor: Tensor) -> Tensor:
        """These floors, with some replaced by a call's mean spectrum. That of a stationary class is no noise."""
        if not self._has_segments:
            return floor
        transient = 1 - self._floor_shares.amax(dim=(1, 2))
        labels = torch.multinomial(self._segments.filled() * (transient + 1e-20), len(floor), True)
        segments = self._segments.draw(labels, as_calls=True)
        spectra = (segments.powers * segments.mask).mean(dim=2, keepdim=True) + DEEPEST_SPECTRUM * segments.floor
        blurred, taken = (uniform(0, 1, len(floor), floor)[:, None, None] for _ in range(2))
        spectra = smoothed(spectra, BLURRED_BANDS, 1).where(blurred < BLURRED_SHARE, spectra)
        return spectra.where(taken < self._settings.recoloured_share * transient[labels, None, None], floor)

    def _draw_labels(self, count: int, distractor_odds: float) -> Tensor:
        classes, distractors = self._odds[:-1], self._odds[-1:]
        odds = torch.cat([classes, distractors * (distractor_odds * classes.sum().clamp_min(1) + 1e-20)])
        return torch.multinomial(odds, count, True) if count else odds[:0].long()

    def _indices(self, chosen: Tensor) -> Tensor:
        """Of the true values of a Boolean vector on the CPU."""
        return to_device_of(self._odds, chosen.nonzero()[:, 0])

    def _strength(self, labels: Tensor) -> Tensor:
        return self._pitch_and_eq.strength(self._segments.mean_spectra(labels))

    def _shifted_and_filtered(self, powers: Tensor, floor: Tensor, semitones: float | Tensor) -> tuple[Tensor, Tensor]:
        """With a floor of 1 on average."""
        both = torch.cat([powers, floor], dim=2) / floor.mean(dim=1, keepdim=True)
        both = self._pitch_and_eq(both, self._equaliser, semitones, self._settings.eq_db)
        both = both / both[..., -1:].mean(dim=1, keepdim=True)
        return both[..., :-1], both[..., -1:]

    def _augmented(self, calls: Tensor, strength: Tensor) -> Tensor:
        settings = self._settings
        exponents = 1 + (settings.augment.contrast * strength * uniform(-1, 1, len(calls), calls))[:, None, None]
        calls = (calls / call_level(calls)[:, None, None] + 1e-12) ** exponents
        return self._pitch_and_eq(calls, self._equaliser, settings.pitch_semitones * strength, settings.eq_db)

    def _placed(self, calls: Tensor, strength: Tensor, lasting: Tensor, centres: Tensor) -> Tensor:
        """Each near its mixture's centre, a share of the window, so that two calls mostly overlap."""
        (count, _, frames), options = calls.shape, self._settings.augment
        pivots, places = torch.multinomial(calls.sum(dim=1), 1)[:, 0], centres + uniform(-0.25, 0.25, count, calls)
        tempo, shares = self._settings.tempo * strength.sqrt(), (options.rough_share, options.reverberant_share)
        calls = retimed(calls, pivots, places * frames, tempo, lasting)
        rough, wet = (self._indices(torch.rand(count) < share) for share in shares)
        calls[rough] = roughened(calls[rough], strength[rough] * uniform(0, options.roughness, len(rough), calls))
        calls[wet] = reverberated(calls[wet])
        return calls

    def _levels(self, labels: Tensor, first: Tensor) -> Tensor:
        """Over the floor, and by default as faint or as loud as in the user's own recordings."""
        count, options, given = len(labels), self._settings.mixing, self._settings.level_db
        if given:
            own = uniform(*given, count, labels)
        else:
            own = 10 * self._segments.draw_levels(labels).log10() + uniform(*options.first_call_db, count, labels)
        decibels = own.where(first, own.roll(1) + uniform(*options.second_call_db, count, labels))
        return 10 ** (decibels.clamp(*(given or LEVELS_DB)) / 10)

    def _sum(self, first: Tensor, second: Tensor) -> tuple[Tensor, Tensor]:
        """The power of the sum of two sounds whose phases are unrelated, and half its cross term."""
        cross = (first * second).sqrt_() * (torch.rand_like(first) * torch.pi).cos_()
        cross *= self._pitch_and_eq.widths[:, None].rsqrt()
        return (first + second).add_(cross, alpha=2).clamp_min_(0), cross

    def _frame_labels(self, mixture: Tensor, rows: Tensor, labels: Tensor, calls: Tensor) -> tuple[Tensor, Tensor]:
        options = self._settings.mixing
        whole, parts = (
            F.avg_pool2d(each[:, None], (4, FRAME_SHRINK), ceil_mode=True)[:, 0] for each in (mixture, calls)
        )
        energies = parts.sum(dim=1) / parts.sum(dim=1).amax(dim=1, keepdim=True).clamp_min(1e-20)
        audible = (parts > options.audible_share * whole[rows]).any(dim=1)
        empty = mixture.new_zeros(len(mixture), len(self._odds), whole.shape[2])
        present, possible = (
            empty.index_put((rows, labels), frames.float(), accumulate=True)[:, :-1] > 0
            for frames in ((energies > options.active_share) & audible, energies > options.silent_share)
        )
        return present, present | ~possible
