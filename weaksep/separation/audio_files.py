"""Write a recording's audio files side by side, each with the recording's metadata."""

import sys
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import soundfile

from sepio.audio import AudioFile
from sepio.audio.flac_writing import write_flac
from sepio.audio.float_wav import write_float_wav
from sepmodels.base.errors import WeaksepError
from sepmodels.base.samples import Samples

OTHER_OPEN_FILES = 128

Block = tuple[Samples, Sequence[int]]
"""(class, channel, sample), and which rows of `Outputs` those classes are. The others are silent."""


def write_audio_files(source: AudioFile, files: dict[Path, list[int]], blocks: Iterable[Block], flac: bool) -> None:
    """Each file is the sum of its rows."""
    open_file, clipped = write_flac if flac else write_float_wav, False
    metadata, row_sets = source.metadata().without_loudness(), [set(rows) for rows in files.values()]
    _allow_open_files(len(files))
    try:
        with ExitStack() as stack:
            writers = [
                stack.enter_context(open_file(path, source.rate_hz, source.channels, metadata)) for path in files
            ]
            for block, held in blocks:
                for write, wanted in zip(writers, row_sets, strict=True):
                    rows = [at for at, row in enumerate(held) if row in wanted]
                    audio = block[rows[0]] if len(rows) == 1 else block[rows].sum(axis=0)
                    clipped |= flac and bool(np.abs(audio).max(initial=0) > 1)
                    write(audio)
    except soundfile.LibsndfileError as error:
        raise WeaksepError(
            f"The stems of {source.path} could not be written. "
            "FLAC holds at most 8 channels; use WAV, or check the free space."
        ) from error
    if clipped:
        print(f"Warning: stems of {source.path} exceed full scale and clip in FLAC. Use WAV.", file=sys.stderr)


def _allow_open_files(count: int) -> None:
    """A process may open 256 on macOS and 1,024 on Linux unless it asks for more, and a model may have more classes."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        open_already = len(list(Path("/dev/fd").glob("*")))
        if 0 < soft < (wanted := open_already + count + OTHER_OPEN_FILES):
            resource.setrlimit(resource.RLIMIT_NOFILE, (min(wanted, hard) if hard > 0 else wanted, hard))
