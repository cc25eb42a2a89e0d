"""Many ways to write the same labels."""

import datetime
import json

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from sepio.labels.limits import MOST_BYTES
from sepio.labels.reading import read_labels
from sepio.labels.records import LabelOptions
from sepmodels.base.errors import WeaksepError
from tests.sepio.labels.conftest import RAVEN, understood
from weaksep.cli import app

TAGS = [("a.wav", "dog", None, None), ("a.wav", "wood thrush", None, None), ("b.wav", "dog", None, None)]
EVENTS = [("a.wav", "dog", 1.5, 62.25), ("b.wav", "wood thrush", 0, 3)]


@pytest.mark.parametrize(
    "text",
    [
        "file,label\na.wav,dog\na.wav,wood thrush\nb.wav,dog",
        "Survey, spring\n\n File Name ;TAGS\r\na.wav; dog \r\n;\r\na.wav;wood  thrush\r\nb.wav;Dog\r\nTotal;3",
        "sep=|\nTags|Recording\ndog, wood thrush|a.wav\ndog|b.wav",
        "file,labels\na.wav,dog,wood thrush\nb.wav,dog",
        "file,label 1,Label_2\na.wav,dog,wood thrush\nb.wav,dog,",
        "file,primary_label,secondary_labels\na.wav,dog,['wood thrush']\nb.wav,dog,[]",
        "file,dog,wood thrush,notes\na.wav,1,1,windy\nb.wav,1.0,0,",
        "file;dog;wood thrush;fold\na.wav;TRUE;x;1\nb.wav;yes;;1",
        "Aufnahme;Tierart\na.wav;dog|wood thrush\nb.wav;dog",
        ",file,class_id,class\n0,a.wav,1,dog\n1,a.wav,2,wood thrush\n2,b.wav,1,dog",
        "a.wav\tdog,wood thrush\nb.wav\tdog",
        '{"file": "a.wav", "labels": ["dog", "wood thrush"]}\n\n{"labels": "dog", "file": "b.wav"}',
        '[{"path": "a.wav", "tags": "dog;wood thrush"}, {"path": "b.wav", "tags": ["dog"]}]',
    ],
)
def test_tags(text, read):
    assert read(text) == TAGS


@pytest.mark.parametrize(
    "cell",
    [
        "dog,wood thrush",
        "dog; wood thrush;",
        "dog\nwood thrush",
        "['dog', 'wood thrush']",
        "['dog' 'wood thrush']",
        '["dog","wood thrush"]',
        "[dog, wood thrush]",
        '{dog,"wood thrush"}',
        "('dog', 'wood thrush')",
        'c("dog", "wood thrush")',
    ],
)
def test_a_list_in_one_cell(cell, read):
    quoted = cell.replace('"', '""')
    assert read(f'file,labels\na.wav,"{quoted}"\nb.wav,dog\n') == TAGS


def test_slashes_and_spaces_split_only_into_classes_that_stand_alone(read):
    rows = read("file,labels\na,dog\nb,cat\nc,dog cat\nd,dog / cat\ne,dog bark\nf,a/b")
    assert [row[1] for row in rows[2:]] == ["dog", "cat", "dog", "cat", "dog bark", "a/b"]


@pytest.mark.parametrize(
    "text",
    [
        "file,label,onset,offset\na.wav,dog,1.5,62.25\nb.wav,wood thrush,0,3",
        "File;Start (s);End (s);Species\na.wav;1,5;62,25;dog\nb.wav;0;3;wood thrush",
        "file,start,end,label\na.wav,0:01.5,00:01:02.250,dog\nb.wav,0:00,3 s,wood thrush",
        "file,start_ms,duration_ms,label\na.wav,1500,60750,dog\nb.wav,0,3000,wood thrush",
        "file,start,end,label\n,ms,ms,\na.wav,1500,62250,dog\nb.wav,0,3000,wood thrush",
        "file,offset,duration,label\na.wav,1.5,60.75,dog\nb.wav,0,3,wood thrush",
        "a.wav\t1.5\t62.25\tdog\nb.wav\t0\t3\twood thrush",
        '{"file": "a.wav", "events": [{"label": "dog", "onset": 1.5, "offset": 62.25}]}\n'
        '{"file": "b.wav", "events": [{"label": "wood thrush", "onset": 0, "offset": 3}]}',
        f"{RAVEN}\tBegin File\tFile Offset (s)\tAnnotation\n"
        "1\tWaveform 1\t1\t1.5\t62.25\t0\t9\ta.wav\t1.5\tdog\n"
        "1\tSpectrogram 1\t1\t1.5\t62.25\t0\t9\ta.wav\t1.5\tdog\n"
        "2\tSpectrogram 1\t1\t600\t603\t0\t9\tb.wav\t0\twood thrush",
    ],
)
def test_events(text, read):
    assert read(text) == EVENTS


@pytest.mark.parametrize(
    ("encoding", "label"),
    [
        *((name, "Mönchsgrasmücke") for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman")),
        ("cp1251", "большая синица"),
        ("cp932", "ウグイスのさえずり"),
    ],
)
def test_encodings(encoding, label, read):
    assert read(f"file,label\na.wav,{label}\n".encode(encoding)) == [("a.wav", label, None, None)]


def test_labels_stay_text(read):
    labels = ["007", "7", "1.10", "NA", "None", "TRUE", "1e3"]
    assert [row[1] for row in read("file,label\n" + "\n".join(f"{i}.wav,{x}" for i, x in enumerate(labels)))] == labels
    assert read('{"file": 12, "label": 1.10}') == [("12", "1.10", None, None)]


def test_a_workbook_with_a_cover_sheet_and_clock_cells(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this survey"])
    sheet = book.create_sheet("Events")
    sheet.append(["File", "Start", "End", "Label"])
    sheet.append(["a.wav", 1.5, datetime.time(0, 1, 2, 250000), "dog"])
    sheet.append(["b.wav", 0, datetime.time(0, 3), "wood thrush"])
    sheet["C3"].number_format = "h:mm"
    book.save(tmp_path / "labels.csv")
    assert understood(tmp_path / "labels.csv") == EVENTS


def test_parquet(tmp_path):
    pq.write_table(pa.table({"file": ["a.wav", "b.wav"], "labels": [["dog", "wood thrush"], ["dog"]]}), tmp_path / "x")
    assert understood(tmp_path / "x") == TAGS


def test_a_folder_of_label_files(tmp_path):
    (tmp_path / "a.Table.1.selections.txt").write_text(f"{RAVEN}\tCall\n1\tSpectrogram 1\t1\t1\t2\t0\t9\tdog\n")
    (tmp_path / "b.txt").write_text("0,5\t1,5\tsong, loud\n\\\t100\t200\n")
    (tmp_path / "c.txt").touch()
    (tmp_path / "._b.txt").write_bytes(b"\0\5")
    assert understood(tmp_path) == [("a", "dog", 1, 2), ("b", "song, loud", 0.5, 1.5), ("c", "", None, None)]


def test_a_folder_per_class(tmp_path):
    for name in ("dog/2020/a.wav", "rain/b.FLAC", "rain/._b.FLAC", ".trash/c.wav"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    assert [row[:2] for row in understood(tmp_path)] == [("dog/2020/a.wav", "dog"), ("rain/b.FLAC", "rain")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("file,species,category\na.wav,dog,pet", "'species', 'category'. Choose with --label-column"),
        ("file,who,where\na.wav,dog,yard", "'who', 'where'. Choose with --label-column"),
        ("left,right,label\na.wav,b.wav,dog", "'left', 'right'. Choose with --file-column"),
        ("file,start,label\na.wav,1,dog", "--offset-column"),
        ("file,start,end,label\na.wav,1,2,dog\na.wav,soon,2,dog", "row 3: 'soon' under 'start' is no time"),
        ("file,start,end,label\na.wav,3,2,dog", "row 2: the event runs from 3 to 2 s"),
        ("file,start,end,label\na.wav,1,5,2,5,dog", "row 2: it has more cells"),
        ("file,start_sample,end_sample,label\na.wav,0,16000,dog", "Give times in seconds"),
        ("file,dog,cat\na.wav,1,0\nb.wav,0,1\nc.wav,1,maybe", "row 4: 'maybe' under 'cat'"),
        ("file,label\na.wav,dog\n,cat", "row 3: there is no file name"),
        ("file,label\na.wav,#N/A", "row 2: '#N/A' is no label"),
        ('file,label\na.wav,"dog\nb.wav,cat\n', "row 2: a quotation mark is never closed"),
        ('{"file": "a.wav", "label": "dog"}\n{"file": ', "row 2: not valid JSON"),
        (b"PK\x03\x04junk", "no xlsx workbook"),
        (b"RIFF\0\0\0\0WAVE", "binary data"),
        ("file,label\n", "holds no labels"),
        ("", "holds no labels"),
        ("file,label,end,duration\na.wav,dog,10,2", "only one was found"),
        ('file,label,start (ms),end (ms)\na.wav,dog,"1,500","12,250"', "thousands or decimals"),
        ("file,animal,usable\na.wav,owl,yes\nb.wav,frog,no", "'animal', 'usable'"),
    ],
)
def test_unclear_files_name_the_cause_and_the_remedy(content, message, read):
    with pytest.raises(WeaksepError, match=message):
        read(content)


def test_flags_settle_what_is_unclear(read):
    text = 'id,species,category\n1,"Crow, caw",bird\n'
    rows = read(text, file_column="ID", label_columns=("species",), list_separator="none")
    assert rows == [("1", "Crow, caw", None, None)]


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MOST_BYTES + 1)
    with pytest.raises(WeaksepError, match="past the limit"):
        understood(tmp_path / "huge.csv")


@given(
    events=st.lists(
        st.tuples(st.sampled_from(["dog", "007", "Grünfink"]), st.integers(0, 9999)), min_size=1, unique=True
    ),
    separator=st.sampled_from(";\t|"),
    decimal=st.sampled_from(".,"),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    order=st.permutations(range(4)),
)
def test_any_saved_form_reads_the_same(tmp_path_factory, events, separator, decimal, line_end, encoding, order):
    expected = [("a.wav", label, quarters / 4, quarters / 4 + 1) for label, quarters in events]
    rows = [("file", "label", "onset", "offset")]
    rows += [(file, label, *(str(time).replace(".", decimal) for time in times)) for file, label, *times in expected]
    path = tmp_path_factory.mktemp("saved") / "labels"
    path.write_bytes(line_end.join(separator.join(row[index] for index in order) for row in rows).encode(encoding))
    assert understood(path) == expected


def test_the_printed_table_is_safe_in_a_spreadsheet_and_reads_back(tmp_path):
    (tmp_path / "in").write_text(json.dumps({"file": "x\\a.wav", "labels": ["=1+1"], "start": 1, "end": 2.5}))
    printed = CliRunner().invoke(app, ["labels", str(tmp_path / "in")]).stdout
    assert printed == "file,label,onset,offset\nx/a.wav,'=1+1,1.0,2.5\n"
    (tmp_path / "out").write_text(printed)
    assert understood(tmp_path / "out") == [("x/a.wav", "=1+1", 1, 2.5)]


def test_numbered_audacity_labels_are_no_ticks(read):
    assert [row[1] for row in read("0\t1\t1\n1\t2\t1\n2\t3\t1\n3\t4\t2\n")] == ["1", "1", "1", "2"]


def test_an_audioset_list_that_a_spreadsheet_saved(read):
    text = '# YTID; start_seconds; end_seconds; positive_labels;\n--PJHxphWEs;30;40;" ""/m/09x0r";"/t/d1"""'
    assert read(text) == [("--PJHxphWEs", "/m/09x0r", None, None), ("--PJHxphWEs", "/t/d1", None, None)]


def test_a_recording_s_own_start_time_can_be_set_aside(read):
    text = "file,tags,start time\na.wav,dog; wood thrush,06:30\nb.wav,dog,07:00"
    with pytest.raises(WeaksepError, match="--onset-column none"):
        read(text)
    assert read(text, onset_column="none") == TAGS


def test_counts_and_unknown_splits_are_noted(tmp_path):
    (tmp_path / "labels.csv").write_text("file,owl,frog,bat,split\na.wav,1,3,0,dev\nb.wav,0,5,1,test")
    notes = "\n".join(read_labels(tmp_path / "labels.csv", LabelOptions()).notes)
    assert "left out frog." in notes
    assert "'dev' is not train" in notes


def test_an_empty_stray_file_does_not_hide_a_folder_per_class(tmp_path):
    for name in ("owl/a.wav", "frog/b.wav", "notes.txt"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert understood(tmp_path) == [("frog/b.wav", "frog", None, None), ("owl/a.wav", "owl", None, None)]
