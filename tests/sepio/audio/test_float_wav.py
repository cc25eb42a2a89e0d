import av
import numpy as np
import pytest
import soundfile
from scipy.io import wavfile

from sepio.audio import float_wav, open_audio
from tests.support.sounds import noise


@pytest.mark.parametrize("channels", [1, 2, 6])
@pytest.mark.parametrize("form", ["WAV", "RF64"])
def test_every_reader_gets_the_samples_back(form, channels, tmp_path, monkeypatch):
    if form == "RF64":
        monkeypatch.setattr(float_wav, "LARGEST_WAV_BYTES", 100)
    path, audio = tmp_path / "stem.wav", 30 * noise(1001, channels)
    with float_wav.write_float_wav(path, 44100, channels) as write:
        for block in np.array_split(audio.T, 3, axis=1):
            write(block)
    info = soundfile.info(path)
    assert (info.format, info.subtype, info.samplerate, info.frames) == (form, "FLOAT", 44100, 1001)
    assert "should be" not in info.extra_info
    with av.open(path) as container:
        decoded = np.concatenate([frame.to_ndarray().ravel() for frame in container.decode()])
    ours = np.concatenate(list(open_audio(path, warn=pytest.fail).blocks()), axis=1).T
    for samples in soundfile.read(path)[0], wavfile.read(path)[1], decoded, ours:
        np.testing.assert_array_equal(samples.reshape(audio.shape), audio)
