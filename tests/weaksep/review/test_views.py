import numpy as np
import pytest
import soundfile

from sepio.audio import read_mono
from sepmodels.base.errors import WeaksepError
from tests.support.calls import RATE, recording
from weaksep.review.views import read_around


@pytest.mark.parametrize("name", ["take.wav", "take.flac", "take.ogg"])
def test_an_excerpt_is_that_part_of_the_whole_recording(name, tmp_path):
    audio = np.stack([recording(20, {"owl": 12}, seed) for seed in (0, 1)], axis=1)
    soundfile.write(path := tmp_path / name, audio / 2, RATE)
    excerpt, _, part = read_around(path, 12, 10)
    np.testing.assert_allclose(excerpt[part], read_mono(path, RATE)[12 * RATE :], atol=1e-6)
    with pytest.raises(WeaksepError, match="ends before 40"):
        read_around(path, 40, 1)


def test_a_late_event_is_read_without_what_comes_before_it(tmp_path):
    audio = recording(20, {"owl": 12}, 0)
    # Decoding from the start would stop here.
    audio[0] = np.nan
    soundfile.write(tmp_path / "take.wav", audio, RATE, "FLOAT")
    excerpt, _, part = read_around(tmp_path / "take.wav", 12, 1)
    np.testing.assert_allclose(excerpt[part], audio[12 * RATE : 13 * RATE], atol=1e-6)
