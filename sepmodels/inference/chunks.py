"""Cut a recording into the overlapping chunks that a model hears at once."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np

from sepmodels.base.samples import Samples
from sepmodels.inference.buffers import SampleBuffer, channel_groups
from sepmodels.inference.label_mask import LabelMask
from sepmodels.inference.offset import Offset, find_offset, offset_samples
from sepmodels.inference.resampling import resample_into
from sepmodels.separators.class_wise.model import Separator
from sepmodels.separators.query.model import Querying

Splitter = Separator | Querying
Owner = TypeVar("Owner")

OVERLAP_SHARE = 0.25


@dataclass(frozen=True)
class Chunk(Generic[Owner]):
    owner: Owner
    """Whatever the caller needs to tell its inputs apart."""
    audio: Samples
    """(channel, sample). It may be too large for memory, so do not copy it whole: see `buffers`."""
    rate_hz: int
    overlap_before: int
    overlap_after: int
    """Samples shared with the next chunk; 0 marks an input's last."""
    start_sample: int
    label_mask: LabelMask | None
    scratch: Path | None = None
    """The folder for temporary files. By default, the system's."""

    @cached_property
    def offsets(self) -> list[Offset]:
        return [find_offset(channel) for group in channel_groups(self.audio) for channel in self.audio[group]]

    def input_samples(self, model: Splitter) -> int:
        """Its length at the model's rate, in whole clips, so that no result depends on its batch."""
        spec = model.spec
        clips = math.ceil(self.audio.shape[1] * spec.rate_hz / self.rate_hz / spec.clip_samples)
        return min(clips * spec.clip_samples, spec.chunk_samples)

    def network_input(self, model: Splitter) -> tuple[Samples, float]:
        """(channel, sample) at the model's rate and without offsets, and the peak that it was divided by.

        At unit peak, neither very quiet nor very loud audio leaves the range of float32.
        """
        peak = float(np.finfo(np.float32).tiny)
        for sound in map(self._centred, channel_groups(self.audio)):
            peak = float(max(peak, sound.max(initial=0), -sound.min(initial=0)))
        samples = self.input_samples(model)
        inputs = SampleBuffer(len(self.audio), samples, self.scratch)
        for group in channel_groups(self.audio, max(samples, self.audio.shape[1])):
            sound = self._centred(group) / np.float32(peak)
            resampled = np.empty((len(sound), samples), np.float32)
            resample_into(resampled, sound, self.rate_hz, model.spec.rate_hz)
            inputs.put(resampled, 0, group.start)
        return inputs.finish(), peak

    def _centred(self, channels: slice) -> Samples:
        audio, offsets = self.audio[channels], self.offsets[channels]
        return audio - offset_samples(offsets, 0, audio.shape[1]) if any(each.value for each in offsets) else audio


def cut(
    model: Splitter,
    owner: Owner,
    blocks: Iterable[Samples],
    rate_hz: int,
    label_mask: LabelMask | None = None,
    scratch: Path | None = None,
) -> Iterator[Chunk[Owner]]:
    """(channel, sample) blocks of any size -> chunks as long as the model hears at once."""
    size = max(4, round(model.spec.chunk_samples * rate_hz / model.spec.rate_hz))
    overlap, before = round(size * OVERLAP_SHARE), 0
    pending, start = None, 0
    for block in blocks:
        if pending is None:
            pending = SampleBuffer(len(block), size, scratch)
        while block.shape[1] > (free := size - len(pending)):
            pending.put(block[:, :free], len(pending))
            audio, block = pending.finish(), block[:, free:]
            yield Chunk(owner, audio, rate_hz, before, overlap, start, label_mask, scratch)
            pending, before, start = SampleBuffer(len(block), size, scratch), overlap, start + size - overlap
            for group in channel_groups(audio):
                pending.put(audio[group, size - overlap :], 0, group.start)
            del audio
        pending.put(block, len(pending))
    if pending is not None:
        yield Chunk(owner, pending.finish(), rate_hz, before, 0, start, label_mask, scratch)
