"""In a table of no known tool, every column is taken, ignored in so many words, or asked about."""

import pytest
from typer.testing import CliRunner

from sepio.labels.records import LabelOptions
from sepmodels.base.errors import WeaksepError
from tests.sepio.labels.conftest import RAVEN, understood
from weaksep.cli import app
from weaksep.commands.label_flags import FLAGS

OWL_AND_NOTHING = [("a.wav", "owl", None, None), ("b.wav", "", None, None)]


def test_the_account_names_every_column(labels_of, tmp_path):
    labels = labels_of(
        "Folder,File,Start,Dur,Species,Conf,Weather,\ns1,a.wav,1,2,owl,0.25,dry\ns1,a.wav,4,2,owl,75%,wet"
    )
    assert labels.account == [
        f"{tmp_path}/labels.dat: read as a table; folder from 'Folder'; recording from 'File'; start from 'Start'; "
        "duration from 'Dur'; label from 'Species'; confidence from 'Conf'. Ignored: 'Weather'.",
        "Confidence runs from 0.25 to 0.75. --min-confidence sets the least that counts.",
    ]


@pytest.mark.parametrize(
    "text",
    [
        "file,label,onset,offset,confidence\na.wav,owl,1.0,2.5,0.21\n",
        f"{RAVEN}\tBegin File\tAnnotation\tConfidence\n1\tSpectrogram 1\t1\t1.0\t2.5\t0\t8000.0\ta.wav\towl\t0.21\n",
    ],
)
def test_weaksep_s_own_detections_read_back_without_a_question(text, labels_of):
    labels = labels_of(text)
    assert ([row[:4] for row in labels.rows], labels.notes) == ([("a.wav", "owl", 1, 2.5)], [])


@pytest.mark.parametrize(
    "header",
    [
        "min_t,max_t",
        "t_min,t_max",
        "tmin,tmax",
        "t0,t1",
        "call start,call end",
        "window_start_s,window_end_s",
        "Beginn,Ende",
    ],
)
def test_other_names_for_times(header, read):
    assert read(f"file,label,min_f,max_f,{header}\na.wav,owl,300,900,1,2.5") == [("a.wav", "owl", 1, 2.5)]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("0.5,0.25,owl\n2,1,owl", {}),
        ("time,duration,label\n0.5,0.25,owl\n2,1,owl", {}),
        ("0.5,0.75,0.25,owl\n2,3,1,owl", {}),
        ("0.5,0.75,owl,0.9\n2,3,owl,0.8\n4,5,owl,0.1", {"min_confidence": 0.5}),
        ("0.5,7,0.25,owl\n2,8,1,owl", {"duration_column": "column 3", "label_columns": ("column 4",)}),
        ("a\t0.5\t0.75\towl\na\t2\t3\towl", {"file_column": "column 1"}),
        (
            "Begin Time - ss.msec\tEnd Time - ss.msec\tc\n0.5\t0.75\towl\n2\t3\towl",
            {"onset_column": "Begin Time - ss.msec"},
        ),
        ("fid,start,end,ebird_code\na,0.5,0.75,owl\na,2,3,owl", {}),
        ("start,end,Annotation,Kind\n0.5,0.75,,owl\n2,3,,owl", {}),
        ("start,end,owl\n0.5,0.75,POS\n1,2,UNK\n2,3,POS\n4,5,NEG", {}),
        ("start,end,owl\n0.5,0.75,1\n1,2,0\n2,3,1", {}),
    ],
)
def test_events_in_less_usual_layouts(text, options, read):
    assert read(text, "a.csv", **options) == [("a", "owl", 0.5, 0.75), ("a", "owl", 2, 3)]


@pytest.mark.parametrize(
    ("heading", "yes", "no"),
    [
        ("present", "PRESENT", "NOT_PRESENT"),
        ("presence", "1", "0"),
        ("detected", "x", ""),
        ("absent", "no", "yes"),
        ("count", "3", "0"),
        ("Validation Status", "TP", "false positive"),
        ("review", "accepted", "rejected"),
        ("relevance", "0.8", "0.0"),
        ("relevance", "1", "0"),
    ],
)
def test_a_label_that_is_denied_is_not_given(heading, yes, no, labels_of):
    labels = labels_of(f"file,animal,{heading}\na.wav,owl,{yes}\nb.wav,owl,{no}")
    assert [row[:4] for row in labels.rows] == OWL_AND_NOTHING
    assert labels.notes[0].startswith(f"1 row gave no label: '{heading}'")


@pytest.mark.parametrize("word", ["nocall", "No call", "not_present", "absent", "-owl"])
def test_words_for_nothing_are_no_classes(word, read, folder_of):
    assert read(f"file,label\na.wav,owl\nb.wav,{word}") == OWL_AND_NOTHING
    assert {row[1] for row in understood(folder_of({"owl/a.wav": "", f"{word}/b.wav": ""}))} == {"owl", ""}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("file,owl,frog\na.wav,3,0\nb.wav,0,0", {}),
        ("file,owl,frog\na.wav,present,absent\nb.wav,absent,absent", {}),
        ("site,file,hour,owl,frog,species count\nn,a.wav,0,2,,1\nn,b.wav,5,,,0", {}),
        ("file,owl,frog\na.wav,3,0\nb.wav,0,2", {"label_columns": ("owl",)}),
        ("file,owl,frog\na.wav,0.7,0.2\nb.wav,0.4,0", {"min_confidence": 0.5}),
        (",owl,frog\nfile,1,2\na.wav,1,\nMean,0.5,0\nb.wav,,\n,Total,1", {}),
        (",class name,owl,frog\nfile,class number,1,2\na.wav,,1,\nb.wav,,,", {}),
        ("file,Species heard,\n,owl,frog\na.wav,1,0\nb.wav,0,0\nTOTAL:,1,0", {}),
        ("file,label,ok\na.wav,owl,y\nb.wav,owl,n", {"presence_column": "ok"}),
    ],
)
def test_counts_scores_and_double_headers(text, options, read):
    assert read(text, **options) == OWL_AND_NOTHING


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("start,end,syllable\n1,2,x\n3,4,y\n5,6,n", ["x", "y", "n"]),
        ("start,end,call\n1,2,1\n3,4,1", ["1", "1"]),
        ("file,speaker\na.wav,0\nb.wav,0\nc.wav,7", ["0", "0", "7"]),
        ("name,0.5,1.5\na.wav,1,0", ["0.5"]),
        ("file,owl,power tool,wind\na.wav,1,0,0\nb.wav,0,1,3", ["owl", "power tool"]),
        ("file,label,count\na.wav,owl,2\nb.wav,bat,\nc.wav,frog,many", ["owl", "bat", "frog"]),
        ("file,label,status\na.wav,owl,verified\nb.wav,bat,unverified", ["owl", "bat"]),
        ("file,label,covid_status\na.wav,cough,positive\nb.wav,breath,negative", ["cough", "breath"]),
        ("file,label,score\na.wav,owl,0\nb.wav,bat,4", ["owl", "bat"]),
    ],
)
def test_columns_that_only_look_like_ticks_counts_or_verdicts(text, labels, read):
    assert [row[1] for row in read(text)] == labels


def test_a_class_that_is_ticked_once_in_a_long_table(read):
    rows = read("file,owl,frog\n" + "\n".join(f"{number}.wav,1,{'1' * (number == 4001)}" for number in range(6000)))
    assert [row[0] for row in rows if row[1] == "frog"] == ["4001.wav"]


def test_a_genus_keeps_epithets_apart(read):
    rows = read("file,Genus,Species\na.wav,Parus,major\nb.wav,Dendrocopos,major\nc.wav,Parus,Parus major")
    assert [row[1] for row in rows] == ["Parus major", "Dendrocopos major", "Parus major"]


@pytest.mark.parametrize("heading", ["folder", "Directory", "path", "site"])
def test_a_folder_keeps_recordings_of_one_name_apart(heading, read):
    assert [row[0] for row in read(f"{heading},filename,label\ns1,a.wav,owl\ns2,a.wav,frog")] == [
        "s1/a.wav",
        "s2/a.wav",
    ]


@pytest.mark.parametrize(
    ("text", "question", "answer"),
    [
        ("file,label,x1,x2\na.wav,owl,1,2\na.wav,owl,3,4", "'x1', 'x2'", {"onset_column": "none"}),
        (
            "take_of,start,end,label\nP_20240603_0900,1,2,owl\nP_20240604_0900,1,2,owl",
            "--file-col",
            {"file_column": "none"},
        ),
        ("file,label,rain\na.wav,owl,present\nb.wav,owl,absent", "--presence-column", {"presence_column": "none"}),
        ("file,label,present\na,owl,1\nb,owl,0\nc,owl,eh", "row 4: 'eh' under", {"presence_column": "none"}),
        ("file,owl,frog\na.wav,0.7,0.2", "--min-confidence", {"min_confidence": 0}),
        ("file,loudness\na.wav,-61.2", "look like measurements", {"label_columns": ("loudness",)}),
        (
            "1,3,0.5,owl\n2,4,0.75,frog",
            "which of 'column 1'",
            {"duration_column": "column 3", "label_columns": ["column 4"]},
        ),
    ],
)
def test_what_would_likely_be_misread_is_refused_until_it_is_answered(text, question, answer, read):
    with pytest.raises(WeaksepError, match=question):
        read(text)
    assert read(text, **answer)


@pytest.mark.parametrize(
    ("text", "question", "answer"),
    [
        ("file,label,clip_start,clip_end\na.wav,owl,30,40", "'clip_start', 'clip_end'?", {"onset_column": "none"}),
        ("file,label,p,q\na.wav,owl,1.5,2.5\na.wav,owl,3.5,4.5", "'p', 'q'?", {"onset_column": "none"}),
        ("file,label,seconds\na.wav,owl,5", "'seconds'?", {"onset_column": "none"}),
        ("tape,start,end,label\nx,1,2,owl\ny,1,2,owl", "'tape' name the recordings?", {"file_column": "none"}),
        ("file,label,verified\na.wav,owl,0\nb.wav,owl,1", "--presence-column 'verified'", {"presence_column": "none"}),
        ("file,label,p\na.wav,owl,0.3", "a detector's confidence?", {"confidence_column": "none"}),
        ("file,label,confidence\na.wav,owl,low", "a detector's confidence?", {"confidence_column": "none"}),
        ("file,label,logit\na.wav,owl,-2.5\na.wav,frog,1", "below 0 count", {"min_confidence": 0}),
        (
            "file,label,recorder\na.wav,owl,r1\nb.wav,owl,r2",
            "--source-column 'recorder'",
            {"source_column": "recorder"},
        ),
    ],
)
def test_what_may_matter_is_asked_until_it_is_answered(text, question, answer, labels_of):
    (note,) = labels_of(text).notes
    assert question in note
    assert not [note for note in labels_of(text, **answer).notes if "gave no label" not in note]


@pytest.mark.parametrize(
    ("classes", "question"),
    [("yes no", "yes or no"), ("0 1", "yes or no"), ("0 2 7", "counts or measurements"), ("owl not_owl", "no label")],
)
def test_odd_classes_are_asked_about(classes, question, labels_of):
    (note,) = labels_of("file,label\n" + "\n".join(f"{name}.wav,{name}" for name in classes.split())).notes
    assert question in note


def test_a_least_confidence_needs_a_confidence(read):
    with pytest.raises(WeaksepError, match="has no confidence"):
        read("file,label\na.wav,owl", min_confidence=0.5)


@pytest.mark.parametrize(
    ("heading", "cells", "options", "taken"),
    [
        ("source", "aabbcc", {}, True),
        ("group", "aabbcc", {}, True),
        ("site", "aabbcc", {}, False),
        ("site", "aabbcc", {"source_column": "site"}, True),
        ("source", "aabbcc", {"source_column": "none"}, False),
        pytest.param("group", "abcabc", {}, False, id="a kind of animal"),
        pytest.param("source", "aaabbb", {}, False, id="two archives"),
    ],
)
def test_sources(heading, cells, options, taken, labels_of):
    classes = ["owl", "frog", "bat"] * 2
    rows = [f"{number}.wav,{label},{cell}" for number, (label, cell) in enumerate(zip(classes, cells, strict=True))]
    labels = labels_of("\n".join([f"file,label,{heading}", *rows]), **options)
    assert [row.source for row in labels.rows] == (list(cells) if taken else [None] * 6)


@pytest.mark.parametrize("heading", ["source", "group", "location", "quality"])
def test_a_lone_column_holds_the_labels_whatever_else_its_heading_could_mean(heading, labels_of):
    assert [(row.label, row.source) for row in labels_of(f"file,{heading}\na.wav,park").rows] == [("park", None)]


def test_every_option_is_a_flag_and_the_account_stays_out_of_the_table(tmp_path):
    assert list(FLAGS) == list(LabelOptions.model_fields)
    (tmp_path / "in.csv").write_text("file,label,score,weather\na.wav,owl,0.5,dry\nb.wav,owl,-0.5,wet")
    result = CliRunner().invoke(app, ["labels", str(tmp_path / "in.csv"), "--min-confidence", "0"])
    assert result.stdout == "file,label,onset,offset\na.wav,owl,,\nb.wav,,,\n"
    assert "Ignored: 'weather'." in result.stderr
