import numpy as np
import pytest

from stages.data.dataset.cuts import Cut
from stages.data.dataset.recordings import stored_recordings
from stages.data.dataset.records import Event
from stages.held_out.selection import cut_activity, select_cuts
from stages.held_out.thresholds import calibrate_presence, fit_presence
from tests.support.calls import RATE, held_out, recording, tuned_separator


def test_thresholds_lie_between_present_and_absent_and_confidences_are_frequencies():
    rng = np.random.default_rng(0)
    peaks = rng.uniform(-4, 8, (3000, 2))
    present = rng.random(peaks.shape) < 1 / (1 + np.exp(-1.5 * (peaks - [1, 3])))
    presence = fit_presence(peaks, present, 0.05)
    np.testing.assert_allclose(presence.confidence(np.array([[1.0], [3.0]])), 0.5, atol=0.04)
    np.testing.assert_allclose(presence.confidence(np.array(presence.thresholds)), 1 / 3, atol=1e-3)


def test_one_odd_recording_hardly_moves_its_class_from_the_others():
    present = np.arange(40)[:, None] % 10 == np.arange(10)
    peaks = np.where(present, 4.0, -2.0)
    peaks[0, 0] = -3
    thresholds = fit_presence(peaks, present, 0.05).thresholds
    assert all(-1 < threshold < 3 for threshold in thresholds)
    assert 0 < thresholds[1] - thresholds[0] < 1


def test_a_calibrated_model_times_held_out_calls(tmp_path):
    onsets = [{"frog": 1}, {"owl": 2, "wren": 4}, {}, {"frog": 3, "owl": 0}]
    clips = held_out(tmp_path, [(recording(6, own, seed), own) for seed, own in enumerate(onsets)], timed=True)
    model, cuts = tuned_separator(), select_cuts(clips, 10)
    model.calibrate(presence=calibrate_presence(model, cuts))
    for cut in cuts:
        events = cut_activity(model, cut).events()
        detected = {label: event[:2] for label, own in zip(model.spec.classes, events, strict=False) for event in own}
        assert detected == {
            label: pytest.approx((first / RATE, stop / RATE), abs=0.16) for label, first, stop in cut.events
        }


def test_a_long_timed_recording_is_several_cuts_and_a_tagged_one_is_one(tmp_path):
    audio = recording(48, {"owl": 20}, seed=0)
    timed, tagged = (held_out(tmp_path / str(kind), [(audio, {"owl": 20})], timed=kind) for kind in (True, False))
    assert sorted(cut.events for cut in select_cuts(timed, 9)) == [[], [], [Event("owl", 4 * RATE, 5 * RATE)]]
    assert {cut.classes for cut in select_cuts(timed, 2)} == {frozenset(), frozenset(["owl"])}
    assert [(cut.samples, cut.classes) for cut in select_cuts(tagged, 9)] == [(48 * RATE, {"owl"})]


def test_clips_join_into_their_recording_although_the_last_overlaps(tmp_path):
    audio = recording(3, {}, seed=0)[:-1234]
    first, second = stored_recordings(held_out(tmp_path, [(audio, {}), (audio[::-1], {})]))
    np.testing.assert_array_equal(np.concatenate(list(Cut(first, 0, first.samples).blocks(5000))), audio)
    np.testing.assert_array_equal(second.audio(len(audio) - 10, 20), np.pad(audio[9::-1], (0, 10)))
