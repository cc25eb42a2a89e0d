"""Read one split of a dataset, with one kind of label."""

from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sepio.labels.records import Split
from sepmodels.base.classes import BACKGROUND
from stages.data.dataset.answer_spans import AnswerSpan, by_file, read_answer_spans
from stages.data.dataset.in_place import InPlace
from stages.data.dataset.manifests import read_labels, read_manifest
from stages.data.dataset.mixing import Mixtures, Stems
from stages.data.dataset.records import Event
from stages.data.dataset.shards import Location, ShardFolder

Supervision = Literal["clip_labels", "frame_labels", "stems"]


class Clips:
    def __init__(self, root: Path, split: Split, supervision: Supervision | None) -> None:
        """Without `supervision`, only the audio can be read."""
        audio = read_manifest(root / "audio")
        labels = read_manifest(root / supervision) if supervision else audio
        chosen = pc.equal(audio.table["split"], split)
        self.root, self.info = root, audio.info
        self.supervision = supervision
        self._audio, self._labels = audio.table.filter(chosen), labels.table.filter(chosen)
        self._audio_shards = ShardFolder(root / "audio" / audio.shard_folder, audio.shard_hashes)
        self._stem_shards = ShardFolder(root / (supervision or "audio") / labels.shard_folder, labels.shard_hashes)
        self.shard_format = audio.shard_format
        self._in_place = None
        if audio.addresses and self._audio["member"].null_count < len(self):
            self._in_place = InPlace(root / "audio", audio.addresses, self.info.rate_hz)
        self._mixed: Mixtures | None = None
        if audio.mixed and supervision == "stems":
            self._mixed = Stems(root / "audio", audio, split, self._labels["layers"])
        elif audio.mixed:
            self._mixed = Mixtures(root / "audio", audio, split)

    def __len__(self) -> int:
        return int(self._audio.num_rows)

    @property
    def in_place(self) -> bool:
        """Whether the clips lie in the shards that the corpus came in, which are best read in order."""
        return self._in_place is not None

    def column(self, name: str) -> pa.ChunkedArray:
        """A column of the audio manifest, with a value for each clip."""
        return self._audio[name]

    def audio(self, index: int) -> NDArray[np.float32]:
        """(sample,)"""
        if self._mixed:
            return self._mixed.audio(index)
        if self._in_place:
            (row,) = self._audio.slice(index, 1).to_pylist()
            return self._in_place.audio(index, row, starts_shard=index == self.by_shard[row["shard"]].start)
        shard, offset, size = (self.column(name)[index].as_py() for name in ("shard", "offset", "size"))
        return self._audio_shards.read_audio(Location(shard=shard, offset=offset, size=size))

    def labels(self, index: int) -> tuple[list[str], list[Event]]:
        """The classes that are tagged without times, and the timed events."""
        if self.supervision is None:
            return [], []
        if self.supervision == "clip_labels":
            return self._labels["tags"][index].as_py(), []
        return read_labels(self._labels["events"][index].as_py())

    def events(self, index: int) -> list[Event]:
        return self.labels(index)[1]

    @cached_property
    def answers(self) -> dict[str, list[AnswerSpan]]:
        """By file. They give times, so what learns from tags gets none."""
        return {} if self.supervision in (None, "clip_labels") else by_file(read_answer_spans(self.root))

    def tags(self, index: int) -> frozenset[str]:
        """Every class that is labelled, with times or without."""
        tags, events = self.labels(index)
        return frozenset([*tags, *(event.label for event in events)])

    def stems(self, index: int) -> dict[str, NDArray[np.float32]]:
        """Only `stems` supervision knows what they are."""
        if self.supervision != "stems":
            raise PermissionError(f"What learns from {self.supervision} has no stems.")
        if isinstance(self._mixed, Stems):
            return self._mixed.stems(index)
        return {stem["label"]: self._stem_shards.read_audio(stem) for stem in self._labels["stems"][index].as_py()}

    def by_class(self) -> dict[str, NDArray[np.int64]]:
        """The indices of each class's clips."""
        column = self._labels["tags" if self.supervision == "clip_labels" else "events"].combine_chunks()
        labels = column.flatten() if self.supervision == "clip_labels" else column.flatten().field("label")
        numbers = pc.index_in(labels, pa.array(self.info.classes, pa.string())).to_numpy(zero_copy_only=False)
        order = np.argsort(numbers, kind="stable")
        starts = np.searchsorted(numbers[order], np.arange(1, len(self.info.classes)))
        groups = np.split(pc.list_parent_indices(column).to_numpy()[order], starts)
        return {label: np.unique(group) for label, group in zip(self.info.classes, groups, strict=True)}

    @cached_property
    def by_shard(self) -> dict[str, range]:
        """The indices of each shard's clips."""
        counts = pc.value_counts(self.column("shard")).to_pylist()
        stops = accumulate(each["counts"] for each in counts)
        return {each["values"]: range(stop - each["counts"], stop) for each, stop in zip(counts, stops, strict=True)}

    def activity(self, index: int, classes: tuple[str, ...], hop_samples: int, frames: int) -> NDArray[np.float32]:
        """(class, frame): 1 in each frame that is the nearest to some sample of an event, and everywhere for a tag."""
        activity = np.zeros((len(classes), frames), np.float32)
        tags, events = self.labels(index)
        activity[[classes.index(label) for label in tags + [BACKGROUND] * (BACKGROUND in classes)]] = 1
        for label, onset, offset in events:
            first, last = ((sample + hop_samples // 2) // hop_samples for sample in (onset, offset - 1))
            activity[classes.index(label), first : last + 1] = 1
        return activity

    def priors(self, classes: tuple[str, ...], frames: int = 256, most_clips: int = 20_000) -> NDArray[np.float32]:
        """(class,): the share of frames in which each class is active; for tags, the share of clips."""
        if not len(self):
            return np.zeros(len(classes), np.float32)
        indices = range(0, len(self), -(-len(self) // most_clips))
        hop_samples = -(-self.info.clip_samples // frames)
        total = sum(self.activity(index, classes, hop_samples, frames).mean(axis=1) for index in indices)
        return np.asarray(total / len(indices), np.float32)
