import shutil

import pytest

from stages.data.corpora.own import OwnRecordings
from stages.data.dataset.reader import Clips
from stages.data.dataset.records import SPLITS, AudioOptions
from tests.support.pipelines import run_stages
from tests.support.sounds import noise, write
from weaksep.new_workspace import initialise

SECOND = AudioOptions(clip_seconds=1)


@pytest.fixture
def paths(tmp_path):
    """Six labelled recordings and eight others, of 4 s each."""
    for number in range(14):
        write(tmp_path / "audio" / f"{'a' if number < 6 else 'u'}{number}.wav", noise(64000, seed=number))
    (tmp_path / "labels.csv").write_text("file,label\n" + "".join(f"a{number}.wav,dog\n" for number in range(6)))
    return {"audio": str(tmp_path / "audio"), "labels": str(tmp_path / "labels.csv")}


def test_by_default_they_are_left_out_in_one_line(paths):
    survey = OwnRecordings(**paths).survey(0, SECOND)
    (line,) = [line for line in survey.describe().splitlines() if "not in the labels" in line]
    assert "8 left out (u10.wav, u11.wav, u12.wav and 5 more)" in line
    assert not survey.unlabelled


def test_the_choice_fills_the_hours_follows_the_seed_and_changes_no_other_split(paths):
    corpus = OwnRecordings(**paths, unlabelled_hours=10 / 3600)
    first, again, other = (corpus.survey(seed, SECOND) for seed in (0, 0, 1))
    assert sorted(each.seconds for each in first.unlabelled) == pytest.approx([2, 4, 4])
    assert first.unlabelled == again.unlabelled != other.unlabelled
    assert "3 used as unlabelled audio (0.003 hours), 5 left out" in first.describe()
    without = OwnRecordings(**paths).survey(0, SECOND)
    assert (first.recordings, first.table) == (without.recordings, without.table)


def test_copies_silence_and_damage_are_left_out_without_an_error(paths, tmp_path):
    for number in range(6):
        shutil.copy(tmp_path / "audio" / f"a{number}.wav", tmp_path / "audio" / f"copy{number}.wav")
        write(tmp_path / "audio" / "small" / f"a{number}.ogg", noise(64000, seed=number))
    write(tmp_path / "audio" / "silent.wav", 0 * noise(64000))
    (tmp_path / "audio" / "broken.wav").write_text("no audio")
    survey = OwnRecordings(**paths, unlabelled_hours=1).survey(0, SECOND)
    assert {each.file for each in survey.unlabelled} == {f"u{number}.wav" for number in range(6, 14)}
    assert not survey.errors
    assert [warning for warning in survey.warnings if "broken.wav is empty, damaged" in warning]


def test_they_are_ingested_as_a_split_of_their_own(paths, tmp_path):
    workspace = initialise(
        tmp_path / "project", None, ["audio.clip_seconds=1", "corpus.unlabelled_hours=0.0025"], paths
    )
    run_stages(workspace, "ingest", "synthesize")
    for supervision in ("clip_labels", "frame_labels"):
        clips = Clips(workspace.outputs, "unlabelled", supervision)
        assert [(len(clips.audio(index)), clips.labels(index)) for index in range(len(clips))] == [
            (16000, ([], []))
        ] * 9
    labelled = [Clips(workspace.outputs, split, "clip_labels").column("file").to_pylist() for split in SPLITS]
    assert {file[0] for files in labelled for file in files} == {"a"}


def test_a_dataset_without_any_has_an_empty_split(scenes):
    clips = Clips(scenes.outputs, "unlabelled", "clip_labels")
    assert (len(clips), clips.by_shard) == (0, {})
