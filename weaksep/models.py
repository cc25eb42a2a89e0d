"""Find a model, and put it on the best device."""

import sys
from pathlib import Path

from sepmodels.base.device import best_device
from sepmodels.base.errors import WeaksepError, suggest
from sepmodels.base.threads import share_cores
from sepmodels.files.model_file import AnySeparator, load_separator
from sepmodels.files.shipped import shipped_models
from stages.runtime.workspace import Workspace

SHIPPED = shipped_models()["esc10"]


def find_model(given: str | None) -> Path:
    """A file, a separator of the current workspace by name, or a shipped model.

    The default is the workspace's first weakly trained separator. Outside a workspace, and in one that knows only
    the demo's synthetic sounds, it is the shipped `esc10`.
    """
    if given and (Path(given).is_file() or not given.replace("-", "_").isidentifier()):
        return Path(given)
    workspace = Workspace.find(or_here=True)
    trained, real = _trained(workspace)
    if given is None and not real:
        print(
            f"Using the shipped model '{SHIPPED.stem}', which knows ten sounds. "
            "--model everyday knows speech and fifty, for non-commercial use.",
            file=sys.stderr,
        )
        return SHIPPED
    if given is None:
        if not trained:
            raise WeaksepError(
                f"This workspace has no trained model yet. Train one with `weaksep run`, or use --model {SHIPPED.stem}."
            )
        given = next(iter(trained))
        if len(trained) > 1:
            print(f"Using the model '{given}'. --model chooses among {', '.join(trained)}.", file=sys.stderr)
    if given in trained:
        return workspace.model(given)
    if given not in (shipped := shipped_models()):
        raise WeaksepError(f"There is no trained model '{given}' here. {suggest(given, [*trained, *shipped])}")
    return shipped[given]


def find_query_model(given: str | None) -> Path:
    """As `find_model`, but the default is the workspace's first query separator. None is shipped."""
    if given is not None:
        return find_model(given)
    workspace = Workspace.find(or_here=True)
    for name, learns_from in _trained(workspace)[0].items():
        if learns_from.startswith("anchors/"):
            print(f"Using the model '{name}'. --model chooses another.", file=sys.stderr)
            return workspace.model(name)
    raise WeaksepError(
        "This needs a query separator, and none is trained here. Give one with --model: "
        "`weaksep import` converts a released one, and the recipe uss-esc10 trains one."
    )


def _trained(workspace: Workspace) -> tuple[dict[str, str], bool]:
    """What each trained separator learned from, the weak ones first; and whether it works on real sounds."""
    if not (workspace.params.is_file() and (workspace.root / "dvc.yaml").is_file()):
        return {}, False
    from stages.settings.params import read_yaml

    params = read_yaml(workspace.params)
    # Another project's DVC workspace has the same two files.
    if not (isinstance(entries := params.get("separators"), dict) and isinstance(params.get("corpus"), dict)):
        return {}, False
    trained = [(name, str(entries[name].get("learns_from"))) for name in entries if workspace.model(name).is_file()]
    return dict(sorted(trained, key=lambda each: each[1] == "stems")), params["corpus"].get("name") != "demo"


def load_on_best_device(path: Path) -> AnySeparator:
    share_cores()
    return load_separator(path).to(best_device())
