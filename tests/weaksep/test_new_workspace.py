"""The params.yaml that a project of own recordings starts with, and what becomes of it."""

import pytest

from stages.settings.params import read_yaml, recipe_names, recipe_params, templates, write_yaml
from stages.settings.schema import check_settings, load_settings
from stages.settings.sweeps import grid
from tests.support.pipelines import TINY, change, shell
from tests.support.seasons import season
from weaksep.new_workspace import initialise


@pytest.fixture
def corpus(tmp_path):
    return season(tmp_path, [("owl",), ("wren",)], 12, seconds=2)


def headings(path):
    """Each unindented comment, with the line that follows it."""
    lines = path.read_text(encoding="utf-8").splitlines()
    return {line: lines[number + 1].partition(":")[0] for number, line in enumerate(lines) if line.startswith("#")}


@pytest.mark.parametrize("recipe", [None, TINY])
def test_it_holds_no_setting_of_scenes(tmp_path, corpus, recipe):
    methods = ["separators={a: {learns_from: clip_labels, network: {name: compact}, objective: {name: remix}}}"]
    workspace = initialise(tmp_path / "project", recipe, methods if recipe else [], corpus)
    assert read_yaml(workspace.params)["synthesize"] == {}
    assert recipe or "scene" not in workspace.params.read_text()


def test_keys_that_are_added_removed_or_replaced_leave_each_comment_above_its_section(tmp_path, corpus):
    workspace = initialise(tmp_path / "project", None, ["training.seed=3"], corpus | {"list_separator": ";"})
    change(workspace, "evaluate.recordings=9", "~training.precision", "separators.sift.training.max_steps=5")
    change(workspace, "stft={window_samples: 256, hop_samples: 128}", "synthesize.store=audio")
    assert headings(workspace.params) == headings(templates() / "recipes/recordings.yaml")
    assert "\n\n " not in (text := workspace.params.read_text())
    assert "# the most that is used" in text
    settings = load_settings(workspace.params)
    assert (settings.training.seed, settings.evaluate.recordings, settings.synthesize.store) == (3, 9, "audio")


@pytest.mark.parametrize("recipe", sorted(set(recipe_names()) - {"recordings"}))
def test_so_do_the_keys_of_a_recipe(tmp_path, recipe):
    write_yaml(tmp_path / "params.yaml", recipe_params(recipe))
    assert headings(tmp_path / "params.yaml").items() >= headings(templates() / "params.yaml").items()


def test_a_users_comments_are_written_back_as_they_were(tmp_path):
    text = "a:\n  b: 1 # one\n  # c: 2\n\n# Lists\n\n# of two\nd:\n  - 1\n  - 2\n# Text\ne: |\n  x\n\n# End\nf: {}\n"
    (path := tmp_path / "params.yaml").write_text(text)
    write_yaml(path, read_yaml(path))
    assert path.read_text() == text


def test_a_sweep_can_vary_a_key_that_is_left_out(tmp_path, corpus, monkeypatch):
    workspace = initialise(tmp_path / "project", None, [], corpus)
    monkeypatch.chdir(workspace.root)
    points = grid(read_yaml(workspace.params), ["evaluate.pairs_per_class=5,6"])
    assert [check_settings(each.params, workspace.root).evaluate.pairs_per_class for each in points] == [5, 6]


@pytest.mark.slow
def test_dvc_runs_the_stage_whose_settings_are_empty_and_takes_changes(tmp_path, corpus):
    workspace = initialise(tmp_path / "project", None, [], corpus)
    changes = "-S", "training.learning_rate=0.004", "-S", "+training.seed=1"
    assert "pass through" in shell("dvc", "exp", "run", "synthesize", *changes, cwd=workspace.root)
    assert "Running stage" not in shell("dvc", "repro", "synthesize", cwd=workspace.root)
    training = load_settings(workspace.params).training
    assert (training.learning_rate, training.seed) == (0.004, 1)
