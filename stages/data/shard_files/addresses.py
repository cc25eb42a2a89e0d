"""Find and open shards in a folder, by a pattern, or at a URL. No address is ever given to a shell."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO, NamedTuple

from sepio.audio import printable, visible_files
from sepmodels.base.errors import WeaksepError
from stages.data.locations import URL, WILDCARD
from stages.data.shard_files.retries import retrying

SHARD_NAME = re.compile(r"(?!(metadata|manifest)\.parquet$)[^.].*\.(parquet|tar(\.(gz|bz2|xz))?|tgz)", re.I | re.S)
# What the kinds of store call a value that changes with a file's content.
VERSION_KEYS = ("ETag", "etag", "md5Hash", "Content-MD5", "blob_id", "Last-Modified")
PARALLEL_REQUESTS = 16
SILENT_SERVER_SECONDS = 120
BLOCK_BYTES = 8 << 20
EXAMPLE = "Give a folder, a pattern such as 'train-{000..099}.tar', or a URL."


class ShardFile(NamedTuple):
    address: str
    name: str
    """Relative to the folder that was given, or in which the pattern begins."""
    folder: str
    """That folder's own name."""
    size: int
    version: str


def file_name(address: str) -> str:
    return address.partition("?")[0].rpartition("/")[2] if URL.match(address) else Path(address).name


def is_parquet(address: str) -> bool:
    return file_name(address).lower().endswith(".parquet")


def is_pattern(given: str) -> bool:
    return bool(WILDCARD.search(given)) and not os.path.lexists(given)


def find_shards(given: Sequence[str]) -> list[ShardFile]:
    """In the order of `given`, and within each by name."""
    found: dict[str, ShardFile] = {}
    for each in given:
        if not (shards := _find(each if URL.match(each) else Path(each).expanduser().as_posix())):
            raise WeaksepError(f"{printable(each)} holds no tars and no Parquet files. {EXAMPLE}")
        found |= {shard.address: shard for shard in shards}
    return list(found.values())


def _find(given: str) -> list[ShardFile]:
    from braceexpand import braceexpand

    if given.startswith("pipe:"):
        raise WeaksepError(f"{given} is a command, and weaksep runs none. {EXAMPLE}")
    if is_pattern(given):
        base = WILDCARD.split(given)[0].rpartition("/")[0]
        try:
            names = list(braceexpand(given, escape=False))
        except ValueError as error:
            raise WeaksepError(f"The braces in {given} do not match. {EXAMPLE}") from error
    else:
        base, names = given.rpartition("/")[0] if _names_a_shard(given) else given.rstrip("/"), [given]
    with ThreadPoolExecutor(PARALLEL_REQUESTS) as pool:
        listed = {
            address: info
            for each in pool.map(_list_remote if URL.match(given) else _list_local, names)
            for address, info in each.items()
            if _names_a_shard(address)
        }
        versions = dict(zip(listed, pool.map(_size_and_version, listed, listed.values()), strict=True))
    folder = file_name(base) if URL.match(base) else Path(os.path.normpath(Path(base).absolute())).name
    return [
        ShardFile(address, address.removeprefix(f"{base}/").partition("?")[0], folder, *versions[address])
        for address in sorted(listed)
    ]


def _names_a_shard(address: str) -> bool:
    return bool(SHARD_NAME.fullmatch(file_name(address))) and (bool(URL.match(address)) or not Path(address).is_dir())


def _list_local(name: str) -> dict[str, Mapping[str, Any]]:
    path = Path(name)
    if path.exists():
        matches = [path]
    elif "*" in name:
        matches = list(Path(path.anchor).glob(str(path.relative_to(path.anchor))))
    else:
        raise WeaksepError(
            f"{printable(name)} does not exist. Check the path (--audio, or corpus.audio in params.yaml)."
        )
    return {file.as_posix(): {} for each in matches for file in (visible_files(each) if each.is_dir() else [each])}


def _list_remote(url: str) -> dict[str, Mapping[str, Any]]:
    if "*" not in url and _names_a_shard(url):
        return {url: {}}
    with reporting(url):
        store, path = _store(url)
        found = store.glob(path, detail=True) if "*" in url else store.find(path.rstrip("/") + "/", detail=True)
        return {store.unstrip_protocol(name): info for name, info in found.items()}


def _size_and_version(address: str, info: Mapping[str, Any]) -> tuple[int, str]:
    with reporting(address):
        if not URL.match(address):
            status = Path(address).stat()
            return status.st_size, str(status.st_mtime_ns)
        if not info.get("size"):
            store, path = _store(address)
            info = store.info(path)
    return info.get("size") or 0, next((str(info[key]) for key in VERSION_KEYS if info.get(key)), "")


def _store(url: str) -> tuple[Any, str]:
    from fsspec.core import url_to_fs

    options: dict[str, Any] = {"use_listings_cache": False}
    if _is_http(url):
        from aiohttp import ClientTimeout

        # By default a download may last five minutes, however large the shard.
        timeout = ClientTimeout(sock_connect=SILENT_SERVER_SECONDS, sock_read=SILENT_SERVER_SECONDS)
        options["client_kwargs"] = {"timeout": timeout, "trust_env": True}
    store, path = url_to_fs(url, **options)
    return store, path


def _is_http(url: str) -> bool:
    return url.lower().startswith(("http://", "https://"))


@contextmanager
def reporting(address: str) -> Iterator[None]:
    """Each kind of store and of file has errors of its own."""
    try:
        yield
    except WeaksepError:
        raise
    except ImportError as error:
        raise WeaksepError(
            f"{address} needs another package ({error}). The `cluster` extra reads s3://, and `hub` reads hf://."
        ) from error
    except Exception as error:
        remedy = "Check the URL, the connection and your credentials, and repeat the command."
        if not URL.match(address):
            remedy = "Copy it again from its source, or take it out of corpus.audio."
        cause = error.__cause__ or error
        reason = f"{type(cause).__name__}: {str(cause).partition(' @ ')[0][:200]}"
        raise WeaksepError(f"The shard {printable(address)} cannot be read ({reason}). {remedy}") from error


def open_shard(address: str, seekable: bool = False) -> BinaryIO:
    """Unless it must be `seekable`, a shard on a web server comes in one request."""
    if not URL.match(address):
        return Path(address).open("rb")
    store, path = _store(address)
    file: BinaryIO = store.open(path, "rb", block_size=0 if _is_http(address) and not seekable else BLOCK_BYTES)
    return file


def read_span(address: str, offset: int, size: int) -> bytes:
    with reporting(address):
        if not URL.match(address):
            with open_shard(address) as file:
                file.seek(offset)
                return file.read(size)
        store, path = _store(address)
        content = bytes(retrying()(store.cat_file, path, start=offset, end=offset + size))
        # A server that ignores byte ranges sends the whole file.
        return content if len(content) <= size else content[offset : offset + size]


def folders_of(shard: ShardFile) -> list[str]:
    """From the outermost that was given to the one that holds it."""
    return [shard.folder, *PurePosixPath(shard.name).parts[:-1]]
