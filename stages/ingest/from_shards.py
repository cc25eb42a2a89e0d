"""Ingest a corpus that comes in shards. Each is one job, and is read once, from front to back."""

import sys
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from sepio.audio import first_few, printable
from sepio.labels.records import Split
from sepio.labels.values import class_key
from sepmodels.base.errors import WeaksepError
from stages.data.corpora.audioset import CLIP_SECONDS
from stages.data.corpora.cutting import cut_clips
from stages.data.corpora.shards import Shards, drawn_split
from stages.data.dataset.records import SPLITS, AudioOptions, Clip
from stages.data.dataset.shards import stored_bytes
from stages.data.dataset.writer import ClipWriter, ShardPlan, WrittenShard, renamed_classes
from stages.data.locations import portable
from stages.data.shard_files.addresses import ShardFile, find_shards
from stages.data.shard_files.fields import flattened, split_of_sample, split_of_shard
from stages.data.shard_files.reading import read_samples
from stages.data.shard_files.samples import Sample, decode
from stages.runtime.disk_check import require_disk_space_for_stage
from stages.runtime.fanout import fan_out
from stages.runtime.workspace import Workspace

SAMPLED_RECORDINGS = 20
NO_LABELS, DAMAGED = "have no labels", "are empty or damaged"


@dataclass
class LeftOut:
    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)

    def add(self, reason: str, example: str) -> None:
        self.counts[reason] += 1
        self.examples.setdefault(reason, example)


class Job(NamedTuple):
    number: int
    shard: ShardFile
    address: str
    """As it goes into the manifest."""


@dataclass(frozen=True)
class Reader:
    corpus: Shards
    audio: AudioOptions
    seed: int
    shares: Mapping[bool, Mapping[Split, float]]
    """For samples with and without a split field."""
    class_ids: Mapping[str, str]

    def recordings(self, shard: ShardFile, left_out: LeftOut) -> Iterator[tuple[Sample, Split, list[Clip]]]:
        with closing(read_samples(shard.address)) as samples:
            for sample in samples:
                file, fields = printable(f"{shard.name}/{sample.name}"), flattened(sample.fields)
                if (labels := self.corpus.labels(fields, file)) is None:
                    left_out.add(NO_LABELS, f"{file}, whose fields are: {', '.join(fields) or 'none'}")
                    continue
                try:
                    audio = decode(sample.audio, file, self.audio.rate_hz, partial(print, file=sys.stderr))
                except WeaksepError:
                    left_out.add(DAMAGED, file)
                    continue
                if self.corpus.audioset:
                    # Downloads run a little over, which would make a second clip of each.
                    audio = audio[: CLIP_SECONDS * self.audio.rate_hz]
                tags = list(dict.fromkeys(self._class(label, file) for label in labels))
                source, named = printable(self.corpus.source(fields, sample.audio)), split_of_sample(fields)
                if (split := named or split_of_shard(shard) or "train") == "train":
                    split = drawn_split(source, self.shares[named is not None], self.seed)
                cuts = cut_clips([audio], self.audio.clip_samples)
                yield sample, split, [Clip(clip, file, source, start, tags) for start, clip in cuts]

    def _class(self, label: str, file: str) -> str:
        if not self.corpus.audioset:
            return printable(label)
        if (key := class_key(label)) not in self.class_ids:
            raise WeaksepError(
                f"{file}: '{label}' is none of AudioSet's classes. Name another field with corpus.label_columns, or "
                "set corpus.audioset to false to take the labels as they are."
            )
        return self.class_ids[key]

    def is_copied(self, split: Split) -> bool:
        """Validation and test clips are few, and are read many times in any order."""
        return split != "train" or not self.corpus.in_place


def ingest_shards(workspace: Workspace, corpus: Shards, audio: AudioOptions, seed: int) -> list[WrittenShard]:
    corpus.record_remote_files(workspace.root)
    shards = find_shards(corpus.addresses)
    shares = {has_field: corpus.shares(shards, has_field) for has_field in (False, True)}
    reader = Reader(corpus, audio, seed, shares, corpus.class_ids())
    print(require_disk_space_for_stage(workspace, _copied_bytes(reader, shards)), flush=True)
    jobs = [Job(number, shard, portable(shard.address, workspace.root)) for number, shard in enumerate(shards)]
    results = fan_out("ingest", partial(_ingest_shard, reader, workspace.work), jobs, workspace.work)
    written = [each for shards_of_job, _ in results for each in shards_of_job]
    _report(written, [left_out for _, left_out in results])
    return _with_one_spelling(written)


def _ingest_shard(reader: Reader, work: Path, job: Job) -> tuple[list[WrittenShard], LeftOut]:
    audio, left_out = reader.audio, LeftOut()
    with ExitStack() as stack:
        writers = {
            split: stack.enter_context(
                ClipWriter(ShardPlan(work, audio.rate_hz, split, job.number, audio.shard_format))
            )
            for split in SPLITS
        }
        for sample, split, clips in reader.recordings(job.shard, left_out):
            place = {"member": sample.number, "offset": sample.offset, "size": len(sample.audio)}
            for clip in clips:
                if reader.is_copied(split):
                    writers[split].add(clip)
                else:
                    writers[split].refer(clip, job.address, place | {"checksum": zlib.crc32(sample.audio)})
    return [writer.written() for writer in writers.values() if len(writer)], left_out


def _copied_bytes(reader: Reader, shards: Sequence[ShardFile]) -> float:
    """From what the first recordings take before and after."""
    first = [(each, clips) for each, _, clips in islice(reader.recordings(shards[0], LeftOut()), SAMPLED_RECORDINGS)]
    after = sum(
        stored_bytes(clip, reader.audio.rate_hz, reader.audio.shard_format) for _, clips in first for clip in clips
    )
    growth = after / max(sum(len(sample.audio) for sample, _ in first), 1)
    held_out = sum(reader.shares[False].values())
    return growth * sum(
        shard.size * (1 if reader.is_copied(split_of_shard(shard) or "train") else held_out) for shard in shards
    )


def _report(written: Sequence[WrittenShard], left_out: Sequence[LeftOut]) -> None:
    examples = {reason: example for each in reversed(left_out) for reason, example in each.examples.items()}
    counts = sum((each.counts for each in left_out), Counter[str]())
    lines = [f"{count} recordings {reason}, such as {examples[reason]}." for reason, count in counts.items()]
    if not written:
        remedy = "Name the labels' field with corpus.label_columns." if NO_LABELS in counts else "Check corpus.audio."
        raise WeaksepError(" ".join(["The shards hold no usable recording.", *lines, remedy]))
    for line in lines:
        print(f"Left out: {line}")
    sources = {
        split: pa.chunked_array(
            [chunk for each in written if each.plan.split == split for chunk in each.tables["audio"]["source"].chunks],
            pa.string(),
        )
        for split in SPLITS
    }
    if empty := [split for split in SPLITS if not len(sources[split])]:
        remedy = (
            "Add shards that are not named for testing" if empty[0] == "train" else f"Raise corpus.{empty[0]}_share"
        )
        raise WeaksepError(f"No recording fell into the {empty[0]} split. {remedy}, or add recordings.")
    tested = pc.unique(sources["test"])
    if shared := pc.unique(pc.filter(sources["train"], pc.is_in(sources["train"], tested))).to_pylist():
        print(
            f"Warning: {len(shared)} sources ({first_few(shared)}) are in training and in test shards, so scores will "
            "flatter. Take them out of one."
        )


def _with_one_spelling(written: list[WrittenShard]) -> list[WrittenShard]:
    """`Barn owl` and `barn_owl` are one class, as in label files."""
    labels = sorted({label for shard in written for label in shard.labels})
    first = {class_key(label): label for label in reversed(labels)}
    if merged := {label: first[class_key(label)] for label in labels if first[class_key(label)] != label}:
        print(
            "Spellings of one class were merged:", first_few([f"'{old}' into '{new}'" for old, new in merged.items()])
        )
    return [renamed_classes(shard, merged) if shard.labels & merged.keys() else shard for shard in written]
