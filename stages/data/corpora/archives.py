"""Audio in tars that lists name: webdataset reads a plain one from any member on, and a compressed one in order."""

import re
import tarfile
from collections.abc import Iterator
from contextlib import nullcontext
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from sepio.audio import Samples, read_mono
from sepmodels.base.errors import WeaksepError
from stages.data.corpora.base import Recording
from stages.data.shard_files.samples import decode
from stages.data.shard_files.tars import TAR_ERRORS, bookmark, stream_members

TAR_NAME = re.compile(r".*\.(tar(\.(gz|bz2|xz))?|tgz)", re.IGNORECASE | re.DOTALL)


class Member(NamedTuple):
    name: str
    offset: int | None = None
    size: int | None = None
    number: int | None = None
    """In a compressed tar, in place of the offset and size."""


def list_members(path: Path) -> Iterator[Member]:
    try:
        if _is_plain(path):
            # Only the headers are read, which matters when few of the clips are wanted.
            with tarfile.open(path, "r:") as tar:
                yield from (Member(_base(each.name), each.offset_data, each.size) for each in tar if each.isfile())
        else:
            for number, (name, _) in enumerate(stream_members(lambda: path.open("rb"))):
                yield Member(_base(name), number=number)
    except TAR_ERRORS:
        print(f"{path} is damaged or breaks off; its further clips count as missing.")


def _base(name: str) -> str:
    return PurePosixPath(name).name


def _is_plain(path: Path) -> bool:
    try:
        with tarfile.open(path, "r:"):
            return True
    except tarfile.ReadError:
        return False


def read_recording(recording: Recording, rate_hz: int) -> Samples:
    if recording.byte_span:
        content = _member_at(recording.path, recording.byte_span[0])
    elif recording.member_number is not None:
        content = _streamed(recording.path, recording.member_number)
    else:
        return read_mono(recording.path, rate_hz)
    return decode(content, recording.file, rate_hz, lambda text: print(f"{recording.path}: {text}"))


def _member_at(path: Path, offset: int) -> bytes:
    """From any member's header on, a tar is a tar."""
    try:
        with path.open("rb") as tar:
            tar.seek(offset - tarfile.BLOCKSIZE)
            return next(stream_members(lambda: nullcontext(tar)))[1]
    except (*TAR_ERRORS, StopIteration) as error:
        raise WeaksepError(f"{path} is damaged or breaks off. Copy it again from its source.") from error


def _streamed(path: Path, number: int) -> bytes:
    mark, tar = bookmark(__name__), (path.absolute(), path.stat().st_mtime_ns)
    if mark.tar != tar or number < mark.position:
        mark.move_to(tar, stream_members(lambda: path.open("rb")))
    try:
        _, content = next(islice(mark.members or (), number - mark.position, None))
    except (*TAR_ERRORS, StopIteration) as error:
        mark.move_to(None)
        raise WeaksepError(f"{path} is damaged or breaks off. Copy it again from its source.") from error
    mark.position = number + 1
    return content
