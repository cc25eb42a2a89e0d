"""Find and read audio files. libsndfile reads the plain, sound ones that it knows, and FFmpeg (PyAV) the rest."""

from sepio.audio.finding import (
    AUDIO_SUFFIX,
    find_audio,
    first_few,
    is_audio,
    passed_over,
    printable,
    visible_files,
)
from sepio.audio.libsndfile import soundfile_path
from sepio.audio.reading import AudioFile, open_audio, read_mono
from sepmodels.base.samples import Samples

__all__ = [
    "AUDIO_SUFFIX",
    "AudioFile",
    "Samples",
    "find_audio",
    "first_few",
    "is_audio",
    "open_audio",
    "passed_over",
    "printable",
    "read_mono",
    "soundfile_path",
    "visible_files",
]
