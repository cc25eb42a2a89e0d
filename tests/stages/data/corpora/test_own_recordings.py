import shutil

import numpy as np
import pytest

from sepio.audio import read_mono
from sepmodels.base.errors import WeaksepError
from stages.data.corpora.base import Label
from stages.data.corpora.cutting import Timeline, cut_clips
from stages.data.corpora.matching import AudioIndex
from stages.data.corpora.own import OwnRecordings
from stages.data.dataset.reader import Clips
from stages.data.dataset.records import SPLITS, AudioOptions, Event
from stages.settings.params import read_yaml
from tests.support.pipelines import run_stages, shell
from tests.support.sounds import dominant_hz, encode, noise, tone, write
from weaksep.new_workspace import initialise

SECOND = AudioOptions(clip_seconds=1)
MARKUP = "<b>$x^$"


@pytest.fixture
def corpus(tmp_path):
    """Six recordings of each of two classes, one timed and one tagged, and three of neither."""
    rows = ["file,label,onset,offset"]
    for number in range(15):
        write(tmp_path / "audio" / f"{number}.wav", noise(36000, 2, seed=number), 8000)
        rows.append(f"C:\\field\\{number}.mp3," + ("../dog,0.5,3.25", f"{MARKUP},,", ",,")[number // 6])
    (tmp_path / "labels.csv").write_text("\n".join(rows))
    return OwnRecordings(audio=tmp_path / "audio", labels=tmp_path / "labels.csv")


def add_rows(corpus, *rows):
    corpus.labels.write_text("\n".join([corpus.labels.read_text(), *rows]))


@pytest.mark.parametrize(
    ("name", "subtype"),
    [
        *(("a.wav", depth) for depth in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "DOUBLE")),
        *((f"a.{suffix}", None) for suffix in ("flac", "ogg", "mp3", "aiff")),
    ],
)
def test_formats_that_libsndfile_writes(name, subtype, tmp_path):
    audio = read_mono(write(tmp_path / name, np.tile(tone(440, rate=44100)[:, None], 2), 44100, subtype), 16000)
    assert (len(audio), dominant_hz(audio)) == pytest.approx((16000, 440), abs=1)


@pytest.mark.parametrize(("name", "codec"), [("a.m4a", "aac"), ("a.opus", "libopus"), ("video.mp4", "aac")])
def test_formats_that_ffmpeg_writes(name, codec, tmp_path):
    audio = read_mono(encode(tmp_path / name, [tone(440, rate=48000)], 48000, codec, "video" in name), 16000)
    assert (len(audio), dominant_hz(audio)) == pytest.approx((16000, 440), rel=0.02)


def test_the_last_clip_reaches_back_and_events_move_with_their_clips():
    clips = list(cut_clips(np.array_split(np.arange(10.0), 7), 4))
    assert [(start, clip[0], len(clip)) for start, clip in clips] == [(0, 0, 4), (4, 4, 4), (6, 6, 4)]
    timeline = Timeline([Label("dog", 3, 5), Label("dog"), Label("rain")], rate_hz=1)
    assert [timeline.events(start, 4) for start, _ in clips] == [[Event("dog", 3, 4)], [Event("dog", 0, 1)], []]
    assert timeline.tags == ["rain"]


@pytest.mark.parametrize(
    ("name", "found"),
    [
        ("D:/data/north/A.mp3", ["north/a.wav"]),
        ("a", ["north/a.wav", "south/a.wav"]),
        ("take.1", ["take.1.flac"]),
        ("caf\u00e9.wav", ["cafe\u0301.wav"]),
        ("--4gqARaEJE", ["Y--4gqARaEJE_0.000_10.000.wav"]),
        ("recording01_2", []),
    ],
)
def test_names_find_their_audio(name, found):
    files = ["north/a.wav", "south/a.wav", "take.1.flac", "cafe\u0301.wav", "recording01_1.wav"]
    assert AudioIndex([*files, "Y--4gqARaEJE_0.000_10.000.wav"]).find(name) == found


def test_check_names_each_fault_with_its_row(corpus):
    (corpus.audio / "broken.wav").write_text("no audio")
    write(corpus.audio / "forgotten.wav", noise(99))
    write(corpus.audio / "pair.wav", noise(20000, seed=99))
    shutil.copy(corpus.audio / "0.wav", corpus.audio / "copy.wav")
    add_rows(
        corpus, "gone.wav,x,,", "broken.wav,x,,", "1.wav,../dog,60,61", "pair.wav,owl;bat,,", "copy.wav,../dog,4,9"
    )
    survey = corpus.survey(0, SECOND)
    errors, warnings = "\n".join(survey.errors), "\n".join(survey.warnings)
    assert len(survey.errors) == 3
    for expected in (
        "row 17: 'gone.wav' is missing",
        "row 18:",
        "not audio",
        "row 19: '../dog' at 60-61 s lies outside",
    ):
        assert expected in errors
    for expected in (
        "not in the labels: 1 left out (forgotten.wav)",
        "row 20: 'owl' is too rare",
        "'bat' and 'owl' always sound together",
        "row 21: copy.wav is a duplicate of 0.wav",
        "row 21: '../dog' at 4-9 s runs past the end",
    ):
        assert expected in warnings
    assert len({each.split for each in survey.recordings if each.file in ("0.wav", "copy.wav")}) == 1
    with pytest.raises(WeaksepError, match="skip_faulty"):
        corpus.recordings(0, SECOND)
    assert corpus.model_copy(update={"skip_faulty": True}).recordings(0, SECOND)


def test_a_duplicate_across_given_splits_is_an_error(corpus):
    shutil.copy(corpus.audio / "0.wav", corpus.audio / "copy.wav")
    corpus.labels.write_text("file,label,split\n0.wav,dog,train\ncopy.wav,dog,test")
    assert "row 3: copy.wav is in test, but is a duplicate of 0.wav in train" in corpus.survey(0, SECOND).errors[0]


def test_a_single_recording_is_split_in_time_without_overlap(corpus):
    corpus.labels.write_text("file,label\n0.wav,dog")
    starts = {
        each.split: [clip.start_sample for clip in corpus.clips(each, SECOND)] for each in corpus.recordings(0, SECOND)
    }
    assert starts == {"train": [0, 16000, 24000], "validation": [40000], "test": [56000]}


def test_from_own_recordings_to_stems(corpus, tmp_path):
    small = ["audio.clip_seconds=1", "training.max_steps=3", "evaluate={pairs: 4, bootstrap_resamples: 10}"]
    workspace = initialise(
        tmp_path / "project", None, small, {"audio": str(corpus.audio), "labels": str(corpus.labels)}
    )
    table = [line.split() for line in shell("weaksep", "check", cwd=workspace.root).splitlines()]
    assert ["../dog", "0.005", "6", "16", "4", "4"] in table

    run_stages(workspace, "ingest", "synthesize", "train@sift", "evaluate@sift", "report")
    assert not list((workspace.outputs / "audio").glob("*.tar"))
    splits = [Clips(workspace.outputs, split, "frame_labels") for split in SPLITS]
    assert sum(len(set(clips.column("source").to_pylist())) for clips in splits) == 15
    assert {"remote://corpus.audio", "remote://corpus.labels"} <= set(
        read_yaml(workspace.root / "dvc.yaml")["stages"]["ingest"]["deps"]
    )
    page = workspace.report.read_text()
    assert "On sums of two held-out clips" in page
    assert MARKUP not in page
    assert "&lt;b&gt;$x^$" in page

    shell("weaksep", "separate", corpus.audio / "0.wav", "--all", "--events", cwd=workspace.root)
    written = {path.name for path in (workspace.root / "separated" / "0").glob("[!.]*")}
    assert written == {"%2E.%2Fdog.wav", "%3Cb%3E$x^$.wav", "background.wav", "events.selections.txt"}


def test_a_missing_file_s_labels_do_not_go_to_its_namesake_at_another_site(corpus):
    write(corpus.audio / "south" / "take.wav", noise(9000, seed=99), 8000)
    add_rows(corpus, "north/take.wav,chainsaw,,", "south/take.wav,../dog,,")
    survey = corpus.survey(0, SECOND)
    assert [error for error in survey.errors if "'north/take.wav' is missing" in error]
    assert "chainsaw" not in {label.label for recording in survey.recordings for label in recording.labels}
