import numpy as np
import pytest
import soundfile

from sepio.audio.libsndfile import read_blocks


@pytest.mark.parametrize("suffix", ["wav", "flac", "aiff"])
def test_every_value_of_16_bits_is_the_float_that_libsndfile_gives(suffix, tmp_path):
    soundfile.write(
        path := tmp_path / f"all.{suffix}", np.arange(-(2**15), 2**15).astype(np.int16).reshape(-1, 2), 8000
    )
    (block,) = read_blocks(path)
    np.testing.assert_array_equal(block.T, soundfile.read(path, dtype="float32")[0], strict=True)
