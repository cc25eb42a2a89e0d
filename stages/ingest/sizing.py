"""Learn how large a corpus's shards will be before the first is written."""

import io
import pickle
import random
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import redirect_stderr, redirect_stdout

from stages.data.corpora.base import Corpus, Recording
from stages.data.dataset.records import AudioOptions
from stages.data.dataset.shards import stored_bytes
from stages.data.dataset.writer import ShardPlan
from stages.runtime.disk_check import require_disk_space_for_stage
from stages.runtime.workspace import Workspace

SAMPLED_RECORDINGS, SAMPLED_SECONDS = 20, 120

Job = tuple[ShardPlan, Sequence[Recording]]


def once_they_fit(jobs: Iterable[Job], workspace: Workspace, corpus: Corpus, audio: AudioOptions) -> Iterator[Job]:
    """The same jobs. They wait in a file while they are counted, since millions of recordings would fill the memory."""
    count, seconds, rng = 0, 0.0, random.Random(0)
    sample: list[tuple[float, Recording]] = []
    workspace.work.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=workspace.work) as waiting:
        for job in jobs:
            pickle.dump(job, waiting)
            count, seconds = count + 1, seconds + sum(recording.seconds for recording in job[1])
            sample += [(rng.random(), recording) for recording in job[1]]
            sample = sorted(sample, key=lambda drawn: drawn[0])[:SAMPLED_RECORDINGS]
        size_bytes = seconds * _bytes_per_second([recording for _, recording in sample], corpus, audio)
        print(require_disk_space_for_stage(workspace, size_bytes), flush=True)
        waiting.seek(0)
        for _ in range(count):
            yield pickle.load(waiting)


def _bytes_per_second(sample: Sequence[Recording], corpus: Corpus, audio: AudioOptions) -> float:
    """Measured, since a recording's stated length is rough, and says nothing of its stems or of how it compresses."""
    size_bytes, seconds = 0, 0.0
    # What there is to say of these recordings is said when they are written.
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        for recording in sample:
            clips = corpus.clips(recording, audio)
            size_bytes += sum(stored_bytes(clip, audio.rate_hz, audio.shard_format) for clip in clips)
            if (seconds := seconds + recording.seconds) >= SAMPLED_SECONDS:
                break
    return size_bytes / seconds if seconds else 0.0
