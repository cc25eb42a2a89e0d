from collections import Counter

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from stages.held_out.proxy_mixtures import mean_proxy_si_sdri, proxy_mixtures, scores_by_class
from tests.support.calls import PITCHES, RATE, held_out, recording, tuned_separator
from tests.support.sounds import dominant_hz, tone

CONFUSED = {"frog": 1500, "owl": 3000, "wren": 500}


def one_class_each(seconds, count):
    labels = [{list(PITCHES)[number % 3]: number % seconds} for number in range(count)]
    return [(recording(seconds, onsets, seed), onsets) for seed, onsets in enumerate(labels)]


@pytest.mark.parametrize(("seconds", "count"), [(30, 6), (5, 30), (2, 6)])
def test_the_score_rewards_removing_noise_and_not_confusing_classes(seconds, count, tmp_path):
    cases = proxy_mixtures(held_out(tmp_path, one_class_each(seconds, count)), 9, seed=0)
    assert Counter(case.label for case in cases) == dict.fromkeys(PITCHES, 3)
    for case in cases:
        assert dominant_hz(case.reference, RATE) == pytest.approx(PITCHES[case.label], abs=5)
        assert case.gain(case.mixture) == 0
    assert mean_proxy_si_sdri(tuned_separator(), cases) > 12
    assert mean_proxy_si_sdri(tuned_separator(CONFUSED), cases) < 0


def test_one_long_recording_with_times_gives_both_calls_and_hosts(tmp_path):
    onsets = {"frog": 20, "owl": 23, "wren": 170}
    cases = proxy_mixtures(held_out(tmp_path, [(recording(200, onsets, 0), onsets)], timed=True), 6, seed=0)
    assert sorted(tuple(case.classes) for case in cases) == sorted([(label,) for label in PITCHES] * 2)
    assert mean_proxy_si_sdri(tuned_separator(), cases) > 12


def test_removing_rumble_alone_gains_little(tmp_path):
    rumble = np.random.default_rng(9).standard_normal((3, 10 * RATE))
    rumble = 1 + 5 * sosfiltfilt(butter(4, 40, fs=RATE, output="sos"), rumble).astype(np.float32)
    recordings = [(audio + low, onsets) for (audio, onsets), low in zip(one_class_each(10, 3), rumble, strict=True)]
    cases, high_pass = (
        proxy_mixtures(held_out(tmp_path, recordings), 6, 0),
        butter(4, 150, "high", fs=RATE, output="sos"),
    )
    assert np.mean([case.gain(sosfiltfilt(high_pass, case.mixture)) for case in cases]) < 3
    assert mean_proxy_si_sdri(tuned_separator(), cases) > 10


def test_a_class_that_never_stops_is_taken_as_it_is(tmp_path):
    chorus = recording(10, {}, 0) + tone(PITCHES["frog"], 10, RATE)
    clips = held_out(tmp_path, [(chorus, {"frog": 0}), (recording(10, {}, 1), {})])
    assert proxy_mixtures(clips, 4, 0) == []
    assert mean_proxy_si_sdri(tuned_separator(), proxy_mixtures(clips, 4, 0, {"frog": np.ones(2)})) > 8


def test_the_only_class_may_be_in_every_recording(tmp_path):
    recordings = [(recording(10, {"owl": seed}, seed), {"owl": seed}) for seed in (1, 8)]
    assert (
        mean_proxy_si_sdri(tuned_separator(), proxy_mixtures(held_out(tmp_path, recordings, classes=("owl",)), 4, 0))
        > 10
    )


def test_a_class_gets_no_credit_for_its_company_if_it_is_ever_alone(tmp_path):
    labels = [{"frog": 1}, {"frog": 1, "owl": 5}, {}]
    recordings = [(recording(10, onsets, seed), onsets) for seed, onsets in enumerate(labels)]
    gains = scores_by_class(
        tuned_separator(PITCHES | {"frog": 2200}), proxy_mixtures(held_out(tmp_path, recordings), 24, 0)
    )
    assert (gains["frog"].alone, gains["owl"].alone) == (True, False)
    assert gains["frog"].db < 0
    assert len(gains["frog"].by_file) == 1


def test_silence_and_classes_that_are_always_together_give_none(tmp_path):
    both = {"frog": 1, "owl": 2}
    recordings = [(recording(4, both, 0), both), (np.zeros(4 * RATE, np.float32), {"wren": 0})]
    assert proxy_mixtures(held_out(tmp_path, recordings), 6, 0) == []
