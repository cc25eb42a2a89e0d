"""Find the model file that an entry starts from, and hold the entry's settings against the file's."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from sepmodels.base.errors import MOST_LISTED, WeaksepError
from sepmodels.base.options import Options
from sepmodels.files.shipped import shipped_models
from stages.runtime.lifetime import is_first_process
from stages.runtime.versions import kept_versions, version_path

Group = TypeVar("Group", bound=Options)

# Keys of a network that the same weights serve at any value.
FREE_KEYS = {"dropout", "inverse_temperature", "head", "iterations", "look_alikes", "masks"}
REPLACED_BY_RUNS = ("models", "taggers", "anchors")


def is_shipped(given: Path | str) -> bool:
    return str(given) in shipped_models()


def weights_file(given: Path) -> Path:
    """From the workspace's root, which is the current folder."""
    if is_shipped(given):
        return shipped_models()[str(given)]
    path = version_path(given) or given.expanduser()
    if any(
        Path("outputs", folder).resolve() in (path.parent.resolve() / path.name).parents for folder in REPLACED_BY_RUNS
    ):
        raise WeaksepError(f"A run replaces {given}. Copy it out of outputs/, and give the copy.{_kept_as(path.stem)}")
    if not path.is_file() and (kept := _kept_as(str(given).partition("@")[0])):
        raise WeaksepError(f"'{given}' names no kept model and no file.{kept}")
    if not path.is_file():
        raise WeaksepError(
            f"There is no model file at {path.resolve()}. Give one, or a shipped model "
            f"({', '.join(shipped_models())}), or remove the key. `weaksep import` converts released checkpoints."
        )
    if path.suffix in (".pth", ".pt", ".ckpt"):
        raise WeaksepError(f"{given} is a checkpoint. Convert it with `weaksep import`, and give the file that makes.")
    return path


def _kept_as(name: str) -> str:
    versions = [version for version in kept_versions(Path()) if version.partition("@")[0] == name]
    return f" `weaksep models` lists the kept ones, of which the newest is {versions[0]}." if versions else ""


def inherited(path: Path, key: str, asked: Group, stored: Group) -> Group:
    """The file's group of settings, under the keys that the entry sets itself."""
    own = {name: getattr(asked, name) for name in sorted(asked.model_fields_set)}
    if (kind := getattr(stored, "name", None)) != getattr(asked, "name", None):
        raise WeaksepError(
            f"{path} holds a {kind} network, not a {own.get('name')}. "
            f"Set {key} to {{name: {kind}}}, with an objective that can train it, or give another file."
        )
    require_same(path, {f"{key}.{name}": (own[name], getattr(stored, name)) for name in own if name not in FREE_KEYS})
    return stored.model_copy(update=own)


def require_same(path: Path, settings: Mapping[str, tuple[Any, Any]]) -> None:
    """Each key with its value here, and in the file."""
    differing = [
        f"{key} to {json.dumps(stored.model_dump() if isinstance(stored, Options) else stored)}".replace('"', "")
        for key, (asked, stored) in settings.items()
        if asked != stored
    ]
    if differing:
        raise WeaksepError(
            f"{path} was trained with other settings. Set {', and '.join(differing)}, or give another file."
        )


def listed(classes: Sequence[str]) -> str:
    return ", ".join(classes[:MOST_LISTED]) + f" and {len(classes) - MOST_LISTED} more" * (len(classes) > MOST_LISTED)


def announce(given: Path, classes: Sequence[str], kept: Sequence[str]) -> None:
    if is_first_process():
        new = [label for label in classes if label not in kept]
        rest = f" New: {listed(new)}." if new else ""
        print(f"Starting from {given}, which has {len(kept)} of the {len(classes)} outputs.{rest}", flush=True)
