import numpy as np
import pytest

from sepio.audio import read_mono
from sepio.audio.parts import BLOCK_SAMPLES
from tests.support.sounds import noise, write

SOUND = noise(3 * BLOCK_SAMPLES)[:, 0]


def mixed(tmp_path, *channels):
    return read_mono(write(tmp_path / "a.wav", np.stack(channels, axis=1)), 16000)


@pytest.mark.parametrize("gains", [(1, -1), (1, -0.6), (0.6, -1), (1, -1, -1, 1)])
def test_channels_in_anti_phase_keep_their_level(gains, tmp_path):
    mix = mixed(tmp_path, *(gain * SOUND for gain in gains))
    np.testing.assert_allclose(mix, np.abs(gains).mean() * SOUND, atol=1e-6)


def test_an_offset_does_not_hide_anti_phase(tmp_path):
    np.testing.assert_allclose(mixed(tmp_path, 0.5 + SOUND, 0.5 - SOUND), SOUND, atol=1e-6)


@pytest.mark.parametrize("signs", [(1, 1, -1), (-1, -1, 1)])
def test_wiring_that_changes_midway_cancels_nowhere(signs, tmp_path):
    other = (SOUND * np.repeat(signs, BLOCK_SAMPLES) * np.repeat([1, 1, 0.9], BLOCK_SAMPLES)).astype(np.float32)
    assert mixed(tmp_path, SOUND, other).reshape(3, -1).std(axis=1) == pytest.approx([0.1] * 3, rel=0.06)


def test_other_channels_give_their_plain_mean(tmp_path):
    partly_at_first = SOUND * np.repeat([-0.6, 1, 1], BLOCK_SAMPLES).astype(np.float32)
    for other in (noise(len(SOUND), seed=1)[:, 0], 0 * SOUND, -0.2 * SOUND, partly_at_first):
        assert np.array_equal(mixed(tmp_path, SOUND, other), (SOUND + other) / 2)
