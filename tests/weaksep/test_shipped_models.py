import shutil

import numpy as np
import pytest

import weaksep
from sepio.audio import read_mono
from sepmodels.metrics.ratios import si_sdr
from tests.support.pipelines import change
from weaksep.models import SHIPPED, find_model, find_query_model


@pytest.mark.parametrize(("name", "most_bytes", "classes"), [("esc10", 5e6, 10), ("everyday", 15e6, 51)])
def test_each_is_small_and_its_card_names_every_class(name, most_bytes, classes):
    assert find_model(name).stat().st_size <= most_bytes
    card = find_model(name).with_suffix(".md").read_text(encoding="utf-8")
    assert [f"`{label}`" in card for label in weaksep.load(name).classes] == [True] * classes


def test_esc10_takes_held_out_roosters_out_of_rain(data):
    model, gains = weaksep.load(), []
    for paths in zip(*(sorted(data.glob(f"esc10/{folder}*/5-*.ogg")) for folder in ("009", "002")), strict=True):
        rooster, rain = ((audio := read_mono(path, 16000)[:64000]) / audio.std() for path in paths)
        gains.append(
            si_sdr(model.separate(rooster + rain, 16000)["rooster"], rooster) - si_sdr(rooster + rain, rooster)
        )
    assert np.mean(gains) > 7


def test_esc10_is_the_default_except_in_a_workspace_of_real_sounds(workspace, model_path, monkeypatch):
    monkeypatch.chdir(model_path.parent)
    assert find_model(None) == SHIPPED
    monkeypatch.chdir(workspace.root)
    workspace.model("remix").parent.mkdir()
    shutil.copy(model_path, workspace.model("remix"))
    assert (find_model(None), find_model("remix")) == (SHIPPED, workspace.model("remix"))
    change(workspace, "corpus={name: recordings, audio: .}")
    assert (find_model(None), find_model("esc10")) == (workspace.model("remix"), SHIPPED)
    workspace.model("remix").unlink()
    with pytest.raises(weaksep.WeaksepError, match="no trained model yet"):
        find_model(None)


def test_the_default_query_model_is_never_a_class_wise_one(workspace, monkeypatch):
    monkeypatch.chdir(workspace.root)
    change(workspace, "separators.uss={learns_from: anchors/mined}")
    workspace.model("remix").parent.mkdir(parents=True)
    workspace.model("remix").touch()
    with pytest.raises(weaksep.WeaksepError, match="needs a query separator"):
        find_query_model(None)
    workspace.model("uss").touch()
    assert find_query_model(None) == workspace.model("uss")
