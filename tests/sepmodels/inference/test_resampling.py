import numpy as np
import pytest
import soxr

from sepmodels.inference.resampling import resample_into
from tests.support.sounds import noise


@pytest.mark.parametrize(("from_hz", "to_hz"), [(16000, 44100), (16000, 22050.5), (16000, 16000), (16000, 8000)])
@pytest.mark.parametrize(("samples", "share"), [(300, 1), (4480, 1), (9001, 0.6), (9001, 1.2)])
def test_it_gives_soxr_s_samples_cut_or_padded(from_hz, to_hz, samples, share):
    audio = noise(samples, 4).T.reshape(2, 2, samples).copy()
    length = round(share * samples * to_hz / from_hz)
    rows = [soxr.resample(row, from_hz, to_hz) for row in audio.reshape(4, -1)]
    expected = 3 * np.pad(rows, [(0, 0), (0, length)])[:, :length].reshape(2, 2, -1)
    resample_into(output := np.full_like(expected, np.nan), audio, from_hz, to_hz, 3)
    np.testing.assert_allclose(output, expected, atol=2e-6)
