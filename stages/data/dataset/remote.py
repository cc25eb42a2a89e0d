"""Shards in object storage, named by their hash, so that any number of runs can share one place."""

import tarfile
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

from sepmodels.base.errors import WeaksepError
from stages.data.dataset.manifests import SCHEMAS, read_manifest
from stages.data.shard_files.retries import retrying
from stages.data.shard_files.tars import bookmark, stream_members
from stages.runtime.progress import progress

SHARDS_VARIABLE = "WEAKSEP_SHARDS_URL"
READS_BEFORE_STREAMING = 3
STREAM_BLOCK_BYTES = 8 << 20


def shard_url(base: str, sha256: str) -> str:
    return f"{base.rstrip('/')}/{sha256}.tar"


def read_member(reader: Hashable, url: str, offset: int, size: int) -> bytes:
    """A request for each member, as training needs; but a stream for a reader that goes through a shard in order."""
    mark, start = bookmark(reader), offset - tarfile.BLOCKSIZE
    if (mark.tar, mark.position) != (url, start):
        mark.move_to(url)
    mark.reads_in_order += 1
    content = b""
    if mark.reads_in_order > READS_BEFORE_STREAMING:
        mark.members = mark.members or stream_members(partial(_open_at, url, start))
        # Each kind of store has errors of its own. The request below tries again, and reports what lasts.
        with suppress(Exception):
            _, content = next(mark.members)
        if len(content) != size:
            mark.move_to(url)
    mark.position = offset + size + -size % tarfile.BLOCKSIZE
    return content if len(content) == size else read_range(url, offset, size)


@contextmanager
def _open_at(url: str, start: int) -> Iterator[BinaryIO]:
    """From any member's header on, a tar is a tar."""
    from fsspec.core import url_to_fs

    store, path = url_to_fs(url)
    with store.open(path, "rb", block_size=STREAM_BLOCK_BYTES) as file:
        file.seek(start)
        yield file


def read_range(url: str, offset: int, size: int) -> bytes:
    from fsspec.core import url_to_fs

    try:
        store, path = url_to_fs(url)
        return bytes(retrying()(store.cat_file, path, start=offset, end=offset + size))
    except Exception as error:
        # Each kind of store has errors of its own.
        raise WeaksepError(
            f"{url} cannot be read ({error!r}). Check {SHARDS_VARIABLE}, and run `weaksep upload`."
        ) from error


def upload_shards(outputs: Path, base: str) -> tuple[int, int]:
    """How many shards were copied, of how many."""
    from fsspec.core import url_to_fs

    shards: dict[str, Path] = {}
    for part in SCHEMAS:
        manifest = read_manifest(outputs / part)
        shards |= {
            digest: outputs / part / manifest.shard_folder / name for name, digest in manifest.shard_hashes.items()
        }
    copied = 0
    try:
        with progress("upload") as advance:
            for number, (digest, path) in enumerate(shards.items()):
                store, target = url_to_fs(shard_url(base, digest))
                if not (store.exists(target) and store.size(target) == path.stat().st_size):
                    store.put_file(str(path), target)
                    copied += 1
                advance(number / len(shards), path.name)
    except Exception as error:
        remedy = "Check that the bucket exists, your credentials, and that the `cluster` extra is installed."
        raise WeaksepError(f"Uploading to {base} failed ({error!r}). {remedy}") from error
    return copied, len(shards)
