import io
from contextlib import chdir

import numpy as np
import pytest
import soundfile
import webdataset
from typer.testing import CliRunner

from sepmodels.base.errors import WeaksepError
from stages.data.dataset.reader import Clips
from stages.held_out.pairs import disjoint_pairs
from tests.support.pipelines import change, run_stages
from weaksep.cli import app


@pytest.mark.parametrize("way", ["stored", "exported"])
def test_the_stock_library_reads_the_shards(way, workspace):
    clips, root = Clips(workspace.outputs, "test", "stems"), workspace.root / "exported"
    if way == "stored":
        change(workspace, "synthesize.store=audio")
        run_stages(workspace, "synthesize")
        clips = Clips(root := workspace.outputs, "test", "stems")
    else:
        with chdir(workspace.root):
            assert CliRunner().invoke(app, ["shards", "exported", "--stems"]).output == "Wrote 34 clips to exported.\n"
            assert "exists already" in str(CliRunner().invoke(app, ["shards", "exported"]).exception)
        np.testing.assert_equal(Clips(root, "test", "stems").stems(2), clips.stems(2))
    audio, stems = (
        list(webdataset.WebDataset(str(root / part / "test-000000.tar"), shardshuffle=False))
        for part in ("audio", "stems")
    )
    assert [sample["__key__"] for sample in audio] == [sample["__key__"] for sample in stems]
    for index, sample in enumerate(audio):
        assert sample["__key__"] == clips.column("key")[index].as_py()
        assert np.array_equal(soundfile.read(io.BytesIO(sample["wav"]), dtype="float32")[0], clips.audio(index))


def test_clip_labels_hold_no_times(scenes):
    clips = Clips(scenes.outputs, "train", "clip_labels")
    assert all(tags and not events for tags, events in map(clips.labels, range(len(clips))))


def test_a_truncated_shard_is_named(workspace):
    shard = workspace.outputs / "audio" / "sounds" / "test-000000.tar"
    shard.write_bytes(shard.read_bytes()[:2000])
    with pytest.raises(WeaksepError, match=r"test-000000\.tar is cut short"):
        Clips(workspace.outputs, "test", "clip_labels").audio(0)


def test_pairs_are_distinct_with_disjoint_tags_and_equal_energy(scenes):
    pairs = list(disjoint_pairs(Clips(scenes.outputs, "train", "clip_labels"), 20, seed=0))
    assert len({frozenset(pair.indices) for pair in pairs}) == 20
    for pair in pairs:
        assert pair.tags[0].isdisjoint(pair.tags[1])
        assert np.linalg.norm(pair.sides[0]) == pytest.approx(np.linalg.norm(pair.sides[1]), rel=1e-4)
