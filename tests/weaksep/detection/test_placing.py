from pathlib import Path

import pytest

from sepio.audio.metadata import read_metadata
from sepmodels.base.errors import WeaksepError
from tests.weaksep.detection.made_up import audiomoth, bext, detect, guano, record, table
from weaksep.detection.clock import Clock
from weaksep.detection.sites import Sites

MOTH = audiomoth("05:00:00 11/05/2024 (UTC-3:30)")


def metadata(tmp_path, chunks):
    return read_metadata(record(tmp_path / "any.wav", {}, *chunks, seconds=1))


@pytest.mark.parametrize(
    ("name", "chunks", "moment", "source"),
    [
        ("a", [guano(Timestamp="2024-05-11T05:00:00.25Z"), MOTH], "2024-05-11T05:00:00.250000+00:00", "guano"),
        ("a", [guano(Timestamp="2024-05-11 05:00:00-3:00")], "2024-05-11T05:00:00-03:00", "guano"),
        ("a", [guano(Timestamp=" 2024-05-11T05:00:00")], "2024-05-11T05:00:00", "guano"),
        ("a", [guano(Timestamp="2024-13-11T05:00:00"), MOTH], "2024-05-11T05:00:00-03:30", "audiomoth"),
        ("a", [audiomoth("23:59:59 01/02/2024 (UTC)")], "2024-02-01T23:59:59+00:00", "audiomoth"),
        ("a", [audiomoth("05:00:00 11/05/2024 (UTC+10)")], "2024-05-11T05:00:00+10:00", "audiomoth"),
        ("20230101_000000", [bext("2024:05:11", "05-00-00")], "2024-05-11T05:00:00", "bwf"),
        ("20240511_050000", [bext("0000-00-00", "00:00:00")], "2024-05-11T05:00:00", "name"),
        ("20240511_050000T", [], "2024-05-11T05:00:00", "name"),
        ("S4A01234_20240511_050000_250", [], "2024-05-11T05:00:00.250000", "name"),
        ("POND_0+1_20240511$050000", [], "2024-05-11T05:00:00", "name"),
        ("663EFB50", [], "2024-05-11T05:00:00+00:00", "name"),
        ("19700101_000512", [audiomoth("00:05:12 01/01/1970 (UTC)")], None, None),
        ("20240231_050000", [], None, None),
        ("60000001", [], None, None),
        ("ZOOM0001", [], None, None),
    ],
)
def test_a_clock_time_comes_from_the_first_source_that_has_one(name, chunks, moment, source, tmp_path):
    start = Clock().start_of(Path(f"{name}.wav"), metadata(tmp_path, chunks))
    assert (start and start.moment.isoformat(), start and start.source) == (moment, source)


@pytest.mark.parametrize(
    ("name", "flags", "moment"),
    [
        ("a", (None, None, None, "Europe/Warsaw"), "2024-05-11T10:30:00+02:00"),
        ("a", (None, None, "utc", "UTC+5:45"), "2024-05-11T10:45:00+05:45"),
        ("a", (None, None, "-0800", None), "2024-05-11T05:00:00-08:00"),
        ("20240101_120000", ("name", None, None, "Europe/Warsaw"), "2024-01-01T12:00:00+01:00"),
        ("a", ("guano", None, None, None), None),
        ("unit7_240612_2130 copy", (None, "%y%m%d_%H%M", None, None), "2024-06-12T21:30:00"),
        ("12.06.2024 21h30", (None, "%d.%m.%Y %Hh%M", None, None), "2024-06-12T21:30:00"),
    ],
)
def test_flags_overrule_the_source_and_the_zone(name, flags, moment, tmp_path):
    start = Clock.parse(*flags).start_of(Path(f"{name}.wav"), metadata(tmp_path, [MOTH]))
    assert (start and start.moment.isoformat()) == moment


@pytest.mark.parametrize(
    ("file", "chunks", "flags", "site"),
    [
        ("north/a.wav", [guano(**{"NABat|Site Name": "Mill"})], {}, "Mill"),
        ("north/a.wav", [guano(**{"Site Name": "Mill"})], {"source": "folder"}, "north"),
        ("2024/north/card2/Data/S4A01_20240511_050000.wav", [], {}, "north"),
        ("coast/north/a.wav", [], {"depth": 2}, "north"),
        ("Data/POND_20240511_050000.wav", [], {}, "POND"),
        ("POND-2__1__20240511$050000.wav", [], {}, "POND-2"),
        ("a.wav", [guano(**{"WA|Song Meter|Prefix": "MILL"})], {}, "MILL"),
        ("20240511/20240511_050000.WAV", [MOTH], {}, "season"),
        ("north/20240511_050000.WAV", [MOTH], {"source": "recorder"}, "24F319055FDF2F5B"),
        ("north/a.wav", [guano(**{"Site Name": "Mill"})], {"name": "Farm"}, "Farm"),
    ],
)
def test_a_site_comes_from_guano_the_folders_or_the_recorder(file, chunks, flags, site, tmp_path):
    assert Sites(**flags).site_of(Path("/season/Data"), file, metadata(tmp_path, chunks)).name == site


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--timezone", "Europe/Warsow"), "no time zone 'Europe/Warsow'"),
        (("--timezone", "Europe"), "no time zone"),
        (("--clock-zone", "+25"), "no time zone"),
        (("--time-format", "%H%M"), "cannot give a date"),
        (("--time-format", "%Y%Y"), "cannot give a date"),
        (("--time-format", "%y%m%d%H", "--time-from", "bwf"), "Leave out either"),
        (("--site", "north", "--site-depth", 2), "Give one of them"),
    ],
)
def test_wrong_flags_are_refused(flags, message):
    with pytest.raises(WeaksepError, match=message):
        detect("anything", *flags)


def test_the_run_says_what_it_took(whistles, tmp_path):
    record(tmp_path / "in/north/20240511_083000.WAV", {"owl": 1}, MOTH)
    record(tmp_path / "in/north/b.WAV", {"owl": 1}, audiomoth("06:00:00 11/05/2024 (UTC-3:30)", "0" * 16))
    record(tmp_path / "in/POND_20240511_050000.wav", {"owl": 1})
    record(tmp_path / "in/unknown.wav", {"owl": 1})
    said = detect(tmp_path / "in", "--model", whistles, "--out", tmp_path / "out", "--parquet")
    for sentence in (
        "2 files come from AudioMoth's comment, in UTC-03:30.",
        "1 file come from the file's name, with no zone.",
        "No clock time was found for 1 file (unknown.wav)",
        "another time than the metadata for 1 file (north/20240511_083000.WAV)",
        "Sites of 2 files come from the subfolder: north.",
        "from the recorder's name: POND.",
        "Several recorders count as one site in north.",
    ):
        assert sentence in said
    untimed = [list(row.values()) for row in table(tmp_path / "out/counts.csv") if row["site"] == "in"]
    assert untimed[:2] == [["in", "", "", "frog", "0", "0.0667"], ["in", "", "", "owl", "1", "0.0667"]]


def test_times_and_minutes_hold_across_the_end_of_summer_time(whistles, tmp_path):
    path = record(tmp_path / "in.wav", {"frog": 1, "owl": 3}, guano(Timestamp="2024-10-27T00:59:58Z"))
    detect(path, "--model", whistles, "--out", tmp_path / "out", "--timezone", "Europe/Warsaw", "--no-page")
    moments = [row["datetime"] for row in table(tmp_path / "out/detections.csv")]
    assert [(moment[11:16], moment[-6:]) for moment in moments] == [("02:59", "+02:00"), ("02:00", "+01:00")]
    assert {(row["hour"], row["minutes_recorded"]) for row in table(tmp_path / "out/counts.csv")} == {("2", "0.0667")}
