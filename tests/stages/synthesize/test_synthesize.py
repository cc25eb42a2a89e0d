import json
import os
from contextlib import chdir
from dataclasses import replace

import numpy as np
import pyloudnorm
import pytest
from pytest import approx

from sepmodels.base.errors import WeaksepError
from stages.data.dataset.reader import Clips
from stages.settings.synthesis import SynthesizeOptions
from stages.synthesize import made_up, native
from stages.synthesize.loudness import loudness
from stages.synthesize.scaper_engine import import_scaper
from stages.synthesize.scenes import SceneDrawer, draw_classes
from stages.synthesize.surroundings import read_sounding
from tests.support.pipelines import change, run_stages, shell
from tests.support.sounds import noise, write

SCAPER_TOLERANCE = 1e-5


@pytest.fixture
def scaper():
    try:
        return import_scaper()
    except WeaksepError as error:
        if os.environ.get("CI"):
            raise
        pytest.skip(str(error))


@pytest.fixture
def in_a_room(workspace, tmp_path):
    write(tmp_path / "hum.wav", noise(5000), 8000)
    write(tmp_path / "room.wav", noise(2000)[:, 0] * np.exp(-np.arange(2000) / 300))
    change(
        workspace, f"synthesize.backgrounds=[{tmp_path}/hum.wav]", f"synthesize.impulse_responses=[{tmp_path}/room.wav]"
    )
    run_stages(workspace, "synthesize")
    return workspace


@pytest.mark.parametrize(
    ("mean_events", "table_iii"), [(5, [0, 0.06, 0.20, 0.34, 0.30, 0.10]), (10, [0, 0, 0.02, 0.12, 0.38, 0.48])]
)
def test_sources_per_clip_match_the_paper(mean_events, table_iii):
    rng = np.random.default_rng(0)
    sources = [len(set(draw_classes(rng, "abcde", mean_events))) for _ in range(20_000)]
    assert min(sources) == 1
    assert np.bincount(sources) / len(sources) == approx(table_iii, abs=0.02)


def test_events_fit_the_scene_at_their_drawn_loudness(scenes):
    drawer = SceneDrawer(scenes.outputs / "corpus", "train", SynthesizeOptions(), seed=0)
    for event in (event for index in range(10) for event in drawer.draw(index)):
        assert 8000 <= event.samples <= 16000 - event.onset_sample
        assert -30 <= event.lufs <= -25
        stem = native.render([replace(event, onset_sample=0)], drawer.info)[event.label]
        # The fades come after the measurement, and take a little from a sound that starts with a strike.
        assert -1 < pyloudnorm.Meter(16000).integrated_loudness(stem[: event.samples]) - event.lufs < 0.05


def test_stems_sum_to_the_mixture_and_sound_only_where_labelled(in_a_room):
    clips, tagged = (Clips(in_a_room.outputs, "train", kind) for kind in ("stems", "clip_labels"))
    for index in range(len(clips)):
        stems = clips.stems(index)
        assert sum(stems.values()) == approx(clips.audio(index), abs=1e-6)
        assert stems.pop("background").any()
        assert set(stems) == tagged.tags(index)
        for label, onset, offset in clips.events(index):
            assert stems[label][onset:offset].any()
        for label, onset, offset in clips.events(index):
            stems[label][onset:offset] = 0
        assert not np.any(list(stems.values()))


def test_files_that_training_and_test_share_are_named(workspace, capsys):
    for name in ("two/a", "two/b", "three/c", "three/d", "three/e"):
        (workspace.root / name).parent.mkdir(exist_ok=True)
        write(workspace.root / f"{name}.wav", noise(500))
    change(workspace, "synthesize.backgrounds=[three]", "synthesize.impulse_responses=[three, two]")
    run_stages(workspace, "synthesize")
    (warning,) = (line for line in capsys.readouterr().out.splitlines() if line.startswith("Warning"))
    assert "share a.wav, b.wav, so" in warning
    assert "synthesize.impulse_responses" in warning


def test_made_up_surroundings_differ_between_splits_and_are_stored_as_they_were_drawn(workspace):
    change(workspace, "synthesize.made_up_backgrounds=3", "synthesize.made_up_rooms=3")
    run_stages(workspace, "synthesize")
    options, used = SynthesizeOptions(mean_events=2, made_up_backgrounds=3, made_up_rooms=3), []
    for split in ("train", "test"):
        clips, drawer = (
            Clips(workspace.outputs, split, "stems"),
            SceneDrawer(workspace.outputs / "corpus", split, options, 0),
        )
        scenes = [drawer.draw(index) for index in range(len(clips))]
        for index, scene in enumerate(scenes):
            assert clips.audio(index) == approx(sum(native.render(scene, drawer.info).values()), abs=1e-4)
        used += [
            read_sounding(each, 16000)[:500].tobytes()
            for each in {layer.origin.file for scene in scenes for layer in scene}
        ]
    assert len(set(used)) == len(used) == 2 * (3 + 1)


@pytest.mark.parametrize("rate_hz", [4_000, 16_000, 96_000])
def test_made_up_rooms_reach_from_near_to_far_and_noises_have_no_offset(rate_hz):
    rng = np.random.default_rng(0)
    rooms = [made_up.room(rng, rate_hz) for _ in range(50)]
    assert {np.abs(room).argmax() for room in rooms} == {0}
    direct_db = [-20 * np.log10(np.linalg.norm(room[1:])) for room in rooms]
    assert -3.1 < min(direct_db) < 2 < 20 < max(direct_db) < 25.1
    assert all(abs(sound.mean()) < 0.05 * sound.std() for sound in (made_up.noise(rng, rate_hz) for _ in range(4)))


def test_priors_are_the_share_of_active_time(scenes):
    clips, active = Clips(scenes.outputs, "train", "frame_labels"), np.zeros((16, 16000))
    for index in range(16):
        for label, onset, offset in clips.events(index):
            active[index, onset:offset] += label == "siren"
    priors = json.loads((scenes.outputs / "scenes" / "priors.json").read_text())
    assert priors["frame_labels"]["siren"] == approx((active > 0).mean(), abs=0.01)
    assert priors["clip_labels"]["siren"] == approx(active.any(axis=1).mean())


def test_a_second_run_writes_the_same_bytes(scenes, workspace):
    run_stages(workspace, "ingest", "synthesize")
    for path in [*scenes.outputs.rglob("*.tar"), *scenes.outputs.rglob("*.parquet")]:
        assert path.read_bytes() == (workspace.outputs / path.relative_to(scenes.outputs)).read_bytes()


def test_the_scaper_engine_gives_the_native_stems(scaper, in_a_room):
    clips = Clips(in_a_room.outputs, "test", "stems")
    expected = [clips.stems(index) for index in range(len(clips))]
    change(in_a_room, "synthesize.engine=scaper")
    run_stages(in_a_room, "synthesize")
    clips = Clips(in_a_room.outputs, "test", "stems")
    for index, stems in enumerate(expected):
        for label, stem in stems.items():
            np.testing.assert_allclose(clips.stems(index)[label], stem, atol=SCAPER_TOLERANCE)


def test_scaper_renders_exported_jams_to_the_same_audio(scaper, in_a_room):
    shell("weaksep", "jams", "exported", cwd=in_a_room.root)
    clips = Clips(in_a_room.outputs, "test", "clip_labels")
    with chdir(in_a_room.root / "exported"):
        for index in range(len(clips)):
            audio, *_ = scaper.generate_from_jams(f"{clips.column('file')[index].as_py()}.jams")
            np.testing.assert_allclose(audio[:, 0], clips.audio(index), atol=SCAPER_TOLERANCE)


@pytest.mark.parametrize(("rate_hz", "seconds"), [(16000, 0.1), (44100, 1.83)])
def test_loudness_is_the_standard_s_even_of_a_short_tone_and_silence_has_a_floor(rate_hz, seconds):
    # BS.1770 gives a full-scale sine of 997 Hz a loudness of -3.01 LUFS.
    tone = np.sin(2 * np.pi * 997 * np.arange(int(rate_hz * seconds)) / rate_hz).astype(np.float32)
    assert loudness(tone, rate_hz) == pytest.approx(-3.01, abs=0.1)
    assert loudness(0 * tone, rate_hz) == -70
