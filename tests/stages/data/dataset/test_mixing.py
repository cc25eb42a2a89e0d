"""Scenes that are mixed when read: the same as stored ones, and no way to their parts for a weak objective."""

import pickle
import shutil

import grimp
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from stages.data.dataset import sounds
from stages.data.dataset.manifests import read_manifest
from stages.data.dataset.mixing import LAYERS, SOUNDS, Mixtures
from stages.data.dataset.reader import Clips
from stages.data.dataset.records import SPLITS
from stages.graph.code import PACKAGES
from tests.support.pipelines import change, run_stages
from tests.support.sounds import noise, write

ROOMS = ("synthesize.backgrounds=[short.wav, long.wav]", "synthesize.impulse_responses=[small.wav, hall.wav]")


def add_rooms(folder):
    """A background that loops and one of which little is heard; a response shorter and one longer than the events."""
    write(folder / "short.wav", noise(5000))
    write(folder / "long.wav", noise(900_000, seed=1))
    for name, taps in (("small.wav", 900), ("hall.wav", 70_000)):
        write(folder / name, noise(taps)[:, 0] * np.exp(-8 * np.abs(np.arange(taps) - 200) / taps))


def everything(workspace):
    splits = [Clips(workspace.outputs, split, "stems") for split in SPLITS]
    return [
        (clips.column("key")[index].as_py(), clips.labels(index), {"mixture": clips.audio(index)} | clips.stems(index))
        for clips in splits
        for index in range(len(clips))
    ]


@pytest.mark.parametrize(
    "settings",
    [
        (),
        ROOMS,
        # Longer than any sound of the corpus, so that sounds are looped or padded.
        (*ROOMS, "audio.clip_seconds=4.5", "synthesize.style=fuss", "synthesize.event_seconds=[3.5, 4.5]"),
        ("audio={clip_seconds: 4.5, shard_format: flac}", "synthesize.style=fuss", "synthesize.event_seconds=[3.5, 4]"),
    ],
    ids=["plain", "rooms", "looped and padded in rooms", "flac"],
)
def test_mixed_scenes_are_the_stored_ones(settings, workspace, monkeypatch):
    monkeypatch.setattr(sounds, "KEPT_BYTES", 1 << 20)
    add_rooms(workspace.root)
    change(workspace, "synthesize.scenes={train: 8, validation: 3, test: 3}", *settings)
    run_stages(workspace, "ingest", "synthesize")
    mixed, listed = everything(workspace), (workspace.outputs / "scenes" / "events.parquet").read_bytes()
    assert read_manifest(workspace.outputs / "audio").mixed
    change(workspace, "synthesize.store=audio")
    run_stages(workspace, "synthesize")
    assert not read_manifest(workspace.outputs / "audio").mixed
    assert (workspace.outputs / "scenes" / "events.parquet").read_bytes() == listed
    for (*labels, audio), (*stored_labels, stored) in zip(mixed, everything(workspace), strict=True):
        assert (labels, list(audio)) == (stored_labels, list(stored))
        assert {each.dtype for each in audio.values()} == {np.dtype("float32")}
        np.testing.assert_allclose(list(audio.values()), list(stored.values()), atol=1e-6)


def test_scenes_take_no_room_but_for_what_is_heard_of_their_files(workspace):
    add_rooms(workspace.root)
    change(workspace, "synthesize.backgrounds=[long.wav]", "synthesize.scenes={train: 8, validation: 1, test: 1}")
    run_stages(workspace, "synthesize")
    corpus = {path.stat().st_ino for path in (workspace.outputs / "corpus").rglob("*")}
    own = [path for path in workspace.outputs.rglob("*.*") if path.stat().st_ino not in corpus]
    assert sum(path.stat().st_size for path in own) == pytest.approx(10 * 16000 * 4, rel=0.1)


@pytest.mark.parametrize("labels", ["clip_labels", "frame_labels"])
def test_a_weak_reader_gives_mixtures_and_nothing_that_they_are_made_of(labels, scenes, workspace):
    for gone in {"stems", "corpus", "scenes", "frame_labels", "clip_labels"} - {labels}:
        shutil.rmtree(workspace.outputs / gone)
    clips = pickle.loads(pickle.dumps(Clips(workspace.outputs, "train", labels)))
    np.testing.assert_array_equal(clips.audio(3), Clips(scenes.outputs, "train", "stems").audio(3))
    with pytest.raises(PermissionError):
        clips.stems(3)
    assert type(clips._mixed) is Mixtures
    assert [name for name in dir(clips._mixed) if not name.startswith("_")] == ["audio"]
    for column in set(pq.read_schema(workspace.outputs / "audio" / LAYERS).names) - {
        "split",
        "start_sample",
        "samples",
    }:
        with pytest.raises(KeyError):
            clips.column(column)


def test_the_audio_folder_does_not_say_what_any_sound_is(scenes):
    folder = scenes.outputs / "audio"
    classes = read_manifest(folder).info.classes
    tables = [pq.read_table(folder / name) for name in ("manifest.parquet", LAYERS, SOUNDS)]
    assert not any(pa.types.is_nested(field.type) for table in tables for field in table.schema)
    written = [str(table.to_pydict()).encode() for table in tables] + [
        tar.read_bytes() for tar in folder.rglob("*.tar")
    ]
    assert len(written) == 6
    assert not [label for label in classes for content in written if label.encode() in content]


def test_only_the_reader_and_synthesize_can_reach_the_parts_of_a_scene():
    imports, dataset = grimp.build_graph(*PACKAGES, "weaksep", "flows", cache_dir=None), "stages.data.dataset"
    users = {
        module
        for part in ("mixing", "sounds")
        for module in imports.find_modules_that_directly_import(f"{dataset}.{part}")
        if not module.startswith("stages.synthesize.")
    }
    assert users == {f"{dataset}.reader", f"{dataset}.mixing"}
