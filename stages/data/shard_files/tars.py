"""Read a tar from front to back with webdataset.

It is given open files and never names, since it would run a name such as `pipe:...` through a shell.
"""

import os
import tarfile
import threading
import zlib
from collections.abc import Callable, Generator, Hashable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import BinaryIO

TAR_ERRORS = (tarfile.TarError, EOFError, OSError, zlib.error)

Members = Generator[tuple[str, bytes], None, None]

_kept = threading.local()


def stream_members(open_tar: Callable[[], AbstractContextManager[BinaryIO]]) -> Members:
    """The name and content of each file. The tar may be compressed."""
    from webdataset.tariterators import tar_file_iterator

    with open_tar() as file:
        for member in tar_file_iterator(file, skip_meta=None):
            yield member["fname"], member["data"]


@dataclass
class Bookmark:
    """How far a tar has been read, so that a reader that asks for one member at a time need not start again."""

    tar: Hashable = None
    position: int = 0
    members: Members | None = None
    reads_in_order: int = 0

    def move_to(self, tar: Hashable, members: Members | None = None) -> None:
        if self.members:
            self.members.close()
        self.tar, self.position, self.members, self.reads_in_order = tar, 0, members, 0


def bookmark(reader: Hashable) -> Bookmark:
    """Each thread and each forked process has its own, as an open stream cannot be shared."""
    bookmarks: dict[Hashable, Bookmark] = vars(_kept).setdefault("bookmarks", {})
    return bookmarks.setdefault((os.getpid(), reader), Bookmark())
