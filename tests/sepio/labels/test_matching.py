"""From the names and times in label files to the recordings."""

import cProfile
import pstats

import pytest
from typer.testing import CliRunner

from stages.data.corpora.matching import AudioIndex, match_labels
from stages.data.corpora.survey import Survey
from stages.data.dataset.records import AudioOptions
from stages.settings.schema import load_settings
from tests.sepio.labels.conftest import RAVEN
from tests.support.sounds import noise, write
from weaksep.cli import app


@pytest.mark.parametrize(
    ("name", "file", "found"),
    [
        ("--4gqARaEJE", "--4gqARaEJE_30-40.wav", True),
        ("Y-4gqARaEJE", "Y-4gqARaEJE_30.0-40.0.flac", True),
        ("--4gqARaEJE_30000", "--4gqARaEJE_30.000-40.000.wav", True),
        ("--4gqARaEJE_50000", "--4gqARaEJE_30-40.wav", False),
        ("7019", "7019_COR_20190904.ogg", True),
        ("701", "7019_COR_20190904.ogg", False),
        ("site_1.wav", "site 1.wav", True),
        ("rec_1.wav", "rec (1).wav", True),
        ("Müllers_pond__2.wav", "night/Müller's pond & #2.wav", True),
        ("rec_2.wav", "rec (1).wav", False),
        ("take.wav", "take.dat", True),
    ],
)
def test_names_that_tools_change(name, file, found):
    assert AudioIndex([file]).find(name) == [file] * found


def test_an_upload_s_name_gives_way_to_a_file_that_really_has_it():
    assert AudioIndex(["rec (1).wav", "rec_1.wav"]).find("rec_1.wav") == ["rec_1.wav"]


@pytest.mark.parametrize(
    ("name", "file", "matches"),
    [
        pytest.param("site{}/{}.wav", "site{}/{}.wav", True, id="the same paths"),
        pytest.param("D:/field/site{}/{}.wav", "site{}/{}.flac", True, id="longer paths"),
        pytest.param("site{}/rec_{}.wav", "site{}/rec ({}).wav", True, id="changed names"),
        pytest.param("site{}/{}.wav", "site{}/Data/{}.wav", False, id="folders that do not fit"),
    ],
)
def test_the_work_of_matching_grows_in_step_with_the_folders_that_share_file_names(
    name, file, matches, labels_of, tmp_path
):
    def calls(folders):
        pairs = [(folder, number) for folder in range(folders) for number in range(2)]
        rows = labels_of("file,label\n" + "\n".join(f"{name.format(*pair)},owl" for pair in pairs)).rows
        files, faults = [file.format(*pair) for pair in pairs], []
        with cProfile.Profile() as profile:
            matched = match_labels(tmp_path, files, rows, Survey(), faults)
        named = {file.format(*pair): name.format(*pair) for pair in pairs}
        assert {file: row.file for file, (row,) in matched.items()} == (named if matches else {})
        assert len(faults) == len(rows) - len(matched)
        return pstats.Stats(profile).total_calls

    assert calls(80) < 4.4 * calls(20)


@pytest.mark.parametrize(
    ("name", "found"),
    [
        ("a.1.Band.Limited.selections.txt", True),
        ("a.1_detections.csv", True),
        ("a.1.2.txt", False),
        ("a.1_b.txt", False),
    ],
)
def test_a_label_file_named_after_its_recording(name, found, labels_of, tmp_path):
    rows = labels_of("1\t2\towl", name).rows
    assert list(match_labels(tmp_path, ["a.1.wav", "a.wav"], rows, Survey(), [])) == ["a.1.wav"] * found


@pytest.mark.parametrize(
    ("begins", "onsets"),
    [
        pytest.param({"a": 0.5, "b": 2.25, "c": 5}, [0.5, 0.25, 1], id="a sequence"),
        pytest.param({"a": 0.5, "d": 6.5}, [0.5, 0.5], id="with files that hold nothing"),
        pytest.param({"c": 4.5}, [0.5], id="with one file that holds something"),
        pytest.param({"a": 0.5, "b": 1}, [0.5, 1], id="joined tables"),
        pytest.param({"a": 0.5, "b": 60}, [], id="with files that are not there"),
    ],
)
def test_raven_sequences_without_file_offsets(begins, onsets, labels_of, tmp_path):
    files = [write(tmp_path / f"{name}.wav", noise(16000), 8000).name for name in "abcd"]
    rows = [f"1\tS\t1\t{begin}\t{begin + 0.5}\t0\t9\t{name}.wav\towl" for name, begin in begins.items()]
    labels, faults = labels_of("\n".join([f"{RAVEN}\tBegin File\tAnnotation", *rows])), []
    matched = match_labels(tmp_path, files, labels.rows, Survey(), faults)
    assert [row[2:4] for rows in matched.values() for row in rows] == [(onset, onset + 0.5) for onset in onsets]
    assert ["File Offset (s)" in fault for fault in faults] == [True] * (not onsets)


def test_a_site_stays_on_one_side_of_the_split_from_init_on(tmp_path, monkeypatch):
    rows = ["file,label,site,weather"]
    for number in range(24):
        write(tmp_path / "audio" / f"{number}.wav", noise(8000, seed=number), 8000)
        rows.append(f"{number}.wav,{('owl', 'frog', '')[number % 3]},s{number // 3},dry")
    (tmp_path / "labels.csv").write_text("\n".join(rows))
    paths = ["--audio", str(tmp_path / "audio"), "--labels", str(tmp_path / "labels.csv")]
    made = CliRunner().invoke(app, ["init", str(tmp_path / "project"), *paths, "--source-column", "site"])
    monkeypatch.chdir(tmp_path / "project")
    for printed in (made.stderr, CliRunner().invoke(app, ["check"]).stdout):
        assert "recording from 'file'; label from 'label'; source from 'site'. Ignored: 'weather'." in printed

    corpus = load_settings(tmp_path / "project" / "params.yaml").corpus
    sides = {(int(each.path.stem) // 3, each.split) for each in corpus.survey(0, AudioOptions()).recordings}
    assert (len(sides), len({split for _, split in sides})) == (8, 3)
