"""Write a recording's audio files side by side. They appear once all are whole."""

import errno
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import soundfile

from sepmodels.base.atomic import atomic
from sepmodels.base.errors import WeaksepError
from sepmodels.base.samples import Samples
from stages.data.audio import AudioFile, soundfile_path
from stages.data.audio.float_wav import write_float_wav

FLAC_PEAK = 1 - 2**-23

Block = tuple[Samples, Sequence[int]]
"""(class, channel, sample), and which rows of `Outputs` those classes are. The others are silent."""


def write_audio_files(source: AudioFile, files: dict[Path, list[int]], blocks: Iterable[Block], flac: bool) -> None:
    """Each file is the sum of its rows."""
    open_file, clipped = _write_flac if flac else write_float_wav, False
    try:
        with ExitStack() as stack:
            partials = [stack.enter_context(atomic(path)) for path in files]
            writers = [stack.enter_context(open_file(path, source.rate_hz, source.channels)) for path in partials]
            for block, held in blocks:
                for write, wanted in zip(writers, files.values(), strict=True):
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


@contextmanager
def _write_flac(path: Path, rate_hz: int, channels: int) -> Iterator[Callable[[Samples], object]]:
    with soundfile.SoundFile(soundfile_path(path), "w", rate_hz, channels, "PCM_24", format="FLAC") as file:

        def write(audio: Samples) -> None:
            try:
                file.write(audio.T.clip(-1, FLAC_PEAK))
            except AssertionError as error:
                # How soundfile reports that only a part was written.
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) from error

        yield write
