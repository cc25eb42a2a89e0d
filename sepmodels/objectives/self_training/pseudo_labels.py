"""Take real windows apart into calls of each class, distractors and backgrounds. Nothing here keeps any state."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from sepmodels.base.device import full_precision
from sepmodels.dsp.floor import gate, noisy_band_gains, posterior_snr, salience, smoothed, sounding
from sepmodels.objectives.self_training.bank import Segments, Sounds
from sepmodels.objectives.self_training.options import SiftSettings
from sepmodels.objectives.self_training.windows import NO_BAG, Windows
from sepmodels.separators.class_wise.model import FORBIDDEN_LOGIT
from sepmodels.separators.class_wise.networks.compact import FRAME_SHRINK
from sepmodels.separators.class_wise.networks.spotter import Member, floor_features, per_frame

LOWEST_LOG_PRESENCE = -30.0


class Prediction(NamedTuple):
    """The teacher's. It makes masks for only a few classes of each window, so its cost does not grow with theirs."""

    probabilities: Tensor
    """(batch, class, frame)"""
    chosen: Tensor
    """(batch, chosen class): the indices of those few."""
    activity: Tensor
    """(batch, frame): up to 1, how far any of them sounds, given that the labels are right."""
    mask_logits: Tensor
    """(batch, chosen class + 1, band, frame), ending with the background's."""


class PseudoLabels(NamedTuple):
    calls: Segments
    untimed: Tensor
    """Boolean (call,): no event times say that the window holds the class."""
    distractors: Segments
    backgrounds: Sounds


def call_level(powers: Tensor) -> Tensor:
    """(..., band, frame) -> (...): the mean power of the frames that hold the sound, however few they are."""
    energies = powers.mean(dim=-2)
    roots = energies.sqrt()
    return ((energies * roots).sum(dim=-1) / roots.sum(dim=-1).clamp_min(1e-20)).clamp_min(1e-20)


def looped(cells: Tensor, kept: Tensor) -> Tensor:
    """(batch, band, frame): the Boolean (batch, frame) `kept` frames, repeated to fill the same length."""
    turns = torch.arange(kept.shape[1], device=kept.device) % kept.sum(dim=1, keepdim=True).clamp_min(1)
    frames = (~kept).int().argsort(dim=1, stable=True).gather(1, turns)
    return cells.gather(2, frames[:, None].expand_as(cells))


@torch.no_grad()
def predict(teacher: Member, windows: Windows, most_classes: int) -> Prediction:
    """A class with event times is taken to sound, and so is one of the tags, however unlikely the teacher finds it."""
    labels, (_, classes, frames) = windows.labels, windows.labels.present.shape
    encoding = teacher.encode(floor_features(windows.powers, windows.floor))
    sought = F.max_pool1d(labels.sought.float(), FRAME_SHRINK, ceil_mode=True)
    logs = F.logsigmoid(encoding.scores[:, :-1]) + FORBIDDEN_LOGIT * (1 - sought)
    peaks = logs.amax(dim=2)
    # At random among many tags, since a class that the teacher does not know yet must get its turn too.
    ranks = peaks.where(~labels.asserted, 1 + torch.rand_like(peaks))
    chosen = ranks.topk(min(max(int(labels.possible.sum(dim=1).max()), 1), most_classes), dim=1).indices
    peaks, timed, asserted = (each.gather(1, chosen) for each in (peaks, labels.timed, labels.asserted))
    lifts = peaks.where(timed, peaks.amax(dim=1, keepdim=True)) * asserted
    lifted = (logs.take_along_dim(chosen[:, :, None], dim=1) - lifts[:, :, None]).clamp_min(LOWEST_LOG_PRESENCE)
    logits = teacher.mask_logits(encoding, F.pad(lifted, (0, 0, 0, 1)), F.pad(chosen, (0, 1), value=classes))
    probabilities, activities = (per_frame(each, frames) for each in (encoding.scores[:, :-1].sigmoid(), lifted.exp()))
    return Prediction(probabilities.float(), chosen, activities.amax(dim=1).float(), logits.float())


class _Foreground(NamedTuple):
    """What stands out from the noise floor, of whatever class."""

    snr: Tensor
    """(batch, band, frame): the a-posteriori SNR."""
    salience: Tensor
    """(batch, frame)"""
    gate: Tensor
    """(batch, band, frame): the mask of a noise gate."""


def pseudo_label(windows: Windows, prediction: Prediction, ramp: float, settings: SiftSettings) -> PseudoLabels:
    """`ramp` runs from 0, where all that stands out goes to the labelled classes, to 1, where the teacher decides."""
    with full_precision(windows.powers):
        snr = posterior_snr(windows.powers, windows.floor)
        saliences, passed = salience(snr), gate(snr)
        if not settings.whole_calls:
            # In frames where next to nothing stands out, what passes the gate is only the noise's own peaks.
            least = settings.pseudo_labels.noise_frame_share * saliences.amax(dim=1, keepdim=True)
            passed *= (saliences / (least + 1e-6)).clamp_max(1)[:, None]
        evidence = windows, prediction, _Foreground(snr, saliences, passed), ramp, settings
        return PseudoLabels(*_calls(*evidence), *_distractors_and_backgrounds(*evidence))


def _masked(powers: Tensor, floor: Tensor, mask: Tensor, keep_noisy_bands: Tensor | None = None) -> Tensor:
    """(batch, band, frame): powers over the floor's mean."""
    gains = noisy_band_gains(floor, keep_noisy_bands)
    return mask.square() * powers * (gains / (floor * gains).mean(dim=1, keepdim=True))


def _mean_over(call: Tensor, values: Tensor) -> Tensor:
    """(batch,): each cell counts by the call's power in it."""
    return (call * values).sum(dim=(1, 2)) / call.sum(dim=(1, 2)).clamp_min(1e-20)


def _masks(
    prediction: Prediction, passed: Tensor, sought: Tensor, floor_shares: Tensor, ramp: float, settings: SiftSettings
) -> tuple[Tensor, Tensor]:
    """Both (batch, chosen class, band, frame): each class's mask, and its share of each cell among the classes."""
    sought, passed, activity = sought[:, :, None], passed[:, None], prediction.activity[:, None, None]
    logits = prediction.mask_logits[:, :-1] + FORBIDDEN_LOGIT * ~sought
    shares = (logits * max(ramp, 0.5)).softmax(dim=1) * sought
    foreground = (logits.logsumexp(dim=1, keepdim=True) - prediction.mask_logits[:, -1:]).sigmoid()
    in_floor, options = (1 - passed) * floor_shares * sought, settings.pseudo_labels
    least = passed if settings.whole_calls else (passed + in_floor) * activity * options.gate_share
    masks = shares * foreground.maximum(least)
    if ramp == 1:
        return masks, shares
    untaught = shares * passed * activity.sqrt() + in_floor / in_floor.sum(dim=1, keepdim=True).clamp_min(1)
    return untaught.lerp(masks, ramp), shares


def _calls(
    windows: Windows, prediction: Prediction, foreground: _Foreground, ramp: float, settings: SiftSettings
) -> tuple[Segments, Tensor]:
    options, labels, chosen = settings.pseudo_labels, windows.labels, prediction.chosen
    sought, probabilities = (
        each.take_along_dim(chosen[:, :, None], 1) for each in (labels.sought, prediction.probabilities)
    )
    masks, shares = _masks(prediction, foreground.gate, sought, windows.floor_shares[chosen], ramp, settings)
    probabilities = probabilities * sought
    active = sought.float().where(labels.timed.gather(1, chosen)[:, :, None], probabilities)
    overlap = (active.sum(dim=1, keepdim=True) - active).clamp(0, 1)
    peaks = probabilities.amax(dim=2)

    kept = labels.asserted.gather(1, chosen) | ((peaks > options.present_above) & (ramp == 1))
    rows, columns = kept.nonzero(as_tuple=True)
    label, mask, probability = chosen[rows, columns], masks[rows, columns], peaks[rows, columns]
    powers, floor, in_floor = windows.powers[rows], windows.floor[rows], windows.floor_shares[label]
    call = _masked(powers, floor, mask, in_floor.clamp_min(float(settings.whole_calls)))
    purity = _mean_over(call, shares[rows, columns] * (1 - overlap[rows, columns, None] / 2))
    # Of the call's own cells, or a swell of noise would outweigh any whistle by its breadth alone.
    over_floor = foreground.snr[rows].clamp_min(1)
    snr = _mean_over(call, (over_floor / (1 - in_floor).clamp_min(1e-3)).log()).exp()
    stationarity = _mean_over(call, in_floor / over_floor)

    # Until the teacher knows better, a faint window is the less likely to hold a tag's call.
    audible = (snr / options.audible_snr).clamp_max(1) ** ((1 - ramp) / 4)
    timed, prior = labels.timed[rows, label], windows.prior[rows, label].maximum(stationarity)
    score = windows.coverage[rows, label].where(timed, probability * audible * purity * prior)
    quality = purity**options.purity_exponent * snr.clamp_max(options.clean_snr).sqrt()
    quality *= probability.where(~timed, probability**options.timed_exponent)
    bag = windows.bag[rows].where(labels.somewhere[rows, label] & ~timed, NO_BAG)
    possible, level = labels.possible[rows], call_level(call)
    return Segments(label, powers, floor, mask, possible, bag, score, quality, level, stationarity), ~timed


def _quiet(saliences: Tensor, settings: SiftSettings) -> Tensor:
    """Boolean (batch, frame)"""
    return saliences <= saliences.quantile(settings.pseudo_labels.quiet_share, dim=1, keepdim=True)


def _class_free_frames(
    windows: Windows, prediction: Prediction, saliences: Tensor, ramp: float, settings: SiftSettings
) -> tuple[Tensor, Tensor]:
    """Boolean (batch, frame): where no class sounds. Also the (batch, class) that only the teacher rules out there.

    Event times settle it. Where a class is unknown, as under a tag or in an unlabelled recording, the teacher decides.
    Before its ramp-up, the quietest frames of tagged recordings are taken instead.
    """
    options, labels = settings.pseudo_labels, windows.labels
    # The more of the floor a tagged class is, the less often its windows serve as background.
    in_floor = windows.floor_shares.amax(dim=(1, 2)) > torch.rand_like(windows.prior)
    throughout = (labels.somewhere & in_floor)[:, :, None] & labels.unknown
    free, unknown = sounding(windows.powers) & ~(labels.present | throughout).any(dim=1), labels.unknown & ~throughout
    # Keep the frames with the fewest unknown classes, so that a reviewer's no on one span is learned as absent there.
    unknowns = unknown.sum(dim=1).masked_fill(~free, unknown.shape[1] + 1)
    free &= unknowns == unknowns.amin(dim=1, keepdim=True)
    unsure = (unknown & free[:, None]).any(dim=2)
    if ramp:
        likeliest = (prediction.probabilities * unsure[:, :, None]).amax(dim=1)
        nearby = F.max_pool1d(likeliest, 4 * FRAME_SHRINK + 1, 1, 2 * FRAME_SHRINK)
        return free & (nearby < options.absent_below), unsure
    only_tags = (labels.somewhere | windows.everywhere | ~unsure).all(dim=1, keepdim=True)
    return free & (~unsure.any(dim=1, keepdim=True) | (_quiet(saliences, settings) & only_tags)), torch.zeros_like(
        unsure
    )


def _distractors_and_backgrounds(
    windows: Windows, prediction: Prediction, foreground: _Foreground, ramp: float, settings: SiftSettings
) -> tuple[Segments, Sounds]:
    """The frames in which no class sounds are background, and what stands out in them is a distractor."""
    options, (powers, floor, labels, *_) = settings.pseudo_labels, windows
    free, ignored = _class_free_frames(windows, prediction, foreground.salience, ramp, settings)
    enough = free.float().mean(dim=1) >= options.shortest_background_share
    # If no recording is known to lack a class, only the teacher's prediction can give examples of its absence.
    possible, unproven = labels.possible & ~(windows.everywhere & labels.somewhere), ignored & windows.everywhere

    salient = (foreground.salience * free).amax(dim=1) > options.distractor_salience
    (rows,) = (enough & salient & ~possible.all(dim=1)).nonzero(as_tuple=True)
    mask = (foreground.gate * smoothed(free[:, None].float(), 1, 5))[rows]
    level = call_level(_masked(powers[rows], floor[rows], mask))
    # The sounds that the teacher mistakes for a class have the most to teach.
    mistaken = (prediction.probabilities * (~possible[:, :, None] & free[:, None])).amax(dim=(1, 2))[rows]
    score = (level.clamp_max(options.distractor_level).sqrt() * (options.distractor_weight + mistaken)).sqrt()
    label, bag = torch.full_like(rows, possible.shape[1]), torch.full_like(rows, NO_BAG)
    distractors = Segments(
        label, powers[rows], floor[rows], mask, possible[rows], bag, score, torch.ones_like(score), level, 0 * level
    )

    # In a recording without labels the teacher is trusted only on quiet frames, so that a missed call stays unknown.
    free &= _quiet(foreground.salience, settings) | ~(unproven & ~labels.somewhere).any(dim=1, keepdim=True)
    free_share, ignored = free.float().mean(dim=1), ignored & ~unproven
    # A few frames in a loop are a poorer background than many.
    enough = free_share >= options.shortest_background_share
    (rows,) = (enough & (torch.rand_like(free_share) < 1.5 * free_share)).nonzero(as_tuple=True)
    return distractors, Sounds(looped(powers[rows], free[rows]), floor[rows], ignored[rows])
