"""The code on which each stage's results depend. Run as a module, this rewrites the lists in a checkout's dvc.yaml."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, MutableMapping
from functools import cache
from pathlib import Path
from typing import Any

from sepmodels.base.errors import WeaksepError
from stages.graph.imports import Source, Symbol
from stages.settings.params import read_yaml, write_yaml

INSTALLED = Path(__file__).parents[2]
PACKAGES = ("stages", "sepio", "sepmodels")
# They turn params.yaml into a stage's arguments. What they import counts only where the stage uses it.
CALLERS = ("stages/graph/runner.py", "stages/settings/schema.py")
# They record, report or place the work, and change no output. A module that is missing here costs only a rerun.
BYSTANDERS = (
    "sepmodels.base.errors",
    "stages.runtime.dask_cluster",
    "stages.runtime.lifetime",
    "stages.runtime.progress",
    "stages.runtime.room",
    "stages.tracking.tracker",
)


@cache
def _source(root: Path) -> Source:
    return Source(root, PACKAGES)


def stage_files(stage: str, root: Path = INSTALLED) -> list[str]:
    """All that the function NAME in stages/NAME/stage.py can run."""
    try:
        files = _source(root).files_behind(Symbol(f"stages.{stage}.stage", stage), BYSTANDERS)
    except LookupError as error:
        raise WeaksepError(f"The graph names the code {error}, which does not exist. Install weaksep again.") from error
    except SyntaxError as error:
        raise WeaksepError(f"{error.filename}, line {error.lineno}: {error.msg}. Mend that code.") from error
    return sorted({*CALLERS, *(file.relative_to(root).as_posix() for file in files)})


def hash_code(stage: str, root: Path = INSTALLED) -> str:
    return _hash(root / file for file in stage_files(stage, root))


def hash_installation() -> str:
    """Changes whenever any stage's hash does, and is much quicker to find."""
    return _hash(sorted(file for package in PACKAGES for file in _files_in(INSTALLED / package)))


def _hash(files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for file in files:
        # Git on Windows changes line ends.
        digest.update(hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).digest())
    return f"sha256-{digest.hexdigest()[:16]}"


def _files_in(folder: Path) -> set[Path]:
    return {path for path in folder.rglob("[!.]*") if path.parent.name != "__pycache__" and path.is_file()}


def stage_definitions(graph: Mapping[str, Any]) -> dict[str, MutableMapping[str, Any]]:
    return {name: definition.get("do", definition) for name, definition in graph["stages"].items()}


def is_code(dependency: str) -> bool:
    return dependency.partition("/")[0] in PACKAGES


def listed_code(stage: str) -> list[str]:
    """The stage's files, with a folder in place of its files where all of them count."""
    files = {INSTALLED / file for file in stage_files(stage)}

    def listed(folder: Path) -> Iterator[Path]:
        inside = _files_in(folder)
        if inside & files and all(map(_only_marks_a_package, inside - files)):
            yield folder
        else:
            for path in sorted(folder.iterdir()):
                yield from listed(path) if path.is_dir() else {path} & files

    return [path.relative_to(INSTALLED).as_posix() for package in PACKAGES for path in listed(INSTALLED / package)]


def _only_marks_a_package(path: Path) -> bool:
    return path.name == "__init__.py" and "\nfrom " not in path.read_text(encoding="utf-8")


def rewrite_lists(path: Path) -> None:
    graph = read_yaml(path)
    for name, stage in stage_definitions(graph).items():
        # In place, which keeps the comments.
        for dependency in list(filter(is_code, stage["deps"])):
            stage["deps"].remove(dependency)
        stage["deps"].extend(listed_code(name))
    write_yaml(path, graph)


if __name__ == "__main__":
    rewrite_lists(INSTALLED / "dvc.yaml")
