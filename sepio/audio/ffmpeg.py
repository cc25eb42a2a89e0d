"""Read through FFmpeg's libraries, at one rate and channel count, with silence where audio was lost."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import av
import numpy as np

from sepio.audio.amr import AMR_FRAME_BYTES, decode_amr
from sepio.audio.bare_frames import BARE_FORMATS, decode_by_position, with_passed_bytes
from sepio.audio.packets import Gap, Piece, Remark, read_packets
from sepio.audio.parts import Damage, Header, Part, PartReader, block_samples
from sepio.audio.timestamps import decode_by_timestamp, from_first_picture
from sepmodels.base.errors import WeaksepError
from sepmodels.base.samples import Samples

# FFmpeg's names for the bits of WAVE_FORMAT_EXTENSIBLE's channel mask, lowest first.
LOUDSPEAKERS = (
    *("FL", "FR", "FC", "LFE", "BL", "BR", "FLC", "FRC", "BC", "SL", "SR"),
    *("TC", "TFL", "TFC", "TFR", "TBL", "TBC", "TBR"),
)


class NotAudioError(Exception):
    pass


def _open_container(file: PartReader, to_decode: bool) -> av.container.InputContainer:
    # A file object and no protocols, so that a playlist posing as audio cannot make FFmpeg open anything else.
    options = {"protocol_whitelist": "none"}
    container = av.open(file, "r", options=options, metadata_errors="replace")
    if container.format.name != "aac" or not to_decode:
        return container
    # Its parser renumbers the packets' places, which hides the bytes that were passed over.
    container.close()
    file.seek(0)
    return av.open(file, "r", "aac", options | {"fflags": "+noparse+nofillin"}, metadata_errors="replace")


@contextmanager
def _open_stream(
    path: Path, part: Part, index: int, to_decode: bool
) -> Iterator[tuple[av.container.InputContainer, av.AudioStream]]:
    try:
        with part.open(path) as file, _open_container(file, to_decode) as container:
            if index >= len(container.streams.audio):
                raise WeaksepError(f"{path} has no sound track{f' number {index + 1}' * bool(index)}. Leave it out.")
            stream = container.streams.audio[index]
            if not (stream.codec_context and stream.rate and stream.channels):
                raise NotAudioError
            yield container, stream
    except (av.FFmpegError, ValueError) as error:
        raise NotAudioError from error


def read_header(path: Path, part: Part, index: int) -> Header:
    with _open_stream(path, part, index, to_decode=False) as (container, stream):
        seconds = (container.duration or 0) / av.time_base
        return Header(stream.rate, stream.channels, seconds, len(container.streams.audio), _channel_mask(stream.layout))


def _channel_mask(layout: av.AudioLayout) -> int:
    """0 for mono and stereo, which need none, and for channels that no mask can describe in their order."""
    bits = [LOUDSPEAKERS.index(channel.name) for channel in layout.channels if channel.name in LOUDSPEAKERS]
    return sum(1 << bit for bit in bits) if len(bits) == layout.nb_channels > 2 and bits == sorted(set(bits)) else 0


def read_blocks(path: Path, parts: tuple[Part, ...], index: int, header: Header, damage: Damage) -> Iterator[Samples]:
    """(channel, sample)"""
    converter, seconds = None, 0.0
    for part in parts:
        try:
            with _open_stream(path, part, index, to_decode=True) as (container, stream), part.open(path) as file:
                if converter is None:
                    layout = stream.layout.name if stream.channels == header.channels else f"{header.channels}c"
                    converter = _Converter(header, layout)
                for piece in from_first_picture(_decode(container, stream, file), stream, container):
                    if isinstance(piece, Remark):
                        damage.remarks.append(f"{piece.text} at {seconds:.2f} s")
                    elif isinstance(piece, Gap):
                        if piece.is_damage:
                            damage.gaps.append((seconds, piece.seconds))
                        yield from converter.silence(piece.seconds)
                        seconds += piece.seconds
                    else:
                        if (piece.sample_rate, piece.layout.nb_channels) != header[:2] and not converter.has_adapted:
                            damage.remarks.append(
                                f"changes its rate or channels at {seconds:.2f} s, and is read throughout as "
                                f"{header.rate_hz} Hz, {converter.layout}"
                            )
                            converter.has_adapted = True
                        yield from converter.convert(piece)
                        seconds += piece.samples / piece.sample_rate
        except NotAudioError:
            damage.remarks.append(
                f"has {part.stop - part.start} bytes that could not be read to their end, at {seconds:.2f} s"
            )
    if converter:
        yield from converter.flush()


def _decode(container: av.container.InputContainer, stream: av.AudioStream, file: PartReader) -> Iterator[Piece]:
    """`file` is a second reader of the container's bytes."""
    codec, packets = stream.codec_context.codec.canonical_name, read_packets(container, stream)
    if codec == "flac":
        stream.codec_context.options = {"err_detect": "crccheck+explode"}
    if codec in AMR_FRAME_BYTES:
        return decode_amr(packets, stream, AMR_FRAME_BYTES[codec])
    if container.format.name in BARE_FORMATS:
        packets = with_passed_bytes(packets, file) if container.format.name == "aac" else packets
        return decode_by_position(packets, stream, file.size)
    return decode_by_timestamp(packets, stream, container)


class _Converter:
    """Frames of any format become blocks of one."""

    def __init__(self, header: Header, layout: str) -> None:
        self._header, self.layout, self.has_adapted = header, layout, False
        self._block_samples = block_samples(header.channels)
        self._resampler: av.AudioResampler | None = None
        self._format: tuple[int, str, str] | None = None

    def convert(self, frame: av.AudioFrame) -> Iterator[Samples]:
        if (frame_format := (frame.sample_rate, frame.layout.name, frame.format.name)) != self._format:
            yield from self.flush()
            # Packed samples, since PyAV cannot reach more than seven planes.
            self._resampler = av.AudioResampler(
                "flt", self.layout, self._header.rate_hz, frame_size=self._block_samples
            )
            self._format = frame_format
        yield from self._push(frame)

    def silence(self, seconds: float) -> Iterator[Samples]:
        yield from self.flush()
        samples = round(seconds * self._header.rate_hz)
        for start in range(0, samples, self._block_samples):
            yield np.zeros((self._header.channels, min(self._block_samples, samples - start)), np.float32)

    def flush(self) -> Iterator[Samples]:
        yield from self._push(None)
        self._resampler = self._format = None

    def _push(self, frame: av.AudioFrame | None) -> Iterator[Samples]:
        for converted in self._resampler.resample(frame) if self._resampler else ():
            yield converted.to_ndarray().astype(np.float32).reshape(-1, self._header.channels).T
