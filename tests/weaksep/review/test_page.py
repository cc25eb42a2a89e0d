"""The real server, and its page in a real browser."""

import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx
import numpy as np
import pytest
import soxr

from sepio.labels.answers import ANSWERS_FILE, read_answers
from sepmodels.files.model_file import read_spec
from stages.data.dataset.reader import Clips
from stages.data.dataset.recordings import stored_recordings
from stages.runtime.workspace import Workspace
from tests.support.browser import EAR, chromium, wait_to_hear
from tests.support.calls import PITCHES, RATE, recording
from tests.support.pipelines import run_stages, shell
from tests.support.servers import started, until
from tests.support.sounds import tone, write
from tests.weaksep.review.conftest import SMALL, with_trill
from weaksep.new_workspace import initialise

MARKUP = "<img src=x onerror=hit()>"


@contextmanager
def serving(workspace):
    with started("weaksep", "review", "--port", 0, cwd=workspace.root) as server:
        until(server, lambda: "Ctrl-C" in server.output())
        server.address = re.search(r"http://\S+", server.output())[0]
        yield server
        assert "Traceback" not in server.output()


@contextmanager
def reviewing(workspace):
    with serving(workspace) as server, chromium() as browser:
        # The page's own policy would forbid the test's scripts.
        page, faults = browser.new_page(viewport={"width": 1100, "height": 900}, bypass_csp=True), []
        page.on("pageerror", faults.append)
        page.add_init_script(EAR)
        page.goto(server.address)
        settle(page)
        yield page
        assert faults == []


def settle(page):
    page.wait_for_function("document.body.ariaBusy === 'false'")
    assert page.locator("#fault").is_hidden(), page.locator("#fault").inner_text()


def press(page, key, name=None):
    page.keyboard.press(key)
    if name:
        page.get_by_label("Class, known or new").fill(name)
        page.keyboard.press("Enter")
    settle(page)


def answered(workspace):
    return [(each.label, each.reply, round(each.onset_seconds)) for each in read_answers(workspace.root / ANSWERS_FILE)]


def evaluated(model, labels):
    """A workspace with this model, for the folder `audio` beside the labels."""
    corpus = {"audio": str(labels.parent / "audio"), "labels": str(labels)}
    workspace = initialise(labels.parent / "other", None, SMALL, corpus)
    shutil.copytree(model.parent, workspace.model("sift").parent)
    run_stages(workspace, "ingest", "synthesize", "analyse", "evaluate@sift")
    return workspace


def test_keys_play_answer_and_undo(trained):
    with reviewing(trained) as page:
        assert page.locator("#question").inner_text() == "Is this owl?"
        for key in (" ", "s"):
            page.keyboard.press(key)
            wait_to_hear(page, [PITCHES["owl"]])
            wait_to_hear(page, [], [PITCHES["owl"]])
        press(page, "n")
        assert answered(trained) == [("owl", "no", 3)]
        press(page, "z")
        press(page, "y")
        press(page, "c", MARKUP)
        assert answered(trained) == [("owl", "yes", 3), ("frog", "no", 1), (MARKUP, "yes", 1)]
        assert page.locator("#classes option").all_text_contents() == [MARKUP, "frog", "owl"]

        # Zoomed out around the owl at 4 s, the picture starts with the recording.
        press(page, "-")
        press(page, "-")
        box = page.locator("#plots").bounding_box()
        page.mouse.move(box["x"] + 0.8 * box["width"], box["y"] + 80)
        page.mouse.down()
        page.mouse.move(box["x"] + 0.95 * box["width"], box["y"] + 80)
        page.mouse.up()
        press(page, "m", "wren")
        assert answered(trained)[3:] == [("wren", "yes", 7)]
        assert page.locator("#question").inner_text() == "Is this owl?"


def test_a_search_a_cyrillic_keyboard_groups_and_the_precision_on_a_phone(trained, tmp_path):
    with reviewing(trained) as page:
        page.set_viewport_size({"width": 390, "height": 800})
        page.get_by_role("button", name="Groups").click()
        settle(page)
        first, second = (page.locator("form.group").nth(number) for number in range(2))
        second.get_by_label("Name of the group").fill("half typed")
        second.get_by_role("checkbox").first.uncheck()
        first.get_by_role("button", name="Unsure").click()
        settle(page)
        assert {reply for _, reply, _ in answered(trained)} == {"unsure"}
        assert first.get_by_label("Name of the group").input_value() == "half typed"
        assert not first.get_by_role("checkbox").first.is_checked()
        press(page, "z")

        example = write(tmp_path / "example.wav", with_trill(recording(4, {}, 99), 1), RATE)
        page.get_by_label("More like a file").set_input_files(example)
        page.get_by_role("button", name="Name it").wait_for()
        settle(page)
        press(page, "c", "wren")
        assert page.locator("#question").inner_text() == "Is this wren?"
        page.dispatch_event("body", "keydown", {"key": "н", "code": "KeyY"})
        settle(page)
        assert answered(trained) == [("wren", "yes", 7)] * 2

        page.get_by_role("button", name="Measure precision").click()
        settle(page)
        assert "confidence" not in page.locator("#facts").inner_text()
        press(page, "y")
        frog = page.get_by_role("table", name="frog")
        assert re.search(r"1\.00 \(0\.\d\d to 1\.00\)", frog.inner_text())
        assert frog.locator("caption").bounding_box()["height"] < 30
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_a_wrong_tag_is_removed_by_a_no_to_its_whole_recording(trained, tmp_path):
    rows = ["file,tags,split"]
    for split in ("train", "validation", "test"):
        write(tmp_path / f"audio/{split}.wav", recording(5, {"owl": 2, "frog": 3}, len(rows)), RATE)
        rows.append(f"{split}.wav,owl;frog,{split}")
    write(tmp_path / "audio/wrong.wav", recording(12, {"frog": 9}, 9), RATE)
    (tmp_path / "tags.csv").write_text("\n".join([*rows, "wrong.wav,owl;frog,train"]))
    workspace = evaluated(trained.model("sift"), tmp_path / "tags.csv")

    def tags():
        run_stages(workspace, "ingest", "synthesize")
        recordings = stored_recordings(Clips(workspace.outputs, "train", "frame_labels"))
        return {each.file: each.labels()[0] for each in recordings}["wrong.wav"]

    with reviewing(workspace) as page:
        assert page.locator("#facts").inner_text().startswith("wrong.wav")
        press(page, "n")
        assert tags() == {"frog", "owl"}
        press(page, "z")
        press(page, "x")
        assert page.get_by_role("button", name="Nowhere in this recording").is_hidden()
    assert tags() == {"frog"}


def test_of_a_long_ultrasonic_event_a_minute_is_slowed_down_and_answered(trained, tmp_path):
    rows = ["file,onset,offset,label,split"]
    for split in ("train", "validation", "test"):
        write(tmp_path / f"audio/{split}.wav", recording(5, {"owl": 1, "frog": 3}, len(rows)), RATE)
        rows += [f"{split}.wav,1,2,owl,{split}", f"{split}.wav,3,4,frog,{split}"]
    pulses = tone(PITCHES["owl"], 70, RATE) * (np.arange(70 * RATE) % (RATE // 4) < RATE // 10)
    write(tmp_path / "audio/bat.wav", soxr.resample(recording(70, {}, 9) + pulses, RATE, 192_000), 192_000)
    (tmp_path / "events.csv").write_text("\n".join(rows))
    workspace = evaluated(trained.model("sift"), tmp_path / "events.csv")
    with reviewing(workspace) as page:
        for _ in range(10):
            if page.locator("#facts").inner_text().startswith("bat.wav"):
                break
            assert page.locator("#slowed").is_hidden()
            press(page, "u")
        assert "10 times slower" in page.locator("#slowed:visible").inner_text()
        press(page, "n")
    answer = read_answers(workspace.root / ANSWERS_FILE)[-1]
    assert (answer.onset_seconds, answer.offset_seconds) == (0, 60)


def test_the_server_is_for_its_own_page_and_recordings_alone(trained):
    with serving(trained) as server, httpx.Client(base_url=server.address, trust_env=False) as client:
        assert server.address.startswith("http://127.0.0.1:")
        assert client.get("/").status_code == 200
        answer = [{"file": "free0.wav", "onset": 1, "offset": 2, "label": "owl", "answer": "yes"}]
        for headers in ({"Host": "example.org"}, {"Origin": "http://example.org"}, {"Sec-Fetch-Site": "cross-site"}):
            assert client.put("/api/answers/1", json=answer, headers=headers).status_code in (400, 403)
        assert answered(trained) == []
        outside = write(trained.root / "other.wav", recording(2, {}, 0), RATE)
        for file, status in (("free0.wav", 200), (str(outside), 400), ("../audio/free0.wav", 400)):
            assert client.get("/api/view", params={"file": file, "start": 0, "seconds": 1}).status_code == status


def test_two_servers_at_once_and_a_kill_lose_no_answer(trained):
    with serving(trained) as first, serving(trained) as second, ThreadPoolExecutor(8) as pool:

        def put(number):
            answer = {"file": "free0.wav", "onset": 1, "offset": 2, "label": f"class {number}", "answer": "yes"}
            address = (first, second)[number % 2].address
            httpx.put(f"{address}api/answers/{number}", json=[answer], trust_env=False, timeout=60).raise_for_status()

        list(pool.map(put, range(40)))
        first.kill()
        second.kill()
    assert sorted(label for label, *_ in answered(trained)) == sorted(f"class {number}" for number in range(40))


@pytest.mark.slow
def test_from_no_labels_to_a_model_that_carries_on(tmp_path):
    for number in range(8):
        write(tmp_path / f"audio/{number}.wav", with_trill(recording(9, {"frog": 1}, number), 5), RATE)
    (tmp_path / "audio/CONFIG.TXT").write_text("Device ID                       : 24F3190361DA539A\n")
    tiny = "separators.sift.network={name: spotter}", "training={max_steps: 12, batch_size: 2}"
    settings = [part for setting in (*SMALL, *tiny) for part in ("-S", setting)]
    shell("weaksep", "init", "run", "--audio", "audio", *settings, cwd=tmp_path)
    workspace = Workspace(tmp_path / "run")
    assert "no classes to train yet" in shell("weaksep", "run", cwd=workspace.root)
    with reviewing(workspace) as page:
        group = page.locator("form.group").first
        group.get_by_role("button").first.click()
        page.wait_for_function("pitches => pitches.some(hears)", arg=list(PITCHES.values()))
        group.get_by_label("Name of the group").fill("first")
        group.get_by_role("button", name="Name").click()
        settle(page)
    assert len(set(answered(workspace))) == 1
    assert "nothing to validate on" in shell("weaksep", "run", cwd=workspace.root)
    assert read_spec(workspace.model("sift")).named_classes == ("first",)
    with reviewing(workspace) as page:
        press(page, "c", "second")
    assert "sift carries on from" in shell("weaksep", "run", "--carry-on", cwd=workspace.root)
    assert read_spec(workspace.model("sift")).named_classes == ("first", "second")
    assert ANSWERS_FILE in (workspace.root / "dvc.lock").read_text()
