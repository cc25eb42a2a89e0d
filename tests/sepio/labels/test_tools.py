"""Files that are recognised by their tool's signature, and need no flags."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sepio.labels.reading import read_labels
from sepio.labels.records import LabelOptions
from sepmodels.base.errors import WeaksepError
from tests.sepio.labels import tool_files as files
from tests.sepio.labels.conftest import RAVEN, understood

OWL, FROG = ("Tawny Owl", 1.5, 4.5), ("Moor Frog", 6, 9)
NOTHING = ("", None, None)


def each_of(samples):
    return pytest.mark.parametrize(
        ("tool", "name", "content", "recording"), samples, ids=[f"{tool} {name}" for tool, name, *_ in samples]
    )


@each_of(files.DETECTIONS + files.ANNOTATIONS)
def test_a_tool_s_file(tool, name, content, recording, labels_of):
    labels = labels_of(content, name)
    assert [row[:4] for row in labels.rows] == [(recording, *OWL), (recording, *FROG)]
    assert tool in labels.account[0].partition(": read as ")[2]
    assert not [note for note in labels.notes if "?" in note]


@each_of(files.DETECTIONS)
def test_detections_below_the_least_confidence_give_no_label(tool, name, content, recording, read):
    assert read(content, name, min_confidence=0.9) == [(recording, *OWL)]
    assert read(content, name, min_confidence=0.95) == [(recording, *NOTHING)]


def test_flags_go_before_a_tool_s_rules(read):
    rows = read(files.BIRDNET["a.BirdNET.results.csv"], label_columns=("scientific name",), onset_column="none")
    assert [row[1:] for row in rows] == [("Strix aluco", None, None), ("Rana arvalis", None, None)]
    assert read(files.EAF, label_columns=("sex",)) == [("a.wav", "male", 1.5, 4.5)]


def test_a_birdnet_folder_with_every_result_type_gives_each_call_once(folder_of):
    header = files.BIRDNET["a.BirdNET.selection.table.txt"].splitlines()[0]
    folder = folder_of(
        files.BIRDNET
        | {
            "a.BirdNET.results.txt": files.BIRDNET_AUDACITY,
            "b.BirdNET.selection.table.txt": f"{header}\n1\tS\t1\t0\t3\t0\t15000\tnocall\tnocall\t1.0\t/d/b.wav\t0",
            "b.BirdNET.results.txt": "",
            "s2/c.BirdNET.results.csv": "Start (s),End (s),Scientific name,Common name,Confidence,File\n",
            "BirdNET_CombinedTable.csv": "Start (s),End (s),Scientific name,Common name,Confidence,File\n",
            "BirdNET_SelectionTable.list.txt": "/d/s1/a.wav\n",
            "birdnet.analyze-params.csv": "Segment length,Sample rate\n3.0,48000\n",
        }
    )
    labels = read_labels(folder, LabelOptions())
    assert [row[:4] for row in labels.rows] == [
        ("/d/s1/a.wav", *OWL),
        ("/d/s1/a.wav", *FROG),
        ("/d/b.wav", *NOTHING),
        ("s2/c", *NOTHING),
    ]
    assert f"{folder}/birdnet.analyze-params.csv was not read as labels." in labels.notes
    assert "1 row gave no label: 'nocall' says that nothing is there." in labels.notes


def test_results_of_one_name_are_told_apart_by_their_folders(folder_of):
    table = f"{RAVEN}\tBegin File\tSpecies\n1\tS\t1\t1\t2\t0\t9\ta.wav\t"
    folder = folder_of({"s1/a.selections.txt": table + "owl", "s2/a.selections.txt": table + "frog"})
    assert understood(folder) == [("s1/a.wav", "owl", 1, 2), ("s2/a.wav", "frog", 1, 2)]
    assert "and 1 more file: read as a Raven" in read_labels(folder, LabelOptions()).account[0]


def test_birdnet_pi(read):
    text = "Date;Time;Sci_Name;Com_Name;Confidence;Lat;Lon;File_Name\n2025-06-01;05:04:30;Bubo bubo;Owl;0.9;1;0;x.mp3"
    assert read(text) == [("x.mp3", "Owl", None, None)]


def test_labels_added_to_birdnet_s_leave_a_choice(read):
    with pytest.raises(WeaksepError, match="'Common name', 'Annotation'"):
        read("Start (s),End (s),Scientific name,Common name,Confidence,Annotation\n0,3,Strix aluco,Tawny Owl,0.4,dog")


def test_a_batdetect2_folder_of_time_expanded_recordings(folder_of):
    csv = files.BATDETECT2_CSV.replace("1.5,4.5", "0.75,2.25").replace("6.0,9.0", "3,4.5")
    quiet = json.dumps({"annotation": [], "class_name": "Myotis", "id": "b.wav", "time_exp": 2})
    folder = folder_of(
        {"a.wav.csv": csv, "a.wav.json": files.batdetect2(2), "a.wav_spec_features.csv": "a,b", "b.wav.json": quiet}
    )
    assert understood(folder) == [("a.wav", *OWL), ("a.wav", *FROG), ("b.wav", *NOTHING)]


def test_kaleidoscope_s_manual_id_wins_noise_is_no_class_and_no_id_is_unknown(read):
    rows = [
        "a.wav,PIPPIP,0.2,PIPPYG",
        'b.wav,NoID,0,"MYODAU,PIPPIP"',
        "c.wav,Noise,0,",
        "d.wav,NoID,0,",
        "e.wav,NYCNOC,1,",
    ]
    text = "FOLDER,IN FILE,AUTO ID*,MATCH RATIO,MANUAL ID\n" + "\n".join(f",{row}" for row in rows)
    assert [row[:2] for row in read(text, min_confidence=0.5)] == [
        ("a.wav", "PIPPYG"),
        ("b.wav", "MYODAU"),
        ("b.wav", "PIPPIP"),
        ("c.wav", ""),
        ("e.wav", "NYCNOC"),
    ]
    assert [row[1] for row in read(text, label_columns=("AUTO ID*",))] == ["PIPPIP", "", "NYCNOC"]


def test_arbimon_s_verdicts_go_before_its_scores(read):
    text = (
        "recording,species,x1,x2,validated,score\n"
        "a.wav,owl,1,2,present,0.2\nb.wav,owl,1,2,not present,0.9\nc.wav,owl,1,2,(not validated),0.7"
    )
    assert read(text) == [("a.wav", "owl", 1, 2), ("b.wav", *NOTHING)]
    assert read(text, min_confidence=0.5) == [("a.wav", "owl", 1, 2), ("b.wav", *NOTHING), ("c.wav", "owl", 1, 2)]


def test_rfcx_s_false_positives(read):
    text = "recording_id,species_id,songtype_id,t_min,f_min,t_max,f_max\n0a1b,14,1,44.5,2531.25,45.5,5531.25"
    assert read(text, "train_tp.csv") == [("0a1b", "14", 44.5, 45.5)]
    assert read(text, "train_fp.csv") == [("0a1b", *NOTHING)]


@pytest.mark.parametrize(
    "text",
    [
        "row_id,site,audio_id,seconds,birds\n9_COR_5,COR,9,5,nocall\n9_COR_10,COR,9,10,grekis rucwar",
        "filename_seconds,birds,filename,seconds\n9_5,,9,5\n9_10,grekis rucwar,9,10",
        "row_id,birds\n9_5,nocall\n9_10,grekis rucwar",
        "row_id,grekis,rucwar,whtdov\n9_5,0.1,0.2,0\n9_10,0.8,0.5,0.49",
        "filename,start,end,primary_label\n9,00:00:05,00:00:10,grekis;rucwar",
    ],
)
def test_birdclef_s_windows(text, read):
    assert read(text) == [("9", "grekis", 5, 10), ("9", "rucwar", 5, 10)]


def test_birdclef_s_training_list(read):
    text = (
        "primary_label,secondary_labels,type,time,scientific_name,common_name,rating,filename\n"
        "grekis,['rucwar'],['song'],07:30,Pitangus sulphuratus,Great Kiskadee,0.0,grekis/XC1.ogg"
    )
    assert read(text) == [("grekis/XC1.ogg", "grekis", None, None), ("grekis/XC1.ogg", "rucwar", None, None)]


def test_opensoundscape_s_probabilities(read):
    text = "file,start_time,end_time,Long-eared Owl,frog,notes\na.wav,0,2,0.6,0.3,windy"
    assert [row[1] for row in read(text)] == ["Long-eared Owl"]
    assert [row[1] for row in read(text, min_confidence=0.25)] == ["Long-eared Owl", "frog"]


def test_label_studio_s_choices_and_its_tasks_that_nobody_finished(read):
    def choice(*names):
        return [{"value": {"choices": names}, "from_name": "topic", "type": "choices"}]

    tasks = [
        files.task("a.wav", choice("owl", "frog")),
        files.task("b.wav", []),
        files.task("c.wav", [], was_cancelled=True),
        {"data": {"audio": "d.wav"}, "annotations": [], "predictions": [{"result": choice("owl")}]},
    ]
    flat = [
        files.FLAT_TASK | {"topic": json.dumps({"choices": ["owl", "frog"]})},
        files.FLAT_TASK | {"audio": "b.wav", "topic": ""},
        files.FLAT_TASK | {"audio": "d.wav", "topic": "", "annotation_id": ""},
    ]
    expected = [("a.wav", "owl", None, None), ("a.wav", "frog", None, None), ("b.wav", *NOTHING)]
    assert read(json.dumps(tasks)) == read(files.as_csv(flat)) == expected


def test_instants(read):
    points = '"ooTextFile"\n"TextGrid"\n0 9 <exists> 1\n"TextTier" "clicks" 0 9 1\n5e-05 "owl"'
    assert read(points, "a.TextGrid") == read("0.000050000,owl\n", "a.csv") == [("a", "owl", 5e-5, 5e-5)]


def test_a_textgrid_without_labels_lists_its_recording_as_background(read):
    assert read(files.textgrid(("calls", [(0, 10, "")])).encode("utf-16"), "a.TextGrid") == [("a", *NOTHING)]


def test_elan_s_milliseconds_as_a_spreadsheet_groups_them(read):
    assert read("Begin Time - msec;End Time - msec;calls\n500;1.500;owl", "a.csv") == [("a", "owl", 0.5, 1.5)]


def test_elan_s_media_offset(read):
    assert read(files.EAF.replace('x-wav"', 'x-wav" TIME_ORIGIN="500"'))[0] == ("a.wav", "Tawny Owl", 2, 5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (files.textgrid(("calls", [(0, 1, "owl"), (1, 2, "frog")]))[:-22], "not a whole Praat TextGrid"),
        ('File type = "ooTextFile"\nObject class = "Pitch 1"', "is a Praat Pitch"),
        (b"ooBinaryFile\x08TextGrid\0", "Save as text file"),
        (files.EAF[:-30], "not valid XML"),
        (files.EAF.replace('ID="s1"', 'ID="s9"'), "not a whole ELAN file"),
        ('<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        ('<?xml version="1.0"?><Sequences/>', "is XML, but neither"),
        ("Begin Time - PAL\tEnd Time - PAL\tcalls\n00:00:01:12\t00:00:02:00\towl", "ss.msec"),
        ("FRAME,VALUE,DURATION,LABEL\n44100,1,500,owl", "counts audio frames"),
        ('[{"data": {"text": "hello"}, "annotations": [{"result": []}]}]', "names no audio file"),
        ('[{"data": {"audio": "a.wav"}, "annotations": [3]}]', "not a whole Label Studio export"),
        (f"{RAVEN}\tPeak Amp (U)\tQ3 Time (s)\n1\tS\t1\t1\t2\t0\t9\t500\t1.75", "has no annotation column"),
        (f"{RAVEN}\tFile Offset (s)\tSpecies\n1\tS\t1\t61\t62\t0\t9\t1\towl", "add the measurement 'Begin File'"),
    ],
)
def test_refusals_name_the_tool_and_the_remedy(content, message, read):
    with pytest.raises(WeaksepError, match=message):
        read(content)


@settings(max_examples=300, deadline=None)
@given(
    sample=st.sampled_from(files.DETECTIONS + files.ANNOTATIONS),
    where=st.floats(0, 1),
    length=st.integers(0, 40),
    junk=st.sampled_from(["", "\n", ",", "\t", '"', "-1", "1e99", "null", "[]", "{}"]),
)
def test_a_damaged_file_is_read_or_refused_without_a_traceback(tmp_path_factory, sample, where, length, junk):
    _, name, content, _ = sample
    start = int(where * len(content))
    (path := tmp_path_factory.getbasetemp() / name).write_text(content[:start] + junk + content[start + length :])
    try:
        rows = understood(path)
    except WeaksepError as error:
        assert str(path) in str(error)
    else:
        assert all(file and (onset is None or 0 <= onset <= offset) for file, _, onset, offset in rows)
