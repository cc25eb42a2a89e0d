"""Make the scenes shard by shard, or pass recordings that are already mixtures through."""

import json
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sepio.audio import first_few
from sepio.labels.records import Split
from sepmodels.base.atomic import atomic_folder
from sepmodels.base.classes import BACKGROUND
from stages.data.dataset.manifests import MIXED_SCHEMAS, label_columns, read_manifest
from stages.data.dataset.reader import Clips
from stages.data.dataset.records import SPLITS, Clip, DatasetInfo, Event
from stages.data.dataset.writer import ShardPlan, WrittenShard, assemble, pass_through, write_clips
from stages.runtime.disk_check import require_disk_space_for_stage
from stages.runtime.fanout import fan_out
from stages.runtime.workspace import Workspace
from stages.settings.synthesis import SynthesizeOptions
from stages.synthesize.layers import Drawn, drawn_layer, write_mixed
from stages.synthesize.scenes import Placement, SceneDrawer
from stages.synthesize.surroundings import record_splits, shared_with_test
from stages.tracking.tracker import Tracker

SCENES_PER_SHARD = 250

Job = tuple[ShardPlan, range]


class DrawnShard(NamedTuple):
    tables: dict[str, pa.Table]
    layers: list[Drawn]


def synthesize(workspace: Workspace, tracker: Tracker, options: SynthesizeOptions, seed: int) -> None:
    root, corpus = workspace.outputs, workspace.outputs / "corpus"
    info = read_manifest(corpus / "audio").info
    with atomic_folder(root / "scenes") as folder:
        if info.isolated:
            pq.write_table(_make_scenes(workspace, info, options, seed), folder / "events.parquet")
        else:
            print("The recordings are mixtures already, and pass through.")
            pass_through(corpus, root)
        priors = {
            kind: dict(zip(info.classes, Clips(root, "train", kind).priors(info.classes).tolist(), strict=True))
            for kind in ("frame_labels", "clip_labels")
        }
        (folder / "priors.json").write_text(json.dumps(priors, indent=2))
    tracker.log_metrics({f"prior/{kind}/{label}": share for kind in priors for label, share in priors[kind].items()})
    tracker.log_artifact(root / "scenes")


def export_jams(
    workspace: Workspace, options: SynthesizeOptions, seed: int, split: Split, count: int, out: Path
) -> None:
    """The first `count` scenes of a split, named by their index, with the sources that they use."""
    from stages.synthesize.jams import write_jams

    drawer = SceneDrawer(workspace.outputs / "corpus", split, options, seed)
    for index in range(count):
        write_jams(out / f"{_scene_name(split, index)}.jams", drawer.draw(index), drawer.info)


def _scene_name(split: Split, index: int) -> str:
    return f"{split}-{index:06d}"


def _make_scenes(workspace: Workspace, info: DatasetInfo, options: SynthesizeOptions, seed: int) -> pa.Table:
    """Returns the event list, a row per placement."""
    root, info = workspace.outputs, info.model_copy(update={"isolated": False})
    record_splits(options)
    _warn_of_shared_files(options)
    require_disk_space_for_stage(workspace, options.stored_bytes(info.clip_samples, len(info.classes)))
    jobs = []
    for split in SPLITS:
        if absent := [
            label for label, clips in Clips(root / "corpus", split, "clip_labels").by_class().items() if not len(clips)
        ]:
            print(f"The {split} scenes lack {', '.join(absent)}: that split of the corpus has no such clip.")
        indices = range(getattr(options.scenes, split))
        for number, start in enumerate(indices[::SCENES_PER_SHARD]):
            jobs.append(
                (ShardPlan(workspace.work, info.rate_hz, split, number), indices[start : start + SCENES_PER_SHARD])
            )
    if options.stores_audio:
        written = fan_out("synthesize", partial(_write_shard, root / "corpus", options, seed), jobs, workspace.work)
        assemble(root, info, [shard for shard, _ in written])
        return pa.concat_tables(events for _, events in written)
    drawn = fan_out("synthesize", partial(_draw_shard, root / "corpus", options, seed), jobs, workspace.work)
    tables = {part: pa.concat_tables(each.tables[part] for each, _ in drawn).combine_chunks() for part in MIXED_SCHEMAS}
    write_mixed(workspace, info, tables, [layer for shard, _ in drawn for layer in shard.layers])
    return pa.concat_tables(events for _, events in drawn)


def _warn_of_shared_files(options: SynthesizeOptions) -> None:
    for key in ("backgrounds", "impulse_responses"):
        if shared := shared_with_test(getattr(options, key), key):
            print(
                f"Warning: training and test scenes share {first_few([file.name for file in shared])}, so the scores "
                f"flatter. Under synthesize.{key}, give folders of three files or more, which are divided."
            )


def _draw_shard(corpus: Path, options: SynthesizeOptions, seed: int, job: Job) -> tuple[DrawnShard, pa.Table]:
    plan, indices = job
    drawer = SceneDrawer(corpus, plan.split, options, seed)
    rows, layers, listed = [], [], []
    for position, index in enumerate(indices):
        name, scene = _scene_name(plan.split, index), drawer.draw(index)
        listed += _listed(name, scene)
        layers += [drawn_layer(plan.split, index, placement, plan.rate_hz) for placement in scene]
        rows.append(
            {"key": plan.key(position), "split": plan.split, "shard": plan.name, "source": name, "file": name}
            | {"start_sample": 0, "samples": drawer.info.clip_samples, "condition": ""}
            | {"layers": [placement.label for placement in scene], **label_columns((), _events(scene))}
        )
    tables = {part: pa.Table.from_pylist(rows, schema) for part, schema in MIXED_SCHEMAS.items()}
    return DrawnShard(tables, layers), pa.Table.from_pylist(listed)


def _write_shard(corpus: Path, options: SynthesizeOptions, seed: int, job: Job) -> tuple[WrittenShard, pa.Table]:
    from stages.synthesize import native, scaper_engine

    plan, indices = job
    drawer = SceneDrawer(corpus, plan.split, options, seed)
    render = {"native": native.render, "scaper": scaper_engine.render}[options.engine]
    listed: list[dict[str, Any]] = []

    def scenes() -> Iterator[Clip]:
        for index in indices:
            name, scene = _scene_name(plan.split, index), drawer.draw(index)
            listed.extend(_listed(name, scene))
            stems = render(scene, drawer.info)
            yield Clip(np.sum(list(stems.values()), axis=0), name, name, events=_events(scene), stems=stems)

    return write_clips(plan, scenes()), pa.Table.from_pylist(listed)


def _events(scene: Sequence[Placement]) -> list[Event]:
    events = (placement for placement in scene if placement.label != BACKGROUND)
    return [Event(event.label, event.onset_sample, event.onset_sample + event.samples) for event in events]


def _listed(name: str, scene: Sequence[Placement]) -> list[dict[str, Any]]:
    return [{"scene": name} | {k: v for k, v in vars(each).items() if k not in ("source", "origin")} for each in scene]
