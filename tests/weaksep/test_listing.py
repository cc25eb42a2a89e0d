import json

from typer.testing import CliRunner

import weaksep
from sepmodels.files.model_file import save_model
from tests.support.query_models import make_query_separator
from weaksep.cli import app


def test_outside_a_workspace_it_lists_what_is_shipped(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    output = CliRunner().invoke(app, ["models"]).stdout
    assert "esc10  (shipped; class-wise, compact, 16000 Hz)\n  baby_cry, chainsaw," in output
    assert "everyday  (shipped; class-wise, spotter, 16000 Hz)\n  airplane, breathing," in output
    assert all(label in output for name in ("esc10", "everyday") for label in weaksep.load(name).classes)


def test_every_heading_opens_its_model_and_a_damaged_file_hides_no_other(workspace, separator, monkeypatch):
    save_model(separator, workspace.model("remix"))
    save_model(make_query_separator("soft"), workspace.root / "runs/uss/outputs/models/remix.safetensors")
    workspace.model("critic").write_text("junk")
    monkeypatch.chdir(workspace.outputs)
    result = CliRunner().invoke(app, ["models", "--json"])
    assert "critic.safetensors is damaged" in result.stderr
    found = {model["model"]: model["classes"] for model in json.loads(result.stdout)}
    assert found["remix"] == ["dog", "rain", "siren"]
    assert found["../runs/uss/outputs/models/remix.safetensors"] == ["dog", "rooster", "siren"]
    assert all(set(weaksep.load(name).classes) == set(classes) - {"background"} for name, classes in found.items())
