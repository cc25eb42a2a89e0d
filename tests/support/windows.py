"""Windows and segments for `sift`, as band powers over a flat noise floor."""

import torch

from sepmodels.objectives.self_training.bank import Segments
from sepmodels.objectives.self_training.sift import SiftOptions
from sepmodels.objectives.self_training.windows import NO_BAG, Labels, Windows
from sepmodels.separators.class_wise.model import SeparatorSpec

BANDS = FRAMES = 64


def small_sift(classes=1, logit=None, **settings):
    """With a `logit`, its networks give every class that score everywhere, and mask nothing but background."""
    torch.manual_seed(0)
    front_end = {"stft": {"window_samples": 256, "hop_samples": 128}, "rate_hz": 8000, "clip_samples": 8064}
    network = {"name": "spotter", "bands": BANDS, "widths": (4, 4, 4, 4), "recurrent_units": 4, "ensemble_size": 1}
    names = (*(f"class{number}" for number in range(classes)), "background")
    separator = SeparatorSpec(network=network, classes=names, **front_end).build()
    if logit is not None:
        with torch.no_grad():
            (member,) = separator.network.members
            member.heads.zero_().view(classes + 1, -1)[-1, -5:-1] = 20
            member.spot.weight.zero_()
            member.spot.bias.fill_(logit)
    return SiftOptions(**settings).build(separator, None, None)


def fill(objective, batch, progress):
    objective.fill_banks(objective.network.members[0].eval(), batch, progress)
    return objective


def unlabelled(count=1, classes=1):
    """Labels that say nothing, to be filled in."""
    present, absent = torch.zeros(2, count, classes, FRAMES, dtype=torch.bool)
    return Labels(present, absent, torch.zeros(count, classes, dtype=torch.bool))


def windows(powers, labels, **fields):
    count, classes = labels.somewhere.shape
    ones, none = torch.ones(count, classes), torch.zeros(classes, dtype=torch.bool)
    floor, equaliser, shares = torch.ones(count, BANDS, 1), torch.ones(BANDS, 1), torch.zeros(classes, BANDS, 1)
    return Windows(powers, floor, labels, ones, torch.arange(count), ones, 8, equaliser, shares, none)._replace(
        **fields
    )


def add_segments(objective, labels, **fields):
    """By default each fills its window."""
    labels, ones = torch.tensor(labels), torch.ones(len(labels))
    cells, possible = (
        torch.ones(len(labels), BANDS, FRAMES),
        labels[:, None] == torch.arange(len(objective.class_odds) - 1),
    )
    segments = Segments(
        labels, cells, cells[..., :1], cells, possible, torch.full_like(labels, NO_BAG), ones, ones, ones, 0 * ones
    )
    objective.segments.add(segments._replace(**fields), untimed=ones < 0)
    return objective
