"""Write 24-bit FLAC files that keep a recording's metadata."""

import errno
import os
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import soundfile

from sepio.audio import flac
from sepio.audio.libsndfile import soundfile_path
from sepio.audio.metadata import MASK_COMMENT, Metadata, riff_chunk
from sepmodels.base.samples import Samples

PEAK = 1 - 2**-23
BLOCK_HEAD_BYTES = 4

Block = tuple[int, bytes]
"""A metadata block's type and body."""


@contextmanager
def write_flac(path: Path, rate_hz: int, channels: int, metadata: Metadata) -> Iterator[Callable[[Samples], object]]:
    """Gives a function that appends (channel, sample) audio, clipped at full scale."""
    blocks = _blocks(metadata) if metadata != Metadata() else []
    with soundfile.SoundFile(soundfile_path(path), "w", rate_hz, channels, "PCM_24", format="FLAC") as file:
        if blocks:
            # libsndfile can write a comment and no other block, so a long one keeps the room for ours.
            file.comment = "-" * sum(BLOCK_HEAD_BYTES + len(body) for _, body in blocks)

        def write(audio: Samples) -> None:
            try:
                file.write(audio.T.clip(-1, PEAK))
            except AssertionError as error:
                # How soundfile reports that only a part was written.
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) from error

        yield write
    if blocks:
        _replace_comment(path, blocks)


def _blocks(metadata: Metadata) -> list[Block]:
    """Each RIFF chunk in an application block, as `flac --keep-foreign-metadata` has it, and comments for players."""
    mask = f"0x{metadata.channel_mask:04X}" if metadata.channel_mask else ""
    guano = metadata.chunks.get(b"guan", b"").strip(b"\0").decode(errors="replace")
    named = {"COMMENT": metadata.comment, "GUANO": guano, MASK_COMMENT: mask}
    comments = [f"{name}={value}".encode() for name, value in named.items() if value]
    vorbis = _counted(b"weaksep") + struct.pack("<I", len(comments)) + b"".join(map(_counted, comments))
    chunks = [(flac.APPLICATION, b"riff" + riff_chunk(name, body)) for name, body in metadata.chunks.items()]
    return [(flac.VORBIS_COMMENT, vorbis), *chunks]


def _counted(text: bytes) -> bytes:
    return struct.pack("<I", len(text)) + text


def _replace_comment(path: Path, blocks: list[Block]) -> None:
    with path.open("r+b") as file:
        found = list(flac.find_blocks(file, path.stat().st_size))
        _, start, length = comment = next(block for block in found if block[0] == flac.VORBIS_COMMENT)
        spare = length - sum(BLOCK_HEAD_BYTES + len(body) for _, body in blocks)
        file.seek(start - BLOCK_HEAD_BYTES)
        for kind, body in (*blocks, (flac.PADDING | flac.LAST_BLOCK * (comment == found[-1]), bytes(spare))):
            file.write(bytes([kind]) + len(body).to_bytes(3, "big") + body)
