"""Open any audio file, and read it whole in blocks."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import soundfile
import soxr

from sepio.audio import audiomoth, flac, libsndfile, ogg, wav
from sepio.audio.finding import printable
from sepio.audio.metadata import Metadata, read_metadata
from sepio.audio.mono import mix_down
from sepio.audio.parts import Damage, Header, Layout, Part
from sepmodels.base.errors import WeaksepError
from sepmodels.base.samples import Samples


def print_warning(message: str) -> None:
    print(f"Warning: {message}", file=sys.stderr)


@dataclass(frozen=True)
class AudioFile:
    path: Path
    rate_hz: int
    channels: int
    seconds: float
    """As the header states it, or 0, plus what a triggered recorder left out. A truncated file holds less."""
    ffmpeg_stream: int | None
    layout: Layout = field(default_factory=Layout)
    warn: Callable[[str], object] = field(default=print_warning, compare=False)
    """Is told what was wrong with the file, once, when it has been read to its end."""
    warned: set[str] = field(default_factory=set, compare=False)
    unread_tracks: int = 0
    """Further sound tracks, unless the caller chose one."""
    channel_mask: int = 0
    """As FFmpeg finds it. `metadata` also has that of a WAV file."""

    def metadata(self) -> Metadata:
        found = read_metadata(self.path)
        return replace(found, channel_mask=found.channel_mask or self.channel_mask)

    def blocks(self) -> Iterator[Samples]:
        """The whole file as (channel, sample) pieces, on a player's time line."""
        empty, damage = True, Damage(list(self.layout.remarks))
        blocks = self._libsndfile_blocks(damage) if self.ffmpeg_stream is None else self._ffmpeg_blocks(damage)
        for block in audiomoth.expanded(blocks, self.layout.skips):
            if not np.isfinite(block).all():
                raise WeaksepError(f"{self.path} holds NaN or infinite samples. Export it again from its source.")
            empty = False
            yield block
        if empty:
            raise WeaksepError(f"{self.path} holds no samples. Remove it, or copy it again from its source.")
        if found := damage.describe():
            self._warn_once(f"{found}. Check it, or copy it again from its source.")
        if self.unread_tracks:
            self._warn_once(
                f"has {1 + self.unread_tracks} sound tracks, and only the first was read. "
                "To use the second, extract it: ffmpeg -i VIDEO -map 0:a:1 second.wav"
            )

    def mono_blocks(self, rate_hz: int) -> Iterator[Samples]:
        """The whole file as (sample,) pieces at another rate."""
        blocks = mix_down(self.blocks)
        return blocks if rate_hz == self.rate_hz else _resampled(blocks, self.rate_hz, rate_hz)

    def _warn_once(self, predicate: str) -> None:
        if predicate not in self.warned:
            self.warned.add(predicate)
            self.warn(f"{printable(str(self.path))} {predicate}")

    def _libsndfile_blocks(self, damage: Damage) -> Iterator[Samples]:
        done = 0
        try:
            for block in libsndfile.read_blocks(self.path):
                done += block.shape[1]
                yield block
            if beyond := libsndfile.uncounted_bytes(self.path):
                damage.remarks.append(f"holds {beyond} bytes that its header does not count, which were not read")
        except soundfile.LibsndfileError as error:
            damage.remarks.append(f"is damaged after {done / self.rate_hz:.2f} s ({error.error_string.strip('. ')})")
            for block in self._ffmpeg_blocks(damage):
                if done < block.shape[1]:
                    yield block[:, max(0, done) :]
                done -= block.shape[1]

    def _ffmpeg_blocks(self, damage: Damage) -> Iterator[Samples]:
        from sepio.audio import ffmpeg

        header = Header(self.rate_hz, self.channels, self.seconds)
        return ffmpeg.read_blocks(self.path, _parts(self.path, self.layout), self.ffmpeg_stream or 0, header, damage)


def _resampled(blocks: Iterable[Samples], from_hz: int, to_hz: int) -> Iterator[Samples]:
    resampler = soxr.ResampleStream(from_hz, to_hz, 1)
    for block in blocks:
        yield resampler.resample_chunk(block)
    yield resampler.resample_chunk(np.zeros(0, np.float32), last=True)


def open_audio(path: Path, stream: int | None = None, warn: Callable[[str], object] = print_warning) -> AudioFile:
    """Read the header. `stream` picks one of several audio streams in a container."""
    if not path.is_file():
        raise WeaksepError(f"{path} does not exist. Check the path.")
    try:
        layout = _find_layout(path)
        header = libsndfile.read_header(path) if stream is None and not layout.parts else None
        ffmpeg_stream = None if header else stream or 0
        header = header or _ffmpeg_header(path, layout, stream or 0)
    except PermissionError as error:
        raise WeaksepError(f"{path} may not be read. Check its permissions.") from error
    except OSError as error:
        raise WeaksepError(f"{path} cannot be read ({error.strerror}). Copy it again from its source.") from error
    except OverflowError as error:
        raise WeaksepError(f"{path} {error}. Export it again as RF64 or FLAC.") from error
    skipped = sum(skip.silent_samples - (skip.stop - skip.start) for skip in layout.skips)
    return AudioFile(
        path,
        header.rate_hz,
        header.channels,
        header.seconds + skipped / header.rate_hz,
        ffmpeg_stream,
        layout,
        warn,
        unread_tracks=header.sound_tracks - 1 if stream is None else 0,
        channel_mask=header.channel_mask,
    )


def _find_layout(path: Path) -> Layout:
    with path.open("rb") as file:
        signature, size = file.read(12), path.stat().st_size
        if wav.SIGNATURE.match(signature):
            return wav.find_layout(file, size)._replace(skips=audiomoth.find_skips(file, size, path.name))
        if flac.SIGNATURE.match(signature):
            return flac.find_layout(file, size)
        return ogg.find_layout(file, size) if signature.startswith(ogg.SIGNATURE) else Layout()


def _parts(path: Path, layout: Layout) -> tuple[Part, ...]:
    return layout.parts or (Part(0, path.stat().st_size),)


def _ffmpeg_header(path: Path, layout: Layout, stream: int) -> Header:
    """The rate and channels of the first part, and the length of all."""
    from sepio.audio import ffmpeg

    headers = []
    for part in _parts(path, layout):
        with suppress(ffmpeg.NotAudioError):
            headers.append(ffmpeg.read_header(path, part, stream))
    if not headers:
        raise WeaksepError(f"{path} is empty, damaged or not audio. Remove it, or convert it to WAV.")
    return headers[0]._replace(seconds=sum(header.seconds for header in headers))


def read_mono(path: Path, rate_hz: int) -> Samples:
    """(sample,)"""
    return np.concatenate(list(open_audio(path).mono_blocks(rate_hz)))
