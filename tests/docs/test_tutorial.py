"""Run the commands of docs/tutorial.md as its reader would, and compare what they print with the page."""

import csv
import re
import shlex
import shutil
import sys
from pathlib import Path

import httpx
import pytest

from stages.settings.schema import load_settings
from tests.support.pipelines import shell
from tests.support.servers import started, until

ROOT = Path(__file__).parents[2]
# Rows of scores and of detections, which depend on the machine's arithmetic.
MEASURED = re.compile(r"│|\.wav,.*\d\.\d")


def steps():
    """Each command, with the lines of output that the page shows."""
    page = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8").replace("\\\n", "")
    for block in re.findall(r"```console\n(.*?)```", page, re.DOTALL):
        for step in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
            command, *shown = step.splitlines()
            yield shlex.split(command), shown


def wording(text):
    """Without figures, spacing, the rules of tables, and the precision, which depends on the processor."""
    return re.sub(r"32-true|bf16-mixed|[\d\s.,─-╿]", "", text)


def review(command, folder):
    """Say yes to the first three events, by the requests that the page makes."""
    with started(*command, "--port", 0, cwd=folder) as server:
        until(server, lambda: "Ctrl-C" in server.output())
        with httpx.Client(base_url=re.search(r"http://\S+", server.output())[0], timeout=120, trust_env=False) as page:
            for number, event in enumerate(page.get("api/queue/teach?count=3").raise_for_status().json()):
                answer = {key: event[key] for key in ("file", "onset", "offset", "label")} | {"answer": "yes"}
                page.put(f"api/answers/{number}", json=[answer]).raise_for_status()
        return server.output()


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def share_matched(events, others):
    return sum(
        any(
            (event["file"], event["label"]) == (other["file"], other["label"])
            and float(event["onset"]) < float(other["offset"])
            and float(other["onset"]) < float(event["offset"])
            for other in others
        )
        for event in events
    ) / len(events)


@pytest.mark.slow
def test_the_commands_print_what_the_page_shows_and_find_the_calls(tmp_path):
    shutil.copytree(ROOT / "examples", (folder := tmp_path / "clone") / "examples")
    outdated = []
    for command, shown in steps():
        if command[0] == "cd":
            folder = (folder / command[1]).resolve()
            continue
        if command[:2] == ["weaksep", "review"]:
            output = review(command, folder)
        else:
            output = shell(sys.executable if command[0] == "python" else command[0], *command[1:], cwd=folder)
        # With `pytest -s`, this gives the text with which to bring the page up to date.
        print(f"$ {shlex.join(command)}\n{output}", flush=True)
        parts = [part for line in shown if not MEASURED.search(line) for part in line.split("...")]
        outdated += [part for part in parts if wording(part) not in wording(output)]
    assert outdated == []

    truth, detections = rows(folder.parent / "season.csv"), rows(folder / "results/detections.csv")
    assert share_matched(truth, detections) >= 0.8
    assert share_matched(detections, truth) >= 0.8
    assert len(rows(folder / "answers.csv")) == 3
    assert load_settings(folder / "params.yaml").separators["sift"].weights
