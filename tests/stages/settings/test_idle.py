import pytest

from stages.settings.params import apply_overrides, recipe_names, recipe_params
from stages.settings.schema import check_settings


def notes(recipe, *overrides):
    apply_overrides(params := recipe_params(recipe), overrides)
    settings = check_settings(params)
    entries = [*map(settings.tagger, settings.taggers), *map(settings.separator, settings.separators)]
    return [note for entry in entries for note in entry.idle_settings()]


@pytest.mark.parametrize("recipe", [None, *recipe_names()])
def test_every_setting_of_a_recipe_acts(recipe):
    assert notes(recipe) == []


@pytest.mark.parametrize(
    ("recipe", "overrides", "idle"),
    [
        ("recordings", ["training.balanced=false"], "training.balanced"),
        (None, ["training.balanced=false"], "training.balanced"),
        (None, ["separators.query.training.prefer_few_tags=2"], "training.prefer_few_tags"),
        (None, ["separators.query.objective.adaptor_units=8"], "objective.adaptor_units"),
        (None, ["separators.remix.training.lbfgs_iterations=3"], "training.lbfgs_iterations"),
        (None, ["separators.strong.training={optimizer: lbfgs, learning_rate: 1}"], "training.learning_rate"),
        (None, ["separators.strong.objective={name: strong, loss: l1, si_sdr_weight: 1}"], "objective.si_sdr_weight"),
        (None, ["taggers.frame.pooling=mean"], "pooling"),
        (None, ["taggers.frame.tuning=fine_tuned"], "tuning"),
    ],
)
def test_a_setting_that_cannot_act_is_named_with_the_reason(recipe, overrides, idle):
    (note,) = notes(recipe, *overrides)
    assert note.startswith(f"{idle} has no effect here, since ")
