import json

import pytest
import torch
from safetensors.torch import save_file

from sepmodels.base.errors import WeaksepError
from sepmodels.files.model_file import load_model, opened, save_model
from sepmodels.separators.class_wise.model import Separator
from sepmodels.separators.class_wise.presence import Presence
from sepmodels.taggers.classifiers.model import Tagger


def test_round_trip(separator, model_path):
    loaded, audio = load_model(model_path, Separator), torch.randn(1, 1, 4000)
    assert loaded.spec == separator.spec
    assert torch.equal(loaded(audio), separator(audio))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-100]), "damaged"),
        (lambda path: torch.save({}, path), "not a weaksep model"),
        (lambda path: save_file({}, path), "not a weaksep model"),
        (lambda path: save_file({}, path, {"weaksep": json.dumps({"format_version": 99})}), "Upgrade weaksep"),
        (lambda path: path.unlink(), "no model file"),
    ],
)
def test_unusable_files_are_named(spoil, message, model_path):
    spoil(model_path)
    with pytest.raises(WeaksepError, match=message):
        load_model(model_path, Separator)


def test_a_model_of_another_kind_is_refused(model_path):
    with pytest.raises(WeaksepError, match="holds a class-wise separator"):
        load_model(model_path, Tagger)


def test_renamed_keys_keep_their_released_names_in_the_file(separator, tmp_path):
    presence = Presence(frame_seconds=0.05, thresholds=[0], hysteresis=2, slope=1, offset=0)
    separator = separator.spec.model_copy(update={"inverse_temperature": 0.7, "presence": presence}).build()
    save_model(separator, path := tmp_path / "calibrated.safetensors")
    with opened(path) as (stored, _):
        assert (stored["sharpness"], stored["presence"]["edge"]) == (0.7, 2)
    assert load_model(path, Separator).spec == separator.spec
