"""Outputs appear whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic(target: Path) -> Iterator[Path]:
    """Yield a temporary path for a file or folder, and rename it to `target` if the block succeeds."""
    target.parent.mkdir(parents=True, exist_ok=True)
    # The target's name stays out of it: that may already be as long as the file system allows.
    partial = target.with_name(f".partial-{os.urandom(6).hex()}{target.suffix[:12]}")
    try:
        yield partial
        if partial.is_dir() and target.is_dir():
            shutil.rmtree(target)
        partial.replace(target)
    finally:
        if partial.is_dir():
            shutil.rmtree(partial)
        else:
            partial.unlink(missing_ok=True)


@contextmanager
def atomic_folder(target: Path) -> Iterator[Path]:
    with atomic(target) as partial:
        partial.mkdir()
        yield partial
