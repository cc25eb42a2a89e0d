import json
from pathlib import Path

import pytest

from sepmodels.base.errors import WeaksepError
from stages.settings.params import apply_overrides, recipe_params
from stages.settings.schema import check_settings, load_settings
from tests.support.pipelines import TINY, make_workspace
from weaksep.workspaces import prepared


def settings_with(*overrides):
    params = recipe_params(TINY)
    apply_overrides(params, overrides)
    return check_settings(params)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("training.max_step=5", "training.max_step: there is no such key. Did you mean 'max_steps'"),
        ("separators.remix.objective.pool=1", "separators.remix.objective.pool: there is no such key"),
        ("separators.remix.learns_from=stems", "remix cannot learn from 'stems'"),
        ("separators.remix.network.name=blstm", "needs softmax masks"),
        ("separators.critic.learns_from=taggers/frme", "Did you mean 'frame'"),
        ("separators.remix.learns_from=clip_labels/x", "set learns_from to frame_labels or clip_labels"),
        ("separators.critic.learns_from=taggers", "set learns_from to taggers/NAME"),
        ("separators.remix.network.name=nmf", "set objective.name to nmf"),
        ("separators.x={learns_from: stems, network: {name: drnn}, objective: {name: nmf}}", "set network.name to nmf"),
        ("separators.remix.objective.name=query", "set learns_from to anchors/NAME"),
        ("anchors={a: {tagger: frame}}", "to be a cnn6 or cnn10 or cnn14 or htsat"),
        ("taggers.x={learns_from: clip_labels, network: {name: htsat}, log_mel: {bands: 96}}", "a multiple of 64"),
        ("training.optimizer=lbfgs", "remix has no fixed loss"),
        ("corpus={name: fuss}", "the sources of fuss have none"),
        ("training.max_steps=null", "has no budget"),
        ("synthesize.event_lufs=[-20, -30]", "swap"),
        ("stft.hop_samples=400", "at most half"),
        ("separators={a;b: {}}", "should match pattern"),
        ("seed", "write key=value"),
        ("seed.x=1", "holds a value"),
        ("seed=[", "not valid YAML"),
        ("~separators.remx", "Did you mean 'remix'"),
    ],
)
def test_bad_settings_name_the_key_and_the_remedy(override, message):
    with pytest.raises(WeaksepError, match=message):
        settings_with(override)


@pytest.mark.parametrize("scenes", ["synthesize.style=fuss", "corpus={name: mir1k}"])
def test_other_densities_are_refused_for_scenes_that_have_none(scenes):
    with pytest.raises(WeaksepError, match=r"evaluate\.mean_events needs .* set it to \[\]"):
        settings_with(scenes, "evaluate.mean_events=[5]")


def test_an_entry_overrides_only_the_training_keys_that_it_sets():
    training = settings_with("separators.*.training.max_steps=9").separator("critic").training
    assert (training.max_steps, training.batch_size) == (9, 2)


def test_init_leaves_an_existing_workspace_alone(workspace):
    before = workspace.params.read_text()
    with pytest.raises(WeaksepError, match="exists already"):
        make_workspace(workspace.root, "seed=5")
    assert workspace.params.read_text() == before


def test_a_recipe_runs_beside_the_workspace_and_overrides_are_saved_in_place(workspace, monkeypatch):
    monkeypatch.chdir(workspace.root)
    with prepared(None, ["seed=5"]) as own:
        assert own == workspace
    with prepared(TINY, ["synthesize.backgrounds=[hum]"]) as beside:
        assert (beside.root, beside.state) == (workspace.root / "runs" / "tiny", workspace.state)
        assert load_settings(beside.params).synthesize.backgrounds == (Path("../../hum"),)
    assert load_settings(workspace.params).seed == 5
    assert "# the working rate" in workspace.params.read_text()


def test_a_refused_override_is_not_saved(workspace, monkeypatch):
    monkeypatch.chdir(workspace.root)
    before = workspace.params.read_text()
    with pytest.raises(WeaksepError), prepared(None, ["seed=-1"]):
        pass
    assert workspace.params.read_text() == before


def test_detectors_stay_balanced_unless_told_otherwise():
    detector = "taggers.panns={learns_from: clip_labels, network: {name: cnn6}, training: {max_steps: 5}}"
    assert settings_with(detector).tagger("panns").training.balanced
    assert not settings_with(detector, "training.balanced=false").tagger("panns").training.balanced


def test_a_renamed_setting_works_under_its_earlier_name():
    assert settings_with("evaluate.transplants=7") == settings_with("evaluate.proxy_mixtures=7")
    assert settings_with("evaluate.transplants=7").evaluate.proxy_mixtures == 7
    with pytest.raises(WeaksepError, match="evaluate: transplants is the earlier name of proxy_mixtures; set only one"):
        settings_with("evaluate={transplants: 7, proxy_mixtures: 8}")


@pytest.mark.parametrize(
    ("group", "earlier", "today", "value"),
    [
        ("network", "members", "ensemble_size", 2),
        ("network", "firmness", "inverse_temperature", 0.25),
        ("objective", "steady_classes", "stationary_classes", ("rain",)),
    ],
)
def test_a_released_name_overrides_the_new_one_in_a_recipe(group, earlier, today, value):
    params = recipe_params("everyday")
    ((name, entry),) = params["separators"].items()
    assert today in entry[group]
    apply_overrides(params, [f"separators.{name}.{group}.{earlier}={json.dumps(value)}"])
    assert getattr(getattr(check_settings(params).separator(name), group), today) == value


def test_remix_takes_its_teacher_s_sharpness():
    objective = settings_with("separators.remix.objective.teacher_sharpness=[1, 2]").separator("remix").objective
    assert objective.teacher_inverse_temperature == (1, 2)
