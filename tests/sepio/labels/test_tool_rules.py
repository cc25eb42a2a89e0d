"""What is particular to single tools, beyond the two calls that test_tools.py reads from each."""

import json
import struct

import pytest

from sepio.audio.metadata import riff_chunk
from sepio.labels.reading import read_labels
from sepio.labels.records import LabelOptions
from sepmodels.base.errors import WeaksepError
from stages.data.corpora.matching import match_labels
from stages.data.corpora.survey import Survey
from tests.sepio.labels import tool_files as files
from tests.sepio.labels.conftest import understood
from tests.support.sounds import noise, write

SONOBAT = """Path\tFilename\tHiF\tLoF\tSpecies Manual ID\tSppAccp\tProb\t#Maj\t~Spp\t~Prob
n/a.wav\ta.wav\t1\t\t\tMylu\t0.98\t7\tMylu\t0.98
n/b.wav\tb.wav\t\t1\tLano\tEpfu\t0.6\t5\tEpfu/Lano\t0.6/0.4
n/c.wav\tc.wav\t1\tx\t\tx\tx\t2\tMyse\t0.5
n/d.wav\td.wav\tx\tx\t\tx\tx\t0\t\t
n/e.wav\te.wav\t\t1\t\tLaci\t0.7\t4\tLaci\t0.7
"""


def test_sonobat_s_manual_id_wins_and_a_bat_without_a_name_is_no_background(read):
    def tags(**options):
        return {file[2]: label for file, label, *_ in read(SONOBAT, **options)}

    assert tags() == {"a": "Mylu", "b": "Lano", "d": "", "e": "Laci"}
    assert tags(min_confidence=0.9) == {"a": "Mylu", "b": "Lano", "d": "", "e": ""}
    assert tags(label_columns=("SppAccp",)) == {"a": "Mylu", "b": "Epfu", "d": "", "e": "Laci"}
    assert tags(label_columns=("Species Manual ID",)) == {"b": "Lano"}


@pytest.fixture
def recordings(tmp_path):
    def recordings(fields_of):
        for name, fields in fields_of.items():
            path = write(tmp_path / name, noise(80))
            body = path.read_bytes()[8:] + riff_chunk(b"guan", f"GUANO|Version: 1.0\n{fields}".encode())
            path.write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
        return tmp_path

    return recordings


def test_guano_s_species_fields(recordings):
    folder = recordings(
        {
            "0601/a.wav": "Species Auto ID: PIPPIP\nSpecies Manual ID: PIPPYG, NYCNOC",
            "0601/b.wav": "Species Auto ID: PIPPIP",
            "0602/c.wav": "Species Auto ID: Noise",
            "0602/d.wav": "Species Auto ID: NoID",
            "0602/e.wav": "",
        }
    )

    def tags(path=folder, **options):
        return [f"{file} {label}" for file, label, *_ in understood(path, **options)]

    assert tags() == ["0601/a.wav PIPPYG", "0601/a.wav NYCNOC", "0601/b.wav PIPPIP", "0602/c.wav "]
    assert tags(label_columns=("Species Auto ID",)) == ["0601/a.wav PIPPIP", "0601/b.wav PIPPIP", "0602/c.wav "]
    assert tags(label_columns=("folder",))[-1] == "0602/e.wav 0602"
    assert tags(folder / "0601" / "b.wav") == ["b.wav PIPPIP"]


@pytest.mark.parametrize("field", ["Species Auto ID", "Species Manual ID"])
def test_recordings_that_were_sorted_by_class_keep_their_folders_labels(field, recordings):
    folder = recordings(
        {"noctule/a.wav": f"{field}: NYCNOC", "noctule/b.wav": "", "serotine/c.wav": f"{field}: EPTSER"}
    )
    labels = read_labels(folder, LabelOptions())
    assert [row.label for row in labels.rows] == ["noctule", "noctule", "serotine"]
    assert f"--label-column '{field}'" in labels.notes[0]


def test_a_site_s_folder_holds_several_species(recordings):
    folder = recordings({"pond/a.wav": "Species Manual ID: NYCNOC", "pond/b.wav": "Species Manual ID: EPTSER"})
    assert [row[1] for row in understood(folder)] == ["NYCNOC", "EPTSER"]


def test_chirpity_s_confirmed_detections_always_count(read):
    rows = read(files.CHIRPITY.replace("0.3", "confirmed"), min_confidence=0.95)
    assert rows == [("a.wav", "Moor Frog", 6, 9)]


def test_an_avianz_folder(folder_of):
    def segment(start, *labels):
        return [start, start + 1, 0, 0, [{"species": name, "certainty": certainty} for name, certainty in labels]]

    header = {"Operator": "Auto", "Reviewer": "", "Duration": 9}
    heard = [header, segment(1, ("Kiwi (Little Spotted)", 100), ("Ruru", 50)), segment(4, ("Don't Know", 0))]
    others = dict.fromkeys(("a.wav.corrections_Ruru", "LastAnalysisLog.txt", "a-GT.txt"), "1\t0\tNone\n2\t1\tRuru")
    folder = folder_of({"a.wav.data": json.dumps(heard), "b.wav.data": json.dumps([header]), **others})
    labels = read_labels(folder, LabelOptions())
    kiwi, nothing = ("a.wav", "Kiwi (Little Spotted)", 1, 2), ("b.wav", "", None, None)
    assert [row[:4] for row in labels.rows] == [kiwi, ("a.wav", "Ruru", 1, 2), nothing]
    assert [row[:4] for row in labels.unknown] == [("a.wav", "", 4, 5)]
    assert understood(folder, min_confidence=100) == [kiwi, nothing]


def test_whombat_s_untagged_events_and_unfinished_clips_are_unknown(labels_of):
    clips = [
        {"uuid": name, "recording": "r", "start_time": 3 * n, "end_time": 3 * n + 3} for n, name in enumerate("cde")
    ]
    export = files.whombat(
        [("TimeStamp", 1), ("TimeInterval", [2, 2.5])],
        tags=["owl"],
        clips=clips,
        clip_annotations=[{"clip": "c", "sound_events": ["a0", "a1"]}, {"clip": "d"}, {"clip": "e"}],
        tasks=[{"clip": "d", "status_badges": [{"state": "completed"}]}, {"clip": "e"}],
    )
    labels = labels_of(export)
    assert [row[:4] for row in labels.rows] == [("a.wav", "owl", 1, 1)]
    assert [row[2:4] for row in labels.unknown] == [(2, 2.5), (6, 10)]
    assert [row[1] for row in labels_of(export, label_columns=("quality",)).rows] == ["good", "good"]


def test_whombat_s_tags_of_clips_and_of_recordings(read):
    tagged = [("a.wav", "Moor Frog", None, None)]
    assert read(files.whombat([], clip_annotations=[{"clip": "c", "tags": [1]}])) == tagged
    assert read(files.whombat([], recording={"tags": [1]}, clip_annotations=None)) == tagged


def test_boris_pairs_rows_by_subject_and_places_them_in_the_files_that_it_lists(read):
    events = [
        "ewe,bleat,,START,1",
        "lamb,bleat,,START,2",
        "ewe,Bleat,,STOP,3",
        "lamb,bleat,,STOP,32",
        "ewe,cough,,POINT,41",
    ]
    rows = [f"pen,player #1:a.mp4;b.mp4|player #2:c.mp4,0.0,30.000;60.000|90.000,{event},a.mp4" for event in events]
    assert read("\n".join([files.BORIS_TABULAR, *rows, "Total,,,,,,,,79"])) == [
        ("a.mp4", "bleat", 1, 3),
        ("a.mp4", "bleat", 2, 30),
        ("b.mp4", "bleat", 0, 2),
        ("b.mp4", "cough", 11, 11),
    ]


@pytest.mark.parametrize(
    ("events", "onsets"),
    [
        pytest.param([("one", "a", 7, 0.5), ("one", "b", 7, 2.5)], [0.5, 0.5], id="times that also fit unmoved"),
        pytest.param([("one", "a", 9, 1), ("one", "c", 9, 7.5)], [1, 0.5], id="a file without events"),
        pytest.param([("one", "a", 2, 1), ("two", "b", 7, 3), ("two", "c", 7, 6)], [1, 3, 1], id="two observations"),
        pytest.param([("one", "b", 5, 3)], [3], id="one file"),
        pytest.param([("one", "b", 7, 3)], [], id="a first file that may be another"),
    ],
)
def test_older_boris_exports_are_placed_by_the_recordings_lengths(events, onsets, labels_of, tmp_path):
    audio = [
        write(tmp_path / f"{name}.wav", noise(8000 * n), 8000).name for name, n in zip("abc", (2, 5, 2), strict=True)
    ]
    rows = [f"{name},{file}.mp4,{total},,moo,POINT,{time},{time},NA" for name, file, total, time in events]
    labels, faults = labels_of("\n".join([files.BORIS_AGGREGATED, *rows])), []
    matched = match_labels(tmp_path, audio, labels.rows, Survey(), faults)
    assert [row.onset_seconds for rows in matched.values() for row in rows] == onsets
    assert ["BORIS" in fault for fault in faults] == [True] * (not onsets)
    assert ["observation's first file" in note for note in labels.notes] == [True] * (len(events) > 1)


RTTM = """;; made by hand; two voices
SPKR-INFO talk 1 <NA> <NA> <NA> adult_female ann <NA>
SPEAKER talk  1   0.50  2.00 <NA> <NA> ann <NA> <NA>
LEXEME talk 1 0.50 0.30 hello lex ann <NA>
NON-SPEECH talk 1 3.00 1.00 <NA> music <NA> <NA>
NOSCORE talk 1 5.00 1.00 <NA> <NA> <NA> <NA>
"""


def test_rttm_s_types_of_line(labels_of):
    labels = labels_of(RTTM)
    assert [row[:4] for row in labels.rows] == [("talk", "ann", 0.5, 2.5), ("talk", "music", 3, 4)]
    assert [row[2:4] for row in labels.unknown] == [(5, 6)]
    assert "same voice in every recording?" in labels_of(RTTM.replace("ann", "SPEAKER_00")).notes[-1]


def test_flags_that_named_rttm_s_columns_by_position_still_do(read):
    flags = {"file_column": "column 2", "onset_column": "offset", "duration_column": "column 5"}
    line = "SPEAKER talk 1 0.5 2.0 <NA> <NA> ann <NA> <NA>"
    assert read(line, label_columns=("column 8",), **flags) == [("talk", "ann", 0.5, 2.5)]


def test_a_position_counts_the_file_s_own_columns(read):
    assert read(files.CHIRPITY, label_columns=("column 5",))[0][1] == "Strix aluco"


@pytest.mark.parametrize(
    "text",
    [
        f"{files.AUDITION}\ngate\t1:02.500\t0:00.000\tdecimal\tCue\t",
        "#,Name,Start,End,Length\nM1,gate,1:02.500,,",
        "#,Name,Start\nM1,gate,62.5",
    ],
)
def test_a_marker_without_a_length(text, read):
    assert read(text, "a.csv") == [("a", "gate", 62.5, 62.5)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"{files.AUDITION}\ngate\t00:00:02:06\t00:00:01:00\t25 fps\tCue", "in '25 fps', says 'Time Format'"),
        ("Start,Duration,Time Format,Type\n1.5,2,decimal,Cue", "has no annotation column"),
        ("#,Start,End\nR1,1.5,2", "has no annotation column"),
        ("#,Name,Start,End,Length\nR1,gate,5.1.00,9.1.00,4.0.00", "counts beats"),
        ("#,Name,Start,End,Length\nR1,gate,96000,120000,24000", "--time-unit"),
        (files.CHIRPITY.replace("2024-05-01 23:59:58.500", "01/05/2024 23:59"), "row 2: .* has no seconds"),
        (f"{files.BORIS_TABULAR}\npen,player #1:a.mp4,0,9,ewe,bleat,,START,1,a.mp4", "row 2: .* unpaired"),
        (f"{files.BORIS_TABULAR}\npen,player #1:a.mp4,0,9,ewe,bleat,,POINT,1700000000,a.mp4", "not as dates"),
        ('{"observations": {}, "behaviors_conf": {}}', "is a BORIS project"),
        (RTTM + "SPEAKER my talk 1 7.0 1.0 <NA> <NA> ann <NA> <NA>", "row 7: a line of RTTM"),
        ('[{"Operator": "", "Duration": 9}, [1, 2, 0]]', "not a whole AviaNZ file"),
        (files.whombat([("TimeStamp", 1)]).replace("Species", "sex"), "'quality', 'sex'. Choose with --label-column"),
        (files.whombat([("TimeStamp", 1)], clips=[]), "not a whole Whombat export"),
        (files.whombat([], clip_predictions=[{}]), "a model's scores"),
    ],
)
def test_refusals(content, message, read):
    with pytest.raises(WeaksepError, match=message):
        read(content)
