"""`weaksep separate` replaces its own files, all together, and nothing else."""

import json
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import soundfile
from typer.testing import CliRunner

from sepio.audio.metadata import riff_chunk
from sepmodels.files.model_file import save_model
from tests.support.sounds import noise, write
from weaksep.cli import app
from weaksep.separation.batch import separate_files
from weaksep.separation.request import Request

STEMS = {"dog.wav", "rain.wav", "siren.wav", "background.wav"}


@pytest.fixture
def separate(model_path, tmp_path, monkeypatch):
    """Runs the command beside farm.wav, and gives what it said."""
    monkeypatch.chdir(tmp_path)
    write(Path("farm.wav"), noise(4000))

    def run(*arguments, status=0, model=model_path):
        result = CliRunner().invoke(app, ["separate", *map(str, arguments), "--model", str(model)])
        assert result.exit_code == status, (result.output, result.exception)
        return result.stderr

    return run


@pytest.fixture
def other_model(separator, tmp_path):
    save_model(separator.spec.model_copy(update={"classes": ("owl", "frog")}).build(), tmp_path / "other.safetensors")
    return tmp_path / "other.safetensors"


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def names(folder):
    return {path.name for path in Path(folder).iterdir()} - {".weaksep.json"}


def assert_stems_of(recording, folder):
    total = sum(soundfile.read(path)[0] for path in Path(folder).glob("*.wav"))
    np.testing.assert_allclose(total, soundfile.read(recording)[0], atol=1e-4)


def test_the_folder_says_what_made_it_and_which_files_are_ours(separate, model_path):
    separate("farm.wav", "--only", "dog", "--events=raven")
    record = json.loads(Path("separated/farm/.weaksep.json").read_text())
    assert record["origin"]["recording"]["file"] == str(Path("farm.wav").resolve())
    assert record["origin"]["model"]["file"] == str(model_path)
    assert record["origin"]["options"]["only"] == ["dog"]
    assert set(record["files"]) == names("separated/farm") == {"dog.wav", "events.selections.txt"}


@pytest.mark.parametrize(("model", "start"), [("esc10", "afa3b4fe65f5"), ("everyday", "43f5c8d3d2d7")])
def test_a_model_file_has_the_same_digest_in_every_release(separate, model, start):
    """With another digest, `separate` and `detect` would do their finished recordings again."""
    separate("farm.wav", model=model)
    record = json.loads(Path("separated/farm/.weaksep.json").read_text())
    assert record["origin"]["model"]["sha256_of_spec_and_weights"].startswith(start)


@pytest.mark.parametrize("beside_ours", [False, True])
@pytest.mark.parametrize("name", ["rain.wav", "events.selections.txt", "report.html", "siren.wav/notes.txt"])
def test_a_user_s_file_in_the_way_is_named_and_nothing_is_touched(separate, name, beside_ours):
    if beside_ours:
        separate("farm.wav", "--out", ".", "--only", "dog")
    (path := Path("farm", name)).parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(Path("farm.wav").read_bytes())
    before = contents(".")
    assert Path(name).parts[0] in separate("farm.wav", "--out", ".", "--events=raven", "--report", status=1)
    assert contents(".") == before


def test_a_link_in_the_way_stays(separate):
    Path("farm").mkdir()
    Path("farm/dog.wav").symlink_to("unplugged/dog.wav")
    assert "dog.wav" in separate("farm.wav", "--out", ".", status=1)
    assert Path("farm/dog.wav").is_symlink()


@pytest.mark.parametrize("name", ["dog.wav", "events.txt"])
def test_a_file_that_the_user_edited_is_theirs(separate, name):
    write(Path("farm.wav"), noise(40000))
    separate("farm.wav", "--all", "--events", "audacity")
    edited = Path("separated/farm", name).read_bytes()[:-1] + b"!"
    Path("separated/farm", name).write_bytes(edited)
    assert f"{name} (changed since" in separate("farm.wav", "--all", "--events", "audacity", status=1)
    assert f"also holds {name}" in separate("farm.wav", "--only", "rain")
    assert Path("separated/farm", name).read_bytes() == edited


def test_a_rerun_leaves_none_of_our_earlier_files_and_all_of_the_user_s(separate, other_model):
    separate("farm.wav", "--all", "--events=raven", "--format", "flac")
    Path("separated/farm/notes.txt").write_text("mine")
    separate("farm.wav", "--all", "--events", "audacity")
    assert names("separated/farm") == {*STEMS, "events.txt", "notes.txt"}
    separate("farm.wav", "--all", model=other_model)
    assert names("separated/farm") == {"owl.wav", "frog.wav", "background.wav", "notes.txt"}
    assert_stems_of("farm.wav", "separated/farm")


def test_copied_stems_are_still_ours_and_a_moved_or_edited_recording_is_still_theirs(separate):
    separate("farm.wav", "--all")
    shutil.copytree("separated", "copy", copy_function=shutil.copyfile)
    Path("archive").mkdir()
    moved = shutil.move("farm.wav", "archive/farm.wav")
    separate(moved, "--out", "copy", "--only", "dog")
    assert names("copy/farm") == {"dog.wav"}
    separate(write(Path(moved), noise(3000, seed=1)), "--out", "copy")
    assert_stems_of(moved, "copy/farm")


def test_another_site_s_recording_does_not_replace_the_first_s_stems(separate):
    for seed, site in enumerate("ab"):
        os.utime(write(Path(site, "0500.wav"), np.r_[np.zeros((20000, 1)), noise(99, seed=seed)]), (9e8, 9e8))
    separate("a")
    assert str(Path("a/0500.wav").resolve()) in separate("b", "--skip-finished", status=1)
    assert_stems_of("a/0500.wav", "separated/0500")


def test_nor_does_another_recorder_s_card_at_the_same_path(separate):
    for serial, status in ((b"1", 0), (b"2", 1)):
        body = write(Path("card/0500.wav"), noise(999)).read_bytes()[8:] + riff_chunk(b"guan", b"Serial: " + serial)
        Path("card/0500.wav").write_bytes(riff_chunk(b"RIFF", body))
        os.utime("card/0500.wav", (9e8, 9e8))
        said = separate("card", "--skip-finished", status=status)
    assert "from the recorder 1" in said


def test_of_two_calls_at_once_the_one_that_succeeds_holds_its_own_audio(separator, tmp_path):
    inputs = [write(tmp_path / site / "0500.wav", noise(30000, seed=seed)) for seed, site in enumerate("ab")]
    together = threading.Barrier(2, timeout=60)

    def call(path):
        together.wait()
        return separate_files(separator, [path], tmp_path / "out", Request(every_class=True))

    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(call, inputs))
    assert sorted(results) == [(0, 1), (1, 0)]
    assert names(tmp_path / "out" / "0500") == STEMS
    assert_stems_of(inputs[results.index((1, 0))], tmp_path / "out" / "0500")


def test_repeated_names_mirror_the_subfolders_and_keep_their_place_when_a_site_is_added(separate):
    places = {"north/0500.wav": "north/0500", "south/a/0500.WAV": "south/a/0500", "north/unique.wav": "unique"}
    places |= {"west/take.wav": "west/take-wav", "west/take.aiff": "west/take-aiff"}
    for added in ({}, {"east/0500.wav": "east/0500"}):
        for seed, name in enumerate(places := places | added):
            if not Path("in", name).exists():
                write(Path("in", name), noise(999, seed=seed))
        separate("in")
        for name, folder in places.items():
            assert_stems_of(Path("in", name), Path("separated", folder))


@pytest.mark.parametrize(
    ("inputs", "folders"),
    [
        (["in"], {"north/a", "south/deep/b"}),
        (["in/north", "in/north/../south/deep/b.wav"], {"north/a", "south/deep/b"}),
        (["in/south", "in/north/../south"], {"deep/b"}),
    ],
)
def test_tree_always_mirrors_them(separate, inputs, folders):
    for name in ("north/a", "south/deep/b"):
        write(Path("in", f"{name}.wav"), noise(999))
    separate(*inputs, "--tree")
    assert {path.parent for path in Path("separated").rglob("*.wav")} == {Path("separated", each) for each in folders}


@pytest.mark.parametrize("audio_format", ["wav", "flac"])
def test_our_stems_are_no_inputs_unless_they_are_all_that_is_given(separate, audio_format):
    for out in (".", ".", "elsewhere"):
        assert "Separated 1 of 1" in separate(".", "--out", out, "--all", "--format", audio_format)
    assert "Separated 4 of 4" in separate("farm", "--out", "further")


def test_finished_inputs_are_skipped_on_request(separate, other_model):
    for seed in range(3):
        write(Path("in", f"{seed}.wav"), noise(999, seed=seed))
    flags = ["in", "--all", "--events=raven", "--skip-finished"]
    separate(*flags[:-1])
    Path("separated/0/events.selections.txt").write_text("corrected")
    times = {path: path.stat().st_mtime_ns for path in Path("separated").rglob("*.*")}
    assert "Skipped 3 of 3" in separate(*flags)
    assert times == {path: path.stat().st_mtime_ns for path in Path("separated").rglob("*.*")}

    Path("separated/1/dog.wav").unlink()
    write(Path("in/2.wav"), noise(999, seed=9))
    assert "Skipped 1 of 3" in separate(*flags)
    for number in range(3):
        assert_stems_of(f"in/{number}.wav", f"separated/{number}")
    Path("separated/0/events.selections.txt").unlink()
    assert "Skipped 0 of 3" in separate(*flags, model=other_model)
    assert "Skipped 0 of 3" in separate(*flags, "--format", "flac", model=other_model)


def test_new_labels_undo_only_the_recordings_that_they_concern(separate):
    write(Path("barn.wav"), noise(999))
    for label, skipped in (("dog", 0), ("rain", 1)):
        Path("labels.csv").write_text(f"file,label\nfarm.wav,dog\nbarn.wav,{label}\n")
        said = separate("farm.wav", "barn.wav", "--labels", "labels.csv", "--skip-finished")
        assert f"Skipped {skipped} of 2" in said


@pytest.mark.parametrize("moves", range(9))
def test_a_stop_at_any_move_leaves_no_mix_of_two_calls(separate, other_model, monkeypatch, moves):
    separate("farm.wav", "--all")
    before, rename, made = contents("separated"), Path.rename, []

    def interrupted(source, target):
        made.append(source)
        if len(made) == moves + 1:
            # What a kill would have left.
            shutil.copytree("separated", "killed")
            raise KeyboardInterrupt
        return rename(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", interrupted)
        separate("farm.wav", "--all", model=other_model, status=130)
    assert contents("separated") == before
    left = {
        before.get(Path("separated/farm", path.name)) == path.read_bytes() for path in Path("killed/farm").glob("*.wav")
    }
    assert len(left) < 2
    assert "Skipped 0" in separate("farm.wav", "--all", "--out", "killed", "--skip-finished", model=other_model)
    assert names("killed/farm") == {"owl.wav", "frog.wav", "background.wav"}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text[:40], "damaged"),
        (lambda text: text.replace('"dog.wav"', '"../../farm.wav"'), "damaged"),
        (lambda text: text.replace('"recording"', '"recoding"'), "damaged"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 2'), "newer weaksep"),
        (lambda text: text.replace('"command": "separate"', '"command": "detect"'), "weaksep detect"),
    ],
)
def test_a_record_that_cannot_be_followed_is_a_refusal(separate, change, cause):
    separate("farm.wav", "--all")
    record = Path("separated/farm/.weaksep.json")
    record.write_text(change(record.read_text()))
    before = contents(".")
    assert cause in separate("farm.wav", "--all", "--skip-finished", status=1)
    assert contents(".") == before
