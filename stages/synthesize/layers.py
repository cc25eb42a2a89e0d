"""Store scenes as their events: each sound once, and for each scene how to mix it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sepio.audio import Samples
from sepio.labels.records import Split
from sepmodels.base.atomic import atomic_folder, link_or_copy
from sepmodels.base.classes import BACKGROUND
from stages.data.dataset.manifests import MIXED_SCHEMAS, Manifest, read_manifest, write_manifest
from stages.data.dataset.mixing import DRY, LAYERS, SOUND_SHARDS, SOUNDS, Layer
from stages.data.dataset.records import DatasetInfo
from stages.data.dataset.shards import Location, ShardFolder, shard_hash, write_shard
from stages.data.dataset.sounds import SAMPLE_BYTES
from stages.runtime.disk_check import require_disk_space_for_stage
from stages.runtime.workspace import Workspace
from stages.synthesize.native import gain_of
from stages.synthesize.scenes import Placement
from stages.synthesize.surroundings import Surrounding, read_sounding

SHARD_BYTES = 64_000_000


class Drawn(NamedTuple):
    """A layer that still names its files. Its `sound` counts within the split of the corpus."""

    split: Split
    scene: int
    layer: Layer
    background: Surrounding | None
    response: Surrounding | None
    file_samples: int
    """Of the background or the response."""


def drawn_layer(split: Split, scene: int, placement: Placement, rate_hz: int) -> Drawn:
    origin, is_background = placement.origin, placement.label == BACKGROUND
    layer = Layer(
        sound=origin.clip,
        looped_samples=origin.skipped_samples + origin.samples,
        response=DRY,
        delay_samples=origin.delay_samples,
        start_sample=origin.skipped_samples + placement.source_start_sample,
        samples=placement.samples,
        onset_sample=placement.onset_sample,
        gain=origin.scale * gain_of(placement, rate_hz),
        fades=not is_background,
    )
    background, response = (origin.file, None) if is_background else (None, origin.file)
    return Drawn(split, scene, layer, background, response, origin.file_samples)


def write_mixed(workspace: Workspace, info: DatasetInfo, tables: dict[str, pa.Table], drawn: list[Drawn]) -> None:
    """`tables` holds the rows of each manifest."""
    root, corpus = workspace.outputs, workspace.outputs / "corpus" / "audio"
    clips = read_manifest(corpus)
    rows = {split: np.flatnonzero(clips.table["split"].to_numpy() == split) for split in {each.split for each in drawn}}
    layers = [each.layer._replace(sound=int(rows[each.split][each.layer.sound])) for each in drawn]
    files = _Files(drawn, info)
    require_disk_space_for_stage(workspace, files.size_bytes)

    with atomic_folder(root / "audio") as folder:
        (shards := folder / SOUND_SHARDS).mkdir()
        sounds, hashes = _link_corpus(corpus, clips, shards), dict(clips.shard_hashes)
        for number, group in groupby(files.pieces(), lambda piece: piece.shard):
            with write_shard(path := shards / f"files-{number:06d}.tar", info.rate_hz) as writer:
                for _, audio, users, is_excerpt in group:
                    for user in users:
                        layers[user] = _using(layers[user], drawn[user], len(sounds), is_excerpt)
                    location = writer.add(f"sound-{len(sounds):09d}.wav", audio)
                    sounds.append({**location, "samples": len(audio), "is_wav": True})
            hashes[path.name] = shard_hash(path)
        columns = {"split": [each.split for each in drawn], "scene": [each.scene for each in drawn]}
        columns |= {name: [getattr(layer, name) for layer in layers] for name in Layer._fields}
        pq.write_table(pa.table(columns), folder / LAYERS)
        pq.write_table(pa.Table.from_pylist(sounds), folder / SOUNDS)
        write_manifest(folder, Manifest(tables["audio"], info, hashes, SOUND_SHARDS, mixed=True))
    for part in MIXED_SCHEMAS.keys() - {"audio"}:
        shared = (hashes, f"../audio/{SOUND_SHARDS}", True) if part == "stems" else ({}, ".", False)
        with atomic_folder(root / part) as folder:
            write_manifest(folder, Manifest(tables[part], info, *shared))


def _link_corpus(corpus: Path, clips: Manifest, target: Path) -> list[dict[str, Any]]:
    """The corpus's shards hold no labels, and under a second name they cost no space."""
    for name in clips.shard_hashes:
        # One that is missing is read from object storage, by its hash.
        if (corpus / name).exists():
            link_or_copy((corpus / name).resolve(), target / name)
    sounds = clips.table.select(["shard", "offset", "size", "samples"]).to_pylist()
    start = Location(shard=sounds[0]["shard"], offset=sounds[0]["offset"], size=4)
    is_wav = ShardFolder(corpus, clips.shard_hashes).read(start) == b"RIFF"
    return [sound | {"is_wav": is_wav} for sound in sounds]


def _using(layer: Layer, drawn: Drawn, sound: int, is_excerpt: bool) -> Layer:
    if drawn.response:
        return layer._replace(response=sound)
    return layer._replace(sound=sound, start_sample=0 if is_excerpt else layer.start_sample)


class _Piece(NamedTuple):
    shard: int
    audio: Samples
    users: Sequence[int]
    is_excerpt: bool


class _Files:
    """The backgrounds and responses that were drawn. Of a long background, only the parts that are heard."""

    def __init__(self, drawn: Sequence[Drawn], info: DatasetInfo) -> None:
        self._drawn, self._info = drawn, info
        self._users: dict[tuple[Surrounding, bool], list[int]] = defaultdict(list)
        for number, each in enumerate(drawn):
            if path := each.background or each.response:
                self._users[path, bool(each.background)].append(number)

    @property
    def size_bytes(self) -> int:
        return SAMPLE_BYTES * sum(map(self._stored_samples, self._users.values()))

    def _stored_samples(self, users: Sequence[int]) -> int:
        first = self._drawn[users[0]]
        return min(first.file_samples, len(users) * self._info.clip_samples) if first.background else first.file_samples

    def pieces(self) -> Iterator[_Piece]:
        written = 0
        for (path, _), users in self._users.items():
            audio, shard = read_sounding(path, self._info.rate_hz), written // SHARD_BYTES
            written += SAMPLE_BYTES * self._stored_samples(users)
            if self._stored_samples(users) == len(audio):
                yield _Piece(shard, audio, users, False)
                continue
            for user in users:
                heard = self._drawn[user].layer.start_sample + np.arange(self._info.clip_samples)
                yield _Piece(shard, np.take(audio, heard, mode="wrap"), [user], True)
