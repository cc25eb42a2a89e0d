import csv
import os
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
import soundfile
from scipy.signal import butter, sosfiltfilt

import weaksep
from sepio.labels.reading import read_labels
from sepio.labels.records import LabelOptions
from sepmodels.base.errors import WeaksepError
from stages.runtime.owned_folder import read_record
from tests.support.calls import PITCHES, RATE, recording, tuned_separator
from tests.support.query_models import make_query_separator
from tests.support.sounds import noise, tone, write
from tests.weaksep.detection.made_up import contents, detect, record, table
from weaksep.detection import clips
from weaksep.detection.measures import SpectrumMeter
from weaksep.detection.store import STORE_FILE
from weaksep.separation.batch import separate_files
from weaksep.separation.request import Request

USUAL_FILES = {"detections.csv", "recordings.csv", "counts.csv"}


def selections(path):
    return list(csv.DictReader(path.read_text().splitlines(), delimiter="\t"))


def test_every_form_of_the_table_holds_the_same_events_and_reads_back(season, whistles, tmp_path):
    detect(season, "--model", whistles, "--out", out := tmp_path / "out", "--parquet", "--raven", "--no-page")
    assert set(contents(out)) == USUAL_FILES | {"detections.parquet", "detections.selections.txt"}
    rows = table(out / "detections.csv")
    assert list(rows[0])[:7] == ["file", "site", "datetime", "label", "onset", "offset", "confidence"]
    events = [(row["file"], row["label"], float(row["onset"]), float(row["offset"])) for row in rows]
    assert len(events) == 5

    def read_back(name):
        rows = read_labels(out / name, LabelOptions()).rows
        return [(row.file, row.label, round(row.onset_seconds, 3), round(row.offset_seconds, 3)) for row in rows]

    assert read_back("detections.csv") == events
    assert read_back("detections.selections.txt") == [(str(season / file), *rest) for file, *rest in events]
    raven = selections(out / "detections.selections.txt")
    assert [float(row["Begin Time (s)"]) for row in raven] == pytest.approx([1, 5, 9, 15, 19], abs=0.1)
    assert [row["Low Freq (Hz)"] for row in raven] == [row["low_hz"] for row in rows]

    from_python = weaksep.load(whistles).detect(season)
    assert from_python.to_pylist() == pq.read_table(out / "detections.parquet").to_pylist()
    assert from_python["datetime"].to_pylist() == [datetime.fromisoformat(row["datetime"]) for row in rows]
    assert from_python["snr_db"].to_pylist() == [float(row["snr_db"]) for row in rows]

    origin = read_record(out).origin
    assert (origin["recordings_root"], origin["model"]["file"]) == (str(season), str(whistles))


def test_the_events_are_those_of_separate(tmp_path):
    audio = np.concatenate([noise(40000), tone(900, 2)[:, None] + noise(32000), noise(30000)])
    path, model = write(tmp_path / "in.wav", audio), weaksep.load("everyday")
    separate_files(model._separator, [path], tmp_path / "stems", Request(events_format="raven"))
    expected = selections(tmp_path / "stems/in/events.selections.txt")
    assert expected
    names = {"Annotation": "label", "Begin Time (s)": "onset", "End Time (s)": "offset", "Confidence": "confidence"}
    for found in (model.detect(path), model.detect(audio, 16000)):
        assert [[row[name] for name in names.values()] for row in found.to_pylist()] == [
            [row["Annotation"], *(float(row[name]) for name in list(names)[1:])] for row in expected
        ]


@pytest.mark.parametrize(("rate", "seconds"), [(RATE, 1), (44100, 5)])
def test_calls_at_the_same_time_get_their_own_box_peak_and_level(rate, seconds):
    audio = 0.3 * noise((seconds + 2) * rate, 2) + 0.05
    audio[rate:-rate] += (tone(500, seconds, rate) + tone(3000, seconds, rate) / 2)[:, None]
    rows = weaksep.Model(tuned_separator()).detect(audio, rate).to_pylist()
    assert sorted(row["label"] for row in rows) == ["frog", "wren"]
    for row in rows:
        pitch, width = PITCHES[row["label"]], row["high_hz"] - row["low_hz"]
        assert row["low_hz"] < pitch < row["high_hz"] < row["low_hz"] + 80
        assert row["peak_hz"] == pytest.approx(pitch, abs=12)
        power = (0.3 if pitch == 500 else 0.15) ** 2 / 2
        assert row["snr_db"] == pytest.approx(10 * np.log10(power / (0.03**2 * width / (rate / 2))), abs=2)


def test_the_box_holds_the_middle_nine_tenths_of_the_energy():
    band = sosfiltfilt(butter(12, (1000, 3000), "bandpass", fs=RATE, output="sos"), noise(20 * RATE, seed=1).T)
    meter = SpectrumMeter(tuned_separator(), RATE, range(RATE, 19 * RATE))
    meter.add(range(20 * RATE), band, 0.1 * noise(20 * RATE).T)
    low, high, _, snr_db, _ = meter.measures()
    assert (low, high, snr_db) == (pytest.approx(1100, abs=50), pytest.approx(2900, abs=50), pytest.approx(20, abs=1))


def test_a_query_separator_detects_and_a_model_without_classes_is_refused(separator):
    assert weaksep.Model(make_query_separator("soft")).detect(noise(9000), 16000, min_confidence=0.1).num_rows
    separator.spec = separator.spec.model_copy(update={"ordered": False})
    with pytest.raises(WeaksepError, match="no classes"):
        weaksep.Model(separator).detect(noise(99), 16000)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"inputs": np.zeros(99)}, "samples and their `rate`"),
        ({"inputs": "in.wav", "rate": 8000}, "Leave out `rate`"),
        ({"inputs": np.zeros(99), "rate": 8000, "site": "north"}, "give files"),
        ({"inputs": []}, "No recordings"),
        ({"inputs": ".", "raven": True}, "Give a folder as `out`"),
        ({"inputs": ".", "min_confidence": 50}, "from 0 to 1"),
    ],
)
def test_wrong_arguments_from_python_are_refused(arguments, message, whistles):
    with pytest.raises(WeaksepError, match=message):
        weaksep.load(whistles).detect(**arguments)


def test_clips_are_the_most_confident_events_as_recorded_and_cleaned(whistles, tmp_path, monkeypatch):
    audio = recording(9, {"owl": 4, "frog": 7}, 0)
    audio[RATE:][:RATE] += 0.3 * tone(1500, 1, RATE)
    write(tmp_path / "north/a.wav", audio, RATE)
    command = (tmp_path, "--model", whistles, "--out", tmp_path, "--no-page")
    detect(*command, "--max-clips", 1)
    frog, owl = table(tmp_path / "clips/clips.csv")
    assert (frog["label"], owl["label"], round(float(owl["onset"]))) == ("frog", "owl", 4)
    recorded, cleaned = (soundfile.read(tmp_path / "clips" / owl[kind])[0] for kind in ("recorded", "cleaned"))
    span = slice(round((float(owl["onset"]) - 0.2) * RATE), round((float(owl["offset"]) + 0.2) * RATE))
    np.testing.assert_allclose(recorded, audio[span], atol=1e-6)
    call = (audio - recording(9, {}, 0))[span]
    assert np.std(cleaned - call) < 0.6 * np.std(recorded - call)

    cut, original = [], clips.collect_stems
    monkeypatch.setattr(clips, "collect_stems", lambda *given: cut.extend(given[3]) or original(*given))
    detect(*command, "--clips")
    assert (len(cut), len(list(tmp_path.glob("clips/*.wav")))) == (1, 6)
    assert [row["file"] for row in table(tmp_path / "recordings.csv")] == ["north/a.wav"]
    detect(*command)
    assert not (tmp_path / "clips").exists()


def test_a_rerun_replaces_all_of_ours_and_nothing_else(season, whistles, tmp_path):
    command = (season, "--model", whistles, "--out", out := tmp_path / "out")
    theirs = {"notes.txt": b"mine", "clips/best.wav": b"mine too"}
    (out / "clips").mkdir(parents=True)
    for name, body in theirs.items():
        (out / name).write_bytes(body)
    detect(*command, "--clips", "--raven", "--parquet")
    (out / "detections.selections.txt").write_bytes(b"corrected in Raven")
    detect(*command, "--no-page")
    theirs["detections.selections.txt"] = b"corrected in Raven"
    assert {name: body for name, body in contents(out).items() if name not in USUAL_FILES} == theirs


@pytest.mark.parametrize("edited", [False, True])
@pytest.mark.parametrize("name", ["detections.csv", "counts.csv", "clips/clips.csv"])
def test_a_file_in_the_way_is_refused_by_name_before_any_work(name, edited, season, whistles, tmp_path):
    command = (season / "north", "--model", whistles, "--out", out := tmp_path / "out", "--clips", "--no-page")
    if edited:
        detect(*command)
    (out / name).parent.mkdir(parents=True, exist_ok=True)
    (out / name).write_text("mine")
    before = contents(out)
    with pytest.raises(WeaksepError, match=f"In the way.*{name}"):
        detect(*command)
    assert contents(out) == before
    assert (out / STORE_FILE).exists() == edited


def test_a_folder_of_stems_and_a_damaged_store_are_refused(season, whistles, tmp_path):
    path = season / "north/20240511_050000.WAV"
    separate_files(tuned_separator(), [path], tmp_path / "stems", Request())
    with pytest.raises(WeaksepError, match="another weaksep command"):
        detect(path, "--model", whistles, "--out", tmp_path / "stems" / path.stem)
    (tmp_path / STORE_FILE).write_text("not a database" * 99)
    with pytest.raises(WeaksepError, match="is damaged"):
        detect(path, "--model", whistles, "--out", tmp_path)


def test_two_calls_at_once_leave_the_whole_output_of_one(season, whistles, tmp_path):
    model, sites = weaksep.load(whistles), ("north", "south")
    with ThreadPoolExecutor(2) as pool:
        tables = list(pool.map(lambda site: model.detect(season / site, out=tmp_path / "out", page=False), sites))
    assert [set(each["site"].to_pylist()) for each in tables] == [{"north"}, {"south"}]
    last = Path(read_record(tmp_path / "out").origin["recordings_root"]).name
    assert {row["site"] for name in USUAL_FILES for row in table(tmp_path / "out" / name)} == {last}


def test_odd_names_stay_text(whistles, tmp_path):
    for folder in ("=1+1", "żab  ka,\t'\"", os.fsdecode(b"caf\xe9")):
        record(tmp_path / "in/site/a.wav", {"owl": 1}).parent.rename(tmp_path / "in" / folder)
    detect(tmp_path / "in", "--model", whistles, "--out", out := tmp_path / "out", "--raven", "--parquet", "--clips")
    assert [row["site"] for row in table(out / "detections.csv")] == ["'=1+1", "caf\\udce9", "żab  ka,\t'\""]
    assert len(list(out.glob("clips/*.wav"))) == 6
