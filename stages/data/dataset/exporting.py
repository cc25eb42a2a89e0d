"""Write a dataset's clips out as plain WebDataset shards, however it stores them."""

import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

from sepio.labels.records import Split
from sepmodels.base.atomic import atomic_folder
from sepmodels.base.errors import WeaksepError
from stages.data.dataset.reader import Clips
from stages.data.dataset.records import Clip
from stages.data.dataset.shards import stored_bytes
from stages.data.dataset.writer import ShardPlan, assemble, write_clips
from stages.runtime.disk_check import require_disk_space
from stages.runtime.progress import progress

SAMPLED_CLIPS = 20


def export_shards(outputs: Path, out: Path, splits: Sequence[Split], with_stems: bool) -> int:
    """`out` becomes a dataset of its own. Returns the number of clips."""
    if out.exists() and not (out.is_dir() and not any(out.iterdir())):
        raise WeaksepError(f"{out} exists already, and is left as it is. Choose a new or empty folder.")
    readers = {split: Clips(outputs, split, "stems" if with_stems else "frame_labels") for split in splits}
    require_disk_space(out, sum(map(_estimate, readers.values())), "The shards need")
    jobs = [(split, *each) for split in splits for each in enumerate(readers[split].by_shard.values())]
    info, shards = readers[splits[0]].info, []
    with atomic_folder(out) as root, progress("shards") as advance:
        for split, number, indices in jobs:
            plan = ShardPlan(root / ".written", info.rate_hz, split, number)
            shards.append(write_clips(plan, _clips(readers[split], indices)))
            advance(len(shards) / len(jobs), plan.name)
        assemble(root, info, shards)
        shutil.rmtree(root / ".written")
    return sum(map(len, readers.values()))


def _clips(clips: Clips, indices: range) -> Iterator[Clip]:
    for index in indices:
        origin = {name: clips.column(name)[index].as_py() for name in ("file", "source", "start_sample", "condition")}
        stems = clips.stems(index) if clips.supervision == "stems" else {}
        tags, events = clips.labels(index)
        yield Clip(clips.audio(index), tags=tags, events=events, stems=stems, **origin)


def _estimate(clips: Clips) -> float:
    sampled = range(0, len(clips), max(len(clips) // SAMPLED_CLIPS, 1))
    return sum(stored_bytes(clip, clips.info.rate_hz) for clip in _clips(clips, sampled)) * sampled.step
