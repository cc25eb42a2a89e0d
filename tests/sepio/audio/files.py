"""Make audio files with known samples, and read them back."""

import av
import numpy as np

from sepio.audio import open_audio
from tests.support.sounds import noise


def encoded(path, seconds=2, rate=16000, layout="mono", codec=None, seed=0, **options):
    """The bytes of noise in the format of the path's extension. `options` are the muxer's."""
    audio = noise(seconds * rate, len(av.AudioLayout(layout).channels), seed)
    with av.open(str(path), "w", options=options) as container:
        stream = container.add_stream(codec or container.default_audio_codec, rate=rate, layout=layout)
        frame = av.AudioFrame.from_ndarray(audio.reshape(1, -1), format="flt", layout=layout)
        frame.sample_rate, frame.pts = rate, 0
        container.mux([*stream.encode(frame), *stream.encode(None)])
    return path.read_bytes()


def read(path, data=None):
    """(channel, sample) and the warnings, after writing `data` to the path."""
    if data is not None:
        path.write_bytes(data)
    warnings = []
    return np.concatenate(list(open_audio(path, warn=warnings.append).blocks()), axis=1), " ".join(warnings)
