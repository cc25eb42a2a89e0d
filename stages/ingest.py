"""The ingest stage: a corpus becomes shards and manifests."""

from collections.abc import Iterator, Sequence
from functools import partial

from sepmodels.atomic import atomic_folder
from sepmodels.errors import WeaksepError
from stages.corpora import CorpusOptions
from stages.corpora.base import Recording
from stages.dataset.records import SPLITS, AudioOptions, DatasetInfo
from stages.dataset.writer import ShardPlan, WrittenShard, write_clips, write_manifests
from stages.fanout import fan_out
from stages.tracking import Tracker
from stages.workspace import Workspace

# About 64 MB of float audio.
SHARD_SAMPLES = 16_000_000


def ingest(workspace: Workspace, tracker: Tracker, corpus: CorpusOptions, audio: AudioOptions, seed: int) -> None:
    recordings = corpus.recordings(seed, audio)
    info = DatasetInfo(
        corpus=corpus.name,
        synthetic=corpus.synthetic,
        isolated=corpus.isolated,
        classes=tuple(sorted({label.label for recording in recordings for label in recording.labels})),
        rate_hz=audio.rate_hz,
        clip_samples=audio.clip_samples,
    )
    with atomic_folder(workspace.outputs / "corpus") as root:
        jobs = []
        for split in SPLITS:
            chosen = [recording for recording in recordings if recording.split == split]
            if not chosen:
                raise WeaksepError(
                    f"The corpus has no {split} recordings. Check `corpus` in params.yaml and its files."
                )
            groups = _group(chosen, SHARD_SAMPLES / audio.rate_hz)
            jobs += [(ShardPlan(root, info, split, number), group) for number, group in enumerate(groups)]
        shards = fan_out("ingest", partial(_write_shard, corpus, audio), jobs)
        write_manifests(root, info, shards)

    clips = dict.fromkeys(SPLITS, 0)
    for (plan, _), shard in zip(jobs, shards, strict=True):
        clips[plan.split] += shard.tables["audio"].num_rows
    tracker.log_metrics({f"clips/{split}": count for split, count in clips.items()})
    counts = ", ".join(f"{count} {split}" for split, count in clips.items())
    print(f"{corpus.name}{' (synthetic)' * corpus.synthetic}: {len(info.classes)} classes; {counts} clips.")


def _group(recordings: Sequence[Recording], shard_seconds: float) -> Iterator[Sequence[Recording]]:
    start, seconds = 0, 0.0
    for stop, recording in enumerate(recordings, start=1):
        seconds += recording.seconds
        if seconds >= shard_seconds or stop == len(recordings):
            yield recordings[start:stop]
            start, seconds = stop, 0.0


def _write_shard(
    corpus: CorpusOptions, audio: AudioOptions, job: tuple[ShardPlan, Sequence[Recording]]
) -> WrittenShard:
    plan, recordings = job
    return write_clips(plan, (clip for recording in recordings for clip in corpus.clips(recording, audio)))
