import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from stages.data.corpora.cutting import cut_clips
from stages.data.dataset.reader import Clips
from stages.data.dataset.records import Clip, DatasetInfo, Event
from stages.data.dataset.writer import ShardPlan, assemble, write_clips
from tests.support.sounds import noise


@given(
    st.lists(
        st.lists(st.tuples(st.integers(1, 900), st.text(min_size=1, max_size=5)), max_size=3), min_size=1, max_size=3
    )
)
def test_any_clips_in_any_shards_read_back_exactly(tmp_path_factory, shards):
    root = tmp_path_factory.mktemp("shards")
    groups = [
        [
            Clip(
                noise(size)[:, 0],
                label,
                label,
                events=[Event(label, 0, size)],
                stems={label: noise(size, seed=1)[:, 0]},
            )
            for size, label in shard
        ]
        for shard in shards
    ]
    written = [
        write_clips(ShardPlan(root / "work", 8000, "train", number), group) for number, group in enumerate(groups)
    ]
    assemble(
        root, DatasetInfo(corpus="x", synthetic=True, isolated=False, classes=(), rate_hz=8000, clip_samples=1), written
    )
    clips, expected = Clips(root, "train", "stems"), [clip for group in groups for clip in group]
    assert len(clips) == len(expected)
    for index, clip in enumerate(expected):
        assert clips.events(index) == clip.events
        np.testing.assert_equal((clips.audio(index), clips.stems(index)), (clip.audio, clip.stems))


@given(st.integers(1, 200), st.integers(1, 50), st.integers(1, 9))
def test_clips_cover_a_recording_and_lie_where_they_say(samples, clip_samples, blocks):
    audio, covered = np.arange(1, samples + 1, dtype=np.float32), set()
    for start, clip in cut_clips(np.array_split(audio, blocks), clip_samples):
        assert len(clip) == clip_samples
        np.testing.assert_equal(np.trim_zeros(clip), audio[start : start + clip_samples])
        covered |= set(clip) - {0}
    assert len(covered) == samples
