"""A file as the input of detectors and query nets: in mono at their rate, without a DC offset."""

from collections.abc import Iterator
from dataclasses import fields

from sepio.audio import AudioFile
from sepmodels.base.samples import Samples
from sepmodels.inference.offset import offset_in


class _Centred(AudioFile):
    def blocks(self) -> Iterator[Samples]:
        return (block - offset_in(block) for block in super().blocks())


def tagger_blocks(source: AudioFile, rate_hz: int) -> Iterator[Samples]:
    """(sample,) pieces. The offset goes first, or resampling would turn its two ends into clicks."""
    centred = _Centred(**{field.name: getattr(source, field.name) for field in fields(source)})
    return centred.mono_blocks(rate_hz)
