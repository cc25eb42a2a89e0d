"""The code on which each stage's results depend, as the installed dvc.yaml lists it."""

import hashlib
from collections.abc import Iterable, Mapping, MutableMapping
from functools import cache
from pathlib import Path
from typing import Any

from sepmodels.base.errors import WeaksepError
from stages.settings.params import read_yaml, templates

INSTALLED = Path(__file__).parents[2]
PACKAGES = ("stages", "sepio", "sepmodels")


def stage_definitions(graph: Mapping[str, Any]) -> dict[str, MutableMapping[str, Any]]:
    return {name: definition.get("do", definition) for name, definition in graph["stages"].items()}


def is_code(dependency: str) -> bool:
    return dependency.partition("/")[0] in PACKAGES


@cache
def _listed_code() -> dict[str, list[str]]:
    stages = stage_definitions(read_yaml(templates() / "dvc.yaml"))
    return {name: list(filter(is_code, stage["deps"])) for name, stage in stages.items()}


def stage_files(stage: str, root: Path = INSTALLED) -> list[str]:
    files: set[Path] = set()
    for path in (root / each for each in _listed_code()[stage]):
        if not path.exists():
            raise WeaksepError(
                f"dvc.yaml lists {path} for the stage {stage}, but it does not exist. "
                "If you moved it, change that line. Otherwise, install weaksep again."
            )
        files |= _files_in(path) if path.is_dir() else {path}
    return sorted(file.relative_to(root).as_posix() for file in files)


def hash_code(stage: str, root: Path = INSTALLED) -> str:
    return _hash(root / file for file in stage_files(stage, root))


def hash_installation() -> str:
    """Of all the code that any stage could list."""
    return _hash(sorted(file for package in PACKAGES for file in _files_in(INSTALLED / package)))


def _hash(files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for file in files:
        # Git on Windows changes line ends.
        digest.update(hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).digest())
    return f"sha256-{digest.hexdigest()[:16]}"


def _files_in(folder: Path) -> set[Path]:
    """Without compiled modules, hidden files and editors' backups."""
    return {path for path in folder.rglob("[!.]*[!~]") if path.parent.name != "__pycache__" and path.is_file()}
