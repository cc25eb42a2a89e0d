"""What a WAV or FLAC file says of when, where and how it was recorded: GUANO, bext, iXML, comment and channel mask."""

import re
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import BinaryIO, NamedTuple

from sepio.audio import flac, wav
from sepmodels.base.errors import WeaksepError

KEPT_CHUNKS = (b"bext", b"iXML", b"guan", b"LIST")
LARGEST_CHUNK_BYTES = 1 << 20
EXTENSIBLE = b"\xfe\xff"
MASK_COMMENT = "WAVEFORMATEXTENSIBLE_CHANNEL_MASK"
# The leading fields of the bext chunk (EBU Tech 3285).
BEXT = struct.Struct("<256s32s32s10s8sQ")
# From its version 2 on, five measures of loudness follow, each 0x7FFF if unknown.
BEXT_VERSION, BEXT_LOUDNESS, UNKNOWN_LOUDNESS = slice(346, 348), slice(412, 422), b"\xff\x7f" * 5


class Bext(NamedTuple):
    description: str
    originator: str
    originator_reference: str
    origination_date: str
    """As written: yyyy-mm-dd, with any separator. It names no time zone."""
    origination_time: str
    """As written: hh:mm:ss, with any separator."""
    time_reference: int
    """The first sample's count since midnight."""


@dataclass(frozen=True)
class Metadata:
    chunks: Mapping[bytes, bytes] = field(default_factory=dict)
    """The bodies of the RIFF chunks `bext`, `iXML`, `guan` and `LIST` (of type INFO), byte for byte."""
    channel_mask: int = 0
    """The loudspeaker positions, as in WAVE_FORMAT_EXTENSIBLE. 0 if the file names none."""

    @property
    def guano(self) -> dict[str, str]:
        """Fields by their full names, such as `Timestamp` and `WA|Song Meter|Prefix`. Empty ones are left out."""
        lines = (line.partition(":") for line in _text(self.chunks.get(b"guan", b"").replace(b"\0", b"")).split("\n"))
        return {key.strip(): value.strip().replace("\\n", "\n") for key, _, value in lines if value.strip()}

    @property
    def bext(self) -> Bext | None:
        if len(body := self.chunks.get(b"bext", b"")) < BEXT.size:
            return None
        *texts, time_reference = BEXT.unpack_from(body)
        return Bext._make([*map(_text, texts), time_reference])

    @property
    def ixml(self) -> str:
        return _text(self.chunks.get(b"iXML", b""))

    @property
    def info(self) -> dict[str, str]:
        """The INFO list, by its four-letter names, such as `ICMT` and `IART`."""
        return {name.decode("latin-1"): _text(body) for name, body in _subchunks(self.chunks.get(b"LIST", b"")[4:])}

    @property
    def comment(self) -> str:
        return self.info.get("ICMT", "")

    def without_loudness(self) -> "Metadata":
        """For a stem, which is not as loud as its recording."""
        bext = bytearray(self.chunks.get(b"bext", b""))
        if len(bext) < BEXT_LOUDNESS.stop or int.from_bytes(bext[BEXT_VERSION], "little") < 2:
            return self
        bext[BEXT_LOUDNESS] = UNKNOWN_LOUDNESS
        return replace(self, chunks={**self.chunks, b"bext": bytes(bext)})


def read_metadata(path: Path) -> Metadata:
    """Empty for other formats. What is damaged is left out, and reading the audio reports the damage."""
    try:
        with path.open("rb") as file:
            signature, size = file.read(12), path.stat().st_size
            if flac.SIGNATURE.match(signature):
                return _from_flac(file, size)
            if wav.SIGNATURE.match(signature) and not signature.startswith((b"RIFX", b"FORM")):
                return _from_wav(file, size)
            return Metadata()
    except OSError as error:
        raise WeaksepError(f"{path} cannot be read ({error.strerror}). Check the path and its permissions.") from error


def riff_chunk(name: bytes, body: bytes) -> bytes:
    return struct.pack("<4sI", name, len(body)) + body + b"\0" * (len(body) % 2)


def _from_wav(file: BinaryIO, size: int) -> Metadata:
    chunks, mask = {}, 0
    for name, start, length in wav.find_chunks(file, size):
        if name in (b"fmt ", *KEPT_CHUNKS) and length <= LARGEST_CHUNK_BYTES:
            file.seek(start)
            body = file.read(length)
            if name == b"fmt " and body.startswith(EXTENSIBLE):
                mask = int.from_bytes(body[20:24], "little")
            elif _is_kept(name, body):
                chunks[name] = body
    return Metadata(chunks, mask)


def _from_flac(file: BinaryIO, size: int) -> Metadata:
    """`flac --keep-foreign-metadata` stores RIFF chunks in application blocks. FFmpeg keeps only the comment."""
    chunks: dict[bytes, bytes] = {}
    comments: dict[str, str] = {}
    for kind, start, length in flac.find_blocks(file, size):
        file.seek(start)
        if kind == flac.APPLICATION and file.read(4) == b"riff":
            chunks |= {name: body for name, body in _subchunks(file.read(max(0, length - 4))) if _is_kept(name, body)}
        elif kind == flac.VORBIS_COMMENT:
            comments = _vorbis_comments(file.read(length))
    if comment := comments.get("COMMENT") or comments.get("DESCRIPTION"):
        chunks.setdefault(b"LIST", b"INFO" + riff_chunk(b"ICMT", comment.encode() + b"\0"))
    mask = re.fullmatch(r"0x0*([0-9a-f]{1,8})", comments.get(MASK_COMMENT, ""), re.IGNORECASE)
    return Metadata(chunks, int(mask[1], 16) if mask else 0)


def _is_kept(name: bytes, body: bytes) -> bool:
    return name in KEPT_CHUNKS and (name != b"LIST" or body.startswith(b"INFO"))


def _subchunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    start = 0
    while start + 8 <= len(data):
        name, length = struct.unpack_from("<4sI", data, start)
        yield name, data[start + 8 : start + 8 + length]
        start += 8 + length
        # A chunk of odd length should be padded, and not every writer does.
        start += length % 2 and data[start : start + 1] == b"\0"


def _vorbis_comments(block: bytes) -> dict[str, str]:
    """A vendor's name, a count, and then NAME=value strings. Each string follows its length."""
    comments, start = {}, 8 + int.from_bytes(block[:4], "little")
    while start + 4 <= len(block):
        stop = start + 4 + int.from_bytes(block[start : start + 4], "little")
        name, _, value = _text(block[start + 4 : stop]).partition("=")
        comments[name.upper()], start = value, stop
    return comments


def _text(data: bytes) -> str:
    """Up to the first zero byte. Older recorders write Latin-1 where the formats ask for UTF-8 or ASCII."""
    data = data.partition(b"\0")[0]
    try:
        return data.decode("utf-8-sig").strip()
    except UnicodeDecodeError:
        return data.decode("latin-1").strip()
