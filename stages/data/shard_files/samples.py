"""One recording of a shard, with what the shard says of it."""

from collections.abc import Callable, Mapping
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from sepio.audio import AUDIO_SUFFIX, Samples, open_audio


class Sample(NamedTuple):
    number: int
    """Its place among the shard's recordings."""
    name: str
    audio: bytes
    """Still encoded."""
    fields: Mapping[str, Any]
    offset: int | None = None
    """Where `audio` lies in the shard, if it lies there uncompressed."""


def decode(content: bytes, name: str, rate_hz: int, warn: Callable[[str], object] = lambda _: None) -> Samples:
    """(sample,). It goes through a file, and so gets all the checks and repairs that a loose recording gets."""
    suffix = PurePosixPath(name).suffix
    with TemporaryDirectory() as scratch:
        (copy := Path(scratch, "clip" + suffix * bool(AUDIO_SUFFIX.fullmatch(suffix)))).write_bytes(content)
        file = open_audio(copy, warn=lambda text: warn(text.replace(str(copy), name)))
        return np.concatenate(list(file.mono_blocks(rate_hz)))
