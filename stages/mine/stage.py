"""The mine stage: for each tag of each clip, the segment in which it most likely sounds, and that segment's queries."""

import filecmp
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import torch

from sepio.labels.records import Split
from sepmodels.base.atomic import atomic_folder, link_or_copy
from sepmodels.base.device import best_device
from sepmodels.base.errors import WeaksepError
from sepmodels.base.samples import Samples
from sepmodels.dsp.stft import StftOptions, peak
from sepmodels.files.model_file import load_model, read_spec, save_model
from sepmodels.taggers.anchors import anchor_starts
from sepmodels.taggers.detectors.model import Detector
from sepmodels.taggers.speech_encoder import SpeechEncoder, read_speech_encoder
from stages.data.dataset.anchors import (
    DETECTOR_FILE,
    QUERY_NET_FILE,
    Anchors,
    write_anchor_audio,
    write_anchors,
    write_index,
)
from stages.data.dataset.reader import Clips
from stages.data.dataset.records import SPLITS, to_samples
from stages.runtime.fanout import fan_out
from stages.runtime.workspace import Workspace
from stages.settings.entries.anchors import AnchorsEntry
from stages.tracking.dvc_files import write_json
from stages.tracking.tracker import Tracker


def mine(workspace: Workspace, tracker: Tracker, name: str, entry: AnchorsEntry, seed: int) -> None:
    clips = Clips(workspace.outputs, "train", "clip_labels")
    if entry.strategy == "in_clip_random" and entry.seconds > clips.info.clip_samples / clips.info.rate_hz - 0.01:
        raise WeaksepError(f"anchors.{name}: in_clip_random needs several segments of a clip. Shorten its seconds.")
    with atomic_folder(workspace.outputs / "anchors" / name) as folder:
        # With its own copy of the models that make queries, the folder is all that a query separator learns from.
        tagger, net = workspace.tagger(entry.tagger), entry.query_net
        rate_hz = read_spec(tagger).rate_hz
        if net and (other := net.as_tagger()):
            save_model(other.build(clips, StftOptions())[0], folder / DETECTOR_FILE)
        else:
            shutil.copyfile(tagger, folder / DETECTOR_FILE)
        if net and net.output != "tagger":
            save_model(read_speech_encoder(net.path.expanduser(), net.output, rate_hz), folder / QUERY_NET_FILE)
        samples = to_samples(entry.seconds, rate_hz)
        write_index(folder, samples, entry.strategy, _keeps_audio(clips, entry.strategy))
        jobs = [(split, shard) for split in SPLITS for shard in Clips(workspace.outputs, split, "clip_labels").by_shard]
        work = partial(_mine_shard, workspace, tagger, folder, samples, entry.strategy, seed)
        for path in chain(*fan_out(f"mine {name}", work, jobs, workspace.work, uses_torch=True)):
            link_or_copy(path, folder / path.name)
        timed = (workspace.outputs / "frame_labels").exists()
        rates = hit_rates(Anchors(folder, Clips(workspace.outputs, "test", "frame_labels"), "test")) if timed else {}
    write_json(workspace.metrics("mine", name), rates)
    tracker.log_metrics(rates)
    if rates:
        print(f"{rates['hit_rate']:.1%} of test anchors hit their class ({rates['random_hit_rate']:.1%} at random).")


@lru_cache(maxsize=1)
def _open(
    attempt: str, outputs: Path, tagger: Path, models: Path, split: Split
) -> tuple[Clips, Detector, Detector, SpeechEncoder | None]:
    """Once per process and split, not per shard. `attempt` changes with the data and the models."""
    finder, copy = load_model(tagger, Detector), models / DETECTOR_FILE
    detector = finder if filecmp.cmp(tagger, copy, shallow=False) else load_model(copy, Detector)
    return Clips(outputs, split, "clip_labels"), finder, detector, load_query_net(models)


def _mine_shard(
    workspace: Workspace, tagger: Path, models: Path, samples: int, strategy: str, seed: int, job: tuple[Split, str]
) -> list[Path]:
    split, shard = job
    clips, finder, detector, query_net = _open(workspace.attempt, workspace.outputs, tagger, models, split)
    miner = Miner(finder, detector, query_net, samples, strategy, seed)
    path = workspace.work / f"{Path(shard).stem}.parquet"
    anchors = (anchor for index in clips.by_shard[shard] for anchor in miner.anchors(clips, split, index))
    if not _keeps_audio(clips, strategy):
        write_anchors(path, [row for row, _ in anchors])
        return [path]
    write_anchors(path, write_anchor_audio(path.with_suffix(".tar"), anchors, clips))
    return [path, path.with_suffix(".tar")]


def _keeps_audio(clips: Clips, strategy: str) -> bool:
    """So that training need not go back to the corpus's shards. `in_clip_random` draws from whole clips anyway."""
    return clips.in_place and strategy != "in_clip_random"


def load_query_net(folder: Path) -> SpeechEncoder | None:
    return load_model(folder / QUERY_NET_FILE, SpeechEncoder) if (folder / QUERY_NET_FILE).exists() else None


@dataclass(frozen=True)
class Miner:
    finder: Detector
    detector: Detector
    """It scores and describes the anchors that `finder` finds. Often the two are one."""
    query_net: SpeechEncoder | None
    samples: int
    strategy: str
    seed: int

    @torch.no_grad()
    def anchors(self, clips: Clips, split: Split, index: int) -> Iterator[tuple[dict[str, Any], Samples]]:
        """The row and the audio of an anchor for each tag."""
        classes = sorted(map(self.detector.spec.classes.index, clips.tags(index)))
        if not classes:
            return
        device = best_device()
        audio = torch.from_numpy(samples := clips.audio(index)).to(device)
        if self.strategy == "mined":
            starts = anchor_starts(self.finder.to(device), audio, classes, self.samples)
        else:
            starts = (
                np.random.default_rng([self.seed, SPLITS.index(split), index])
                .integers(len(audio) - self.samples + 1, size=len(classes))
                .tolist()
            )
        segments = torch.stack([audio[start : start + self.samples] for start in starts])
        # As examples are heard at inference. An imported tagger does not see to that itself.
        segments = segments / peak(segments)
        detection = self.detector.to(device)(segments)
        embeddings = self.query_net.to(device)(segments) if self.query_net else detection.embedding
        for class_index, start, scores, embedding in zip(
            classes, starts, detection.clip_logits.sigmoid(), embeddings, strict=True
        ):
            row = {
                "key": clips.column("key")[index].as_py(),
                "clip": index,
                "class_index": class_index,
                "start_sample": start,
                "score": scores[class_index].item(),
                "probabilities": scores.cpu().numpy(),
                "embedding": embedding.cpu().numpy(),
            }
            yield row, samples[start : start + self.samples]


def hit_rates(anchors: Anchors) -> dict[str, float]:
    """A hit holds at least half as much of its class as the best segment could. Event times are read for this alone."""
    hits, chances = [], []
    for clip, class_index, start in zip(anchors.clip.tolist(), anchors.class_index, anchors.start_sample, strict=True):
        label = anchors.clips.info.classes[class_index]
        spans = [event[1:] for event in anchors.clips.events(clip) if event.label == label]
        if spans:
            active = np.zeros(anchors.clips.column("samples")[clip].as_py(), bool)
            for span in spans:
                active[slice(*span)] = True
            before = np.concatenate([[0], active.cumsum()])
            held = before[anchors.samples :] - before[: -anchors.samples]
            hits.append(held[start] >= held.max() / 2)
            chances.append(np.mean(held >= held.max() / 2))
    return (
        {"hit_rate": round(float(np.mean(hits)), 3), "random_hit_rate": round(float(np.mean(chances)), 3)}
        if hits
        else {}
    )
