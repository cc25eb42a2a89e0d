import numpy as np
import pytest
from scipy.signal import lfilter

from sepmodels.dsp.stft import StftOptions
from stages.analyse.features import FeatureExtractor, analyse_recording, with_labels
from stages.analyse.stationarity import floor_shares
from stages.data.dataset.recordings import stored_recordings
from tests.support.calls import PITCHES, RATE, held_out, recording
from tests.support.sounds import tone

HZ = np.fft.rfftfreq(512, 1 / RATE)


def shares_in(folder, recordings, given=None):
    extractor, joined = FeatureExtractor(StftOptions(), None), stored_recordings(held_out(folder, recordings))
    cuts = [each for job in enumerate(joined) for each in analyse_recording(extractor, *job)]
    return dict(zip(PITCHES, floor_shares(with_labels(extractor, cuts, joined), [*PITCHES], given), strict=True))


def humming(count):
    return [(recording(4, {}, seed) + tone(500, 4, RATE), {"frog": 0}) for seed in range(count)]


def calling(count):
    return [(recording(4, {"owl": 1}, 10 + seed), {"owl": 1}) for seed in range(count)]


def test_a_hum_has_the_floor_in_its_own_bands_alone_and_a_call_has_none(tmp_path):
    shares = shares_in(tmp_path, humming(4) + calling(4))
    assert shares["frog"][abs(HZ - 500) < 20].min() > 0.9
    assert shares["frog"][abs(HZ - 500) > 200].max() == shares["owl"].max() == shares["wren"].max() == 0


def test_clips_that_are_cut_around_the_call_leave_the_noise_of_the_other_bands_out(tmp_path):
    cut = [(recording(1, {label: 0}, seed), {label: 0}) for seed, label in enumerate(["owl", "wren"] * 4)]
    shares = shares_in(tmp_path, cut)["owl"]
    assert shares[abs(HZ - 1500).argmin()] > 0.9 and shares[abs(HZ - 1500) > 200].mean() < 0.02


@pytest.mark.parametrize("also_without", [False, True], ids=["one recording", "the site is heard without it too"])
def test_a_site_s_noise_is_not_the_class_s(also_without, tmp_path):
    dull = [(lfilter([1], [1, -0.9], audio).astype(np.float32), onsets) for audio, onsets in calling(4)]
    site = [*dull[:3], (dull[3][0], {})] if also_without else dull[:1]
    assert shares_in(tmp_path, site + humming(2))["owl"].max() < 0.1


def test_without_other_recordings_a_hum_has_all_the_floor_and_one_call_in_minutes_none(tmp_path):
    rare = [(recording(300, {"owl": 100}, seed), {"owl": 100}) for seed in range(2)]
    assert shares_in(tmp_path / "rare", rare)["owl"].max() == 0
    assert shares_in(tmp_path / "hum", humming(2))["frog"].min() == 1


def test_the_user_s_word_holds_for_every_class(tmp_path):
    shares = shares_in(tmp_path, humming(2) + calling(2), given=["owl"])
    assert (shares["owl"].min(), shares["frog"].max()) == (1, 0)
