"""What may stand in a table of any tool, and is no class and no time in seconds."""

import json

import pytest

from sepio.labels.reading import read_labels
from sepio.labels.records import LabelOptions
from sepmodels.base.errors import WeaksepError
from tests.sepio.labels.conftest import understood
from tests.support.sounds import encode, noise, write

NOTHING = ("", None, None)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [("BestSpp", ("Myyu", "Tabr")), ("Scientific name", ("Bubo bubo", "Asio otus")), ("species_id", ("12", "40"))],
)
def test_flags_beside_a_species_column_are_refused_until_one_is_chosen(heading, cells, read):
    text = f"file,high,low,{heading}\na.wav,1,,{cells[0]}\nb.wav,,1,{cells[1]}"
    with pytest.raises(WeaksepError, match=f"whether '{heading}' names the classes"):
        read(text)
    assert tuple(row[1] for row in read(text, label_columns=(heading,))) == cells
    assert [row[1] for row in read(text, label_columns=("high", "low"))] == ["high", "low"]


def test_flags_beside_other_words_get_a_question_unless_those_only_repeat_them(labels_of):
    (note,) = labels_of("file,high,low,Consensus\na.wav,1,,Myyu\nb.wav,,1,Tabr").notes
    assert "only flags, with the labels in 'Consensus'?" in note
    assert not labels_of("file,owl,frog,top species,weather\na.wav,1,1,owl,dry\nb.wav,,1,frog,wet").notes
    assert "Add a header" in labels_of("a.wav,1,0,1\nb.wav,0,1,0").notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "sound.files,selec,start,end,sel.comment\na.wav,4,1,2,faint",
        "file,nr,start,end\na.wav,2,1,2\na.wav,7,3,4\nb.wav,2,1,2",
        "file,call_id,start,end\na.wav,12,1,2\nb.wav,5,3,4",
        "file,entry\na.wav,1\nb.wav,2\nc.wav,3",
    ],
)
def test_a_running_number_is_no_class(text, read):
    with pytest.raises(WeaksepError, match="has no annotation column"):
        read(text)


def test_numbers_that_recur_are_classes_and_a_running_number_is_no_rival(read):
    assert [row[1] for row in read("start,end,motif\n1,2,1\n3,4,2\n5,6,1")] == ["1", "2", "1"]
    assert [row[1] for row in read("nr,start,end,animal\n1,1,2,owl\n2,3,4,frog")] == ["owl", "frog"]


@pytest.mark.parametrize("names", ["Marker 01", "call_1,call_2,call_3", "Coot (61),Coot (88),Coot (93)"])
def test_numbered_names_are_asked_about(names, labels_of):
    (note,) = labels_of("\n".join(f"{n}\t{n + 1}\t{name}" for n, name in enumerate(names.split(",")))).notes
    assert "differ only in a number" in note


@pytest.mark.parametrize(
    "text",
    [
        'file\tlabel\na.wav\t[{"from": 1, "to": 2, "what": "owl"}]',
        "file\tlabel\na.wav\t{'owl': 0.9, 'frog': 0.1}",
        "file\tlabels\na.wav\t[[1, 2, 'owl']]",
        "file\tevents\na.wav\t[(1, 2, 'owl')]",
        json.dumps({"file": "a.wav", "label": {"name": "owl"}}),
        json.dumps({"file": "a.wav", "labels": [[1, 2, "owl"]]}),
    ],
)
def test_a_cell_of_json_is_never_a_class(text, read):
    with pytest.raises(WeaksepError, match="is JSON or the like"):
        read(text)


@pytest.mark.parametrize(
    "form", ["{} {:.1%}", "{} ({:.1%})", "{} ({})", "{}: {}", "{}_{}", "{1} {0}", "{} [conf={}]", "{};{}", "{}, {}"]
)
@pytest.mark.parametrize("decimal", ".,")
def test_a_score_inside_a_label_is_its_confidence(form, decimal, read):
    calls = [("Little Grebe", 0.915), ("Coot", 0.42)]
    text = "\n".join(f"{n}\t{n + 3}\t{form.format(*call)}" for n, call in enumerate(calls)).replace(".", decimal)
    assert read(text, "a.txt") == [("a", "Little Grebe", 0, 3), ("a", "Coot", 1, 4)]
    assert read(text, "a.txt", min_confidence=0.5) == [("a", "Little Grebe", 0, 3)]


def test_each_label_of_a_list_has_its_own_score(read):
    text = 'file,labels\na.wav,"owl 91%, frog 42%"\nb.wav,frog 33%\nc.wav,frog'
    assert [row[:2] for row in read(text, min_confidence=0.5)] == [("a.wav", "owl"), ("b.wav", ""), ("c.wav", "frog")]


def test_a_number_that_belongs_to_the_class_stays(labels_of, read):
    labels = labels_of("file,label\na.wav,fan 50%\nb.wav,fan 100%\nc.wav,fan 50%\nd.wav,fan 100%")
    assert {row.label for row in labels.rows} == {"fan 50%", "fan 100%"}
    assert "Is it a detector's confidence?" in labels.notes[0]
    assert read("file,label\na.wav,fan 33%", confidence_column="none")[0][1] == "fan 33%"
    assert [row[1] for row in read("file,label\na.wav,type 1.5\nb.wav,0.5")] == ["type 1.5", "0.5"]


@pytest.mark.parametrize("tags", [("saw;drill;", "drill;", "saw;"), ("saw", "drill", "saw")])
def test_further_columns_of_a_table_without_a_header_are_no_classes(tags, read):
    text = "\n".join(f"{n}.wav\tshed\t{cell}\ttake{n}" for n, cell in enumerate(tags))
    with pytest.raises(WeaksepError, match="'column 2', 'column 3', 'column 4'"):
        read(text)
    assert {row[1] for row in read(text, label_columns=("column 3",))} == {"saw", "drill"}


def test_a_list_of_tags_without_a_header_is_asked_about_unless_it_shows_itself(labels_of):
    labels = labels_of("a.wav,owl,frog\nb.wav,frog")
    assert ([row.label for row in labels.rows], labels.notes) == (["owl", "frog", "frog"], [])
    assert "Does only one column hold labels?" in labels_of("a.wav,owl,frog\nb.wav,bat").notes[0]
    labels = labels_of("a.wav,owl,frog\nb.wav,bat", label_columns=("labels",))
    assert ([row.label for row in labels.rows], labels.notes) == (["owl", "frog", "bat"], [])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("start,end,label,unit\n16000,20000,owl,8000 Hz", {}),
        ("start,end,label,time unit\n2000,2500,owl,ms", {}),
        ("start_sample,end_sample,label,sample_rate\n16000,20000,owl,8000", {}),
        ("start_sample,end_sample,label\n16000,20000,owl", {"time_unit": "8 kHz"}),
        ("96000 120000 owl", {"time_unit": "48000Hz"}),
        ("2000\t2500\towl", {"time_unit": "ms"}),
    ],
)
def test_times_in_other_units(text, options, labels_of):
    labels = labels_of(text, **options)
    assert ([row[1:4] for row in labels.rows], labels.notes) == ([("owl", 2, 2.5)], [])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("96000 120000 owl", {}),
        ("start,duration,label\n96000,24000,owl", {}),
        ("start,end,label,units\n16,20,owl,samples", {}),
        ("start,end,label\nsamples,samples,\n16,20,owl", {}),
        ("start,end,label\n16,20,owl", {"time_unit": "fortnights"}),
    ],
)
def test_samples_without_a_rate_are_refused(text, options, read):
    with pytest.raises(WeaksepError, match="--time-unit"):
        read(text, **options)


def test_large_whole_times_are_asked_about(labels_of):
    assert "Do they count samples or milliseconds?" in labels_of("1500\t2250\towl").notes[0]
    assert not labels_of("1500\t2250\towl", time_unit="s").notes
    assert not labels_of("1500\t1503\towl").notes


@pytest.mark.parametrize("row", ["-1,-1,-1", "-1.0,-1.0,", "-999,-999,-999", "NA,NA,NA", "0,0,none", "-1,0,-"])
@pytest.mark.parametrize("header", ["file,start,end,label\n", ""])
def test_a_placeholder_row_lists_its_recording_as_empty(row, header, labels_of):
    labels = labels_of(f"{header}a.wav,{row}\nb.wav,1,2.5,owl")
    assert [row[:4] for row in labels.rows] == [("a.wav", *NOTHING), ("b.wav", "owl", 1, 2.5)]
    assert labels.notes == ["1 row gave no label: it is a placeholder, which stands for no event."]


def test_a_label_with_placeholders_for_times_is_a_tag_and_another_negative_time_is_a_fault(read):
    assert read("file,start,end,label\na.wav,-1,-1,owl") == [("a.wav", "owl", None, None)]
    with pytest.raises(WeaksepError, match="runs from -1 to 2 s"):
        read("file,start,end,label\na.wav,-1,2,owl")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("start,end,label\n1.5,,owl\n4,4,owl", {}),
        ("start,duration,label\n1.5,NA,owl\n4,0,owl", {}),
        ("time,label\n0:01.5,owl\n0:04,owl", {}),
        ("file,onset,label\na,1.5,owl\na,4,owl", {}),
        ("file,peak,label\na,1.5,owl\na,4,owl", {"onset_column": "peak"}),
        ("1.5\towl\n4\towl", {}),
    ],
)
def test_a_point_marker_is_an_instant(text, options, labels_of):
    labels = labels_of(text, "a.txt", **options)
    assert [row[:4] for row in labels.rows] == [("a", "owl", 1.5, 1.5), ("a", "owl", 4, 4)]
    assert "instant" in labels.notes[0]


def test_a_start_is_no_instant_where_another_column_may_hold_the_end(read):
    with pytest.raises(WeaksepError, match="only one was found"):
        read("start,until,label\n1.5,2,owl\n4,5,owl")


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ('file,label\na,"Baby cry, infant cry"\nb,Dog', ["Baby cry, infant cry", "Dog"]),
        ('file,start,end,label\na,1,2,"Baby cry, infant cry"', ["Baby cry, infant cry"]),
        ('file,labels\na,"Dog, Baby cry, infant cry,Rain"', ["Dog", "Baby cry, infant cry", "Rain"]),
        ('file\tlabels\na\tDog, "Warbler, Pine"\nb\tWarbler, Pine', ["Dog", "Warbler, Pine", "Warbler, Pine"]),
        ('file,species\na,"Warbler, Pine"\nb,"Warbler, Pine"', ["Warbler, Pine", "Warbler, Pine"]),
        ('file,label\na,"Dog, cat"\nb,cat', ["Dog", "cat", "cat"]),
        ('file,label\na,"Dog, cat"\nb,"Cat, dog"', ["Dog", "cat", "cat", "Dog"]),
        ('file,label\na,"dog, cat"', ["dog", "cat"]),
        ('file,labels\na,"Dog,cat"', ["Dog", "cat"]),
        ("file,label\na,Car alarm\nb,Car\nc,Alarm", ["Car alarm", "Car", "Alarm"]),
    ],
)
def test_commas_in_names_and_between_them(text, labels, read):
    assert [row[1] for row in read(text)] == labels


def test_a_guess_about_a_comma_is_said_and_can_be_overruled(labels_of, read):
    assert "Is it one name?" in labels_of('file,species\na,"Warbler, Pine"').notes[0]
    assert "as one class" in labels_of('file,species\na,"Owl, frog"').notes[0]
    assert [row[1] for row in read('file,species\na,"Owl, frog"', list_separator=",")] == ["Owl", "frog"]


def test_audio_in_a_class_s_folder_is_known_by_its_content(tmp_path):
    wav = write(tmp_path / "owl" / "a.wav", noise(800))
    mp3 = encode(tmp_path / "owl" / "b.mp3", [noise(8000)[:, 0]], 16000, "libmp3lame")
    bare = mp3.read_bytes()[mp3.read_bytes().index(b"\xff\xf3") :]
    for name, content in {"c.mpga": bare, "d": bare, "e.dat": wav.read_bytes(), "a.wav.bak": wav.read_bytes()}.items():
        (tmp_path / "owl" / name).write_bytes(content)
    assert [row[:2] for row in understood(tmp_path)] == [
        (f"owl/{name}", "owl") for name in ("a.wav", "b.mp3", "c.mpga", "d", "e.dat")
    ]


def test_utf16_labels_are_not_taken_for_mpeg_audio(tmp_path):
    (tmp_path / "a.lab").write_text("1\t2\towl", encoding="utf-16")
    assert understood(tmp_path) == [("a", "owl", 1, 2)]


def test_a_recorder_s_own_files_are_no_labels(folder_of):
    settings = "Device ID                       : 0123456789ABCDEF\nSample rate (Hz)                : 48000\n"
    files = {f"{name}/{file}": settings for name in "abcd" for file in ("CONFIG.TXT", "1.WAV")}
    folder = folder_of(files | {"a/SM01_A_Summary.txt": "DATE,TIME,LAT\n2024-May-01,05:00:00,1.5"})
    labels = read_labels(folder, LabelOptions())
    assert [row.label for row in labels.rows] == list("abcd")
    assert labels.notes == [f"{folder}/a/CONFIG.TXT and 4 more files were not read as labels."]
    with pytest.raises(WeaksepError, match="an AudioMoth's settings"):
        understood(folder / "a" / "CONFIG.TXT")
