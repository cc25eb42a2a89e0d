"""Find a model, and put it on the best device."""

import sys
from pathlib import Path

from sepmodels.device import best_device
from sepmodels.errors import WeaksepError, suggest
from sepmodels.model_file import AnySeparator, load_separator
from stages.params import read_yaml
from stages.workspace import Workspace


def find_model(given: str | None) -> Path:
    """A file, a separator of the current workspace by name, or by default its first weakly trained one."""
    if given and (Path(given).is_file() or not given.replace("-", "_").isidentifier()):
        return Path(given)
    workspace = Workspace.find(or_here=True)
    entries = read_yaml(workspace.params).get("separators", {}) if workspace.params.is_file() else {}
    trained = [name for name in entries if workspace.model(name).is_file()]
    if not trained:
        raise WeaksepError(
            "There is no trained model here. Train one with `weaksep run`, or give its file with --model."
        )
    if given is None:
        given = min(trained, key=lambda name: entries[name].get("learns_from") == "stems")
        if len(trained) > 1:
            print(f"Using the model '{given}'. --model chooses among {', '.join(trained)}.", file=sys.stderr)
    if given not in trained:
        raise WeaksepError(f"This workspace has no trained model '{given}'. {suggest(given, trained)}")
    return workspace.model(given)


def load_on_best_device(path: Path) -> AnySeparator:
    return load_separator(path).to(best_device())
