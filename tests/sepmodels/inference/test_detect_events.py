import numpy as np
import pytest
import torch

from sepmodels.inference.activity import detect_events, measure_activity, peaking_runs
from sepmodels.separators.class_wise.model import SeparatorSpec
from sepmodels.separators.class_wise.presence import Presence
from tests.support.sounds import noise


def restless_spotter(audio, rate):
    """Random weights, with thresholds amid its scores, so that events begin and end all over."""
    torch.manual_seed(0)
    network = {"name": "spotter", "widths": (4, 4, 4, 4), "recurrent_units": 4, "ensemble_size": 2}
    classes = ("owl", "wren", "background")
    model = SeparatorSpec(network=network, stft={}, rate_hz=16000, classes=classes, clip_samples=4000).build().eval()
    scores = measure_activity(model, [audio], rate).scores()[:2]
    spread, thresholds = float(np.ptp(np.quantile(scores[0], [0.6, 0.9]))), np.quantile(scores, 0.9, axis=1) + 1e-5
    model.calibrate(
        presence=Presence(frame_seconds=0.05, thresholds=thresholds, hysteresis=spread / 3, slope=1 / spread, offset=0)
    )
    return model


@pytest.mark.parametrize("rate", [16000, 22050])
def test_scores_alone_give_the_events_of_separating_and_make_no_masks(rate, monkeypatch):
    audio = noise(20 * rate + 5, 2).T * np.random.default_rng(0).lognormal(size=81).repeat(rate // 4)[: 20 * rate + 5]
    audio = audio.astype(np.float32)
    audio[:, 7 * rate : 8 * rate] = 0
    model = restless_spotter(audio, rate)
    meter, presence = measure_activity(model, [audio], rate), model.spec.presence
    at_once = [
        peaking_runs(row - at, presence.hysteresis)
        for row, at in zip(meter.scores(), presence.thresholds, strict=False)
    ]

    monkeypatch.delattr(type(model.network.members[0]), "mask_logits")
    usual = detect_events(model, np.array_split(audio, 9, axis=1), rate)
    assert usual == meter.events()
    frame_seconds = round(0.05 * rate) / rate
    assert [[round(each.onset_seconds / frame_seconds) for each in own] for own in usual] == [
        [first for first, _ in own] for own in at_once
    ]
    assert sum(map(len, usual)) > 8

    more = detect_events(model, [audio], rate, 0.45)
    assert more == meter.events(0.45) != usual
    assert [[each for each in own if each.confidence > 0.5] for own in more] == usual
