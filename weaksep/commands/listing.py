"""`weaksep models`."""

import json
import os
import shutil
import sys
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from sepmodels.base.errors import WeaksepError
from stages.runtime.versions import kept_versions
from stages.runtime.workspace import RECIPE_RUNS, Workspace

MOST_SHOWN = 60


def models(
    as_json: Annotated[bool, Option("--json", help="Print JSON, with every class and each model's path.")] = False,
) -> None:
    """List the shipped models and this workspace's, with their classes. Each heading is a value for --model.

    Every model that finished training is also kept as NAME@DATE, which `weights` takes too.
    """
    found = list(_described())
    if as_json:
        print(json.dumps(found, indent=2))
        return
    shown = None
    for model in found:
        classes, more = model["classes"][:MOST_SHOWN], len(model["classes"][MOST_SHOWN:])
        print(f"{model['model']}  ({model['origin']}; {model['kind']}, {model['network']}, {model['rate_hz']} Hz)")
        if model["origin"].startswith("kept") and model["classes"] == shown:
            print("  the same classes")
            continue
        shown = model["classes"]
        # Names such as "Chicken, rooster" hold commas themselves.
        text = ("; " if any("," in label for label in classes) else ", ").join(classes)
        text += f", and {more} more, which --json lists" if more else ""
        width = shutil.get_terminal_size().columns
        print(
            textwrap.indent(
                textwrap.fill(text, max(width - 2, 40), break_long_words=False, break_on_hyphens=False), "  "
            )
        )


def _described() -> Iterator[dict[str, Any]]:
    from sepmodels.files.model_file import read_outline

    for name, origin, path in _found():
        try:
            spec, network = read_outline(path)
            if spec.kind not in ("separator", "query_separator"):
                raise WeaksepError(f"{path} holds no separator.")
        except WeaksepError as error:
            print(f"Warning: {error}", file=sys.stderr)
            continue
        yield {
            "model": name,
            "origin": origin,
            "path": str(path),
            "kind": spec.description,
            "network": network,
            "rate_hz": spec.rate_hz,
            "classes": spec.class_names,
        }


def _found() -> Iterator[tuple[str, str, Path]]:
    """Each model's value for --model, where it comes from, and its file."""
    from sepmodels.files.shipped import shipped_models
    from stages.graph.keeping import kept_copy

    workspace, pattern = Workspace.find(or_here=True), "outputs/models/[!.]*.safetensors"
    yield from ((_name_or_path(path), "shipped", path) for path in shipped_models().values())
    current = sorted(workspace.root.glob(pattern))
    yield from ((_name_or_path(path), "this workspace", path) for path in current)
    in_use = {kept_copy(workspace, path.relative_to(workspace.outputs), path) for path in current}
    for name, path in kept_versions(workspace.root).items():
        yield name, f"kept, the present {path.stem}" if path in in_use else "kept", path
    for path in sorted(workspace.root.glob(f"{RECIPE_RUNS}/*/{pattern}")):
        yield os.path.relpath(path), "a recipe's run", path


def _name_or_path(path: Path) -> str:
    """The name, unless it would lead to another model or to none."""
    from weaksep.models import find_model

    with suppress(WeaksepError):
        if find_model(path.stem) == path:
            return path.stem
    return os.path.relpath(path)
