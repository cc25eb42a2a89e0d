"""A run without stems, by a model whose strengths and faults are known."""

import csv
import re

import numpy as np
import pytest
import soundfile

from sepmodels.files.model_file import save_model
from stages.report.table import headline_metrics, read_summaries
from stages.settings.params import read_yaml
from stages.tracking.dvc_files import read_json
from tests.support.browser import chromium, opened, wait_to_hear
from tests.support.calls import PITCHES, RATE, recording, tuned_separator
from tests.support.pipelines import run_stages
from tests.support.sounds import write
from weaksep.new_workspace import initialise
from weaksep.summary import print_summary

# Never sounds, and is the tag of one training recording.
HOSTILE = "=<img src=x onerror=hit()>[bold]"
# File: (what sounds when, the tags)
TEST = {
    "both": ({"frog": 1, "owl": 1}, "frog;owl"),
    **{f"{label}{number}": ({label: 2}, label) for label in PITCHES for number in range(3)},
    "untagged": ({"owl": 3}, ""),
    "mistagged": ({}, "frog"),
}
OTHERS = {**{f"{label}{number}": ({label: 1}, label) for label in PITCHES for number in range(3)}, "none": ({}, "")}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    root, rows = tmp_path_factory.mktemp("recordings"), [("file", "tags", "split")]
    training = OTHERS | {"=odd": ({"frog": 2}, HOSTILE)}
    for split, files in {"train": training, "validation": OTHERS, "test": TEST}.items():
        for name, (onsets, tags) in files.items():
            write(root / "audio" / f"{name}-{split}.wav", recording(5, onsets, seed=len(rows)), RATE)
            rows.append((f"{name}-{split}.wav", tags, split))
    with (root / "tags.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    settings = [f"audio={{rate_hz: {RATE}, clip_seconds: 1}}", "evaluate={pairs: 4, proxy_mixtures: 9, examples: 5}"]
    workspace = initialise(
        root / "run", None, settings, {"audio": str(root / "audio"), "labels": str(root / "tags.csv")}
    )
    run_stages(workspace, "ingest", "synthesize")
    (name,) = read_yaml(workspace.params)["separators"]
    save_model(tuned_separator({HOSTILE: 3800, "frog": 500, "owl": 1500, "wren": 2200}), workspace.model(name))
    run_stages(workspace, f"evaluate@{name}", "report")
    return workspace, name


def test_the_metrics_lead_with_precision_recall_and_separation(run):
    workspace, name = run
    metrics = read_json(workspace.metrics("evaluate", name))
    assert list(metrics) == ["recordings", "pairs"]
    figures = metrics["recordings"]["per_class"]
    shares = {label: (each.get("precision"), each.get("recall")) for label, each in figures.items()}
    assert shares == {HOSTILE: (None, None), "frog": (1, 0.8), "owl": (0.8, 1), "wren": (None, 0)}
    assert figures["owl"]["si_sdri_mean"] > 10 > 2 > figures["wren"]["si_sdri_mean"]
    assert figures["owl"]["proxy_mixtures"] == figures["owl"]["transplants"] == 3, "under its released name too"
    logged = headline_metrics(read_summaries(workspace, [name]))
    assert (logged[f"recordings.precision/{name}"], logged[f"recordings.recall/{name}"]) == (0.889, 0.667)
    assert f"pairs.si_sdri_mean/{name}" in logged


def test_the_terminal_names_what_was_not_learned(run, capsys):
    print_summary(run[0])
    printed = capsys.readouterr().out
    assert "wren: It was found in 0 of 3 recordings that it was trained on. Confirm" in printed
    assert f"{HOSTILE}: It is in 0 of the test recordings" in printed
    assert "4 of 5" in printed
    assert "These figures flatter, often by far, if test and training recordings share sites" in printed
    assert "owl: It is in 4 of the test recordings" in printed
    assert "sums of two" not in printed
    assert re.search(r"owl .* about \d+ dB \(-?\d+ to \d+\)", printed)
    assert re.search(r"all classes .* about \d+ dB, from only 3 of the 4 classes", printed)


def test_label_mistakes_are_listed_with_their_times_before_the_model_s_own(run):
    workspace, name = run
    with (workspace.evaluation(name) / "label-mistakes.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert {(row["file"], row["label"], row["problem"], row["trained_on"]) for row in rows[:4]} == {
        ("untagged-test.wav", "owl", "heard but not labelled", "no"),
        ("mistagged-test.wav", "frog", "labelled but not heard", "no"),
        ("'=odd-train.wav", "frog", "heard but not labelled", "yes"),
        ("'=odd-train.wav", f"'{HOSTILE}", "labelled but not heard", "yes"),
    }
    assert [row["label"] for row in rows[4:]] == ["wren"] * 9
    (owl,) = (row for row in rows if row["label"] == "owl")
    assert [float(owl[key]) for key in ("onset", "offset", "confidence")] == pytest.approx([3, 4, 1], abs=0.1)


def test_the_stems_shown_sum_to_their_recording(run):
    workspace, name = run
    shown = read_summaries(workspace, [name])[name]["recordings"]["shown"]
    assert [bool(each["unheard"] or each["unlabelled"]) for each in shown] == [False] * 5 + [True] * 5
    for each in shown:
        folder = workspace.evaluation(name) / each["folder"]
        total = sum(soundfile.read(folder / file)[0] for file in each["stems"].values())
        np.testing.assert_allclose(total, soundfile.read(workspace.root.parent / "audio" / each["file"])[0], atol=1e-5)


def test_each_listed_mistake_plays_at_its_time_and_a_phone_needs_no_scrolling(run):
    with chromium() as browser, opened(browser, run[0].report) as page:
        mistakes = page.locator("details.mistake")
        assert mistakes.count() == mistakes.filter(has=page.locator(".play")).count() > 4
        (owl := mistakes.filter(has_text="untagged-test.wav")).locator("summary").click()
        owl.get_by_role("button", name="Play", exact=True).click()
        wait_to_hear(page, [PITCHES["owl"]])
        page.set_viewport_size({"width": 390, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_the_report_plays_what_the_model_takes_each_class_to_be(run):
    workspace, name = run
    examples = read_summaries(workspace, [name])[name]["recordings"]["class_examples"]
    assert sorted(each["label"] for each in examples) == ["frog", "frog", "owl", "owl"]
    assert all(each["file"].startswith(each["label"]) and each["file"].endswith("-train.wav") for each in examples)
    with chromium() as browser, opened(browser, workspace.report) as page:
        owls = page.locator("details", has=page.locator("summary", has_text="owl"))
        owls.locator("summary").first.click()
        owls.get_by_role("group", name="owl").first.get_by_role("button", name="Solo").click()
        owls.get_by_role("button", name="Play", exact=True).first.click()
        wait_to_hear(page, [PITCHES["owl"]], [PITCHES["frog"]])


@pytest.mark.parametrize(("files", "sites", "caveat"), [(24, 8, ""), (2, 2, "use parts of the same ones")])
def test_figures_are_said_to_flatter_unless_whole_sources_are_held_out(files, sites, caveat, tmp_path):
    rows = ["file,tags,source"]
    for number in range(files):
        write(tmp_path / "audio" / f"{number}.wav", recording(5, {"owl": 1}, seed=number), RATE)
        rows.append(f"{number}.wav,owl,site{number % sites}")
    (tmp_path / "tags.csv").write_text("\n".join(rows))
    settings = [f"audio={{rate_hz: {RATE}, clip_seconds: 1}}", "evaluate={pairs: 1, proxy_mixtures: 2, examples: 0}"]
    corpus = {"audio": str(tmp_path / "audio"), "labels": str(tmp_path / "tags.csv")}
    workspace = initialise(tmp_path / "run", None, settings, corpus)
    (name,) = read_yaml(workspace.params)["separators"]
    save_model(tuned_separator({"owl": 1500}), workspace.model(name))
    run_stages(workspace, "ingest", "synthesize", f"evaluate@{name}")
    said = read_summaries(workspace, [name])[name]["recordings"]["overlap"]
    assert (caveat in said, bool(said)) == (True, bool(caveat))


def test_the_report_plays_a_recording_s_stems_in_a_browser(run):
    with chromium() as browser, opened(browser, run[0].report) as page:
        assert page.locator("h2").first.inner_text() == "What was learned"
        assert page.get_by_text(f"{HOSTILE}: It is in").is_visible()
        assert "`" not in page.locator("body").inner_text()
        assert page.locator(".advice code").first.inner_text().startswith("weaksep ")
        assert not page.get_by_text("On sums of two held-out clips").is_visible()
        assert page.get_by_role("region", name="mistagged").get_by_role("group", name="frog (not written)").is_visible()
        both = page.get_by_role("region", name="both-test.wav")
        for solo, other in (("frog", "owl"), ("owl", "frog")):
            button = both.get_by_role("group", name=solo).get_by_role("button", name="Solo")
            button.click()
            both.get_by_role("slider").press("Home")
            both.get_by_role("button", name="Play", exact=True).click()
            wait_to_hear(page, [PITCHES[solo]], [PITCHES[other]])
            both.get_by_role("button", name="Pause").click()
            button.click()
