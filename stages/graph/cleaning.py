"""Find what a workspace can do without: what `weaksep run` makes again with no training, and what is left over."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import chdir
from pathlib import Path
from typing import Any, NamedTuple

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from sepmodels.base.errors import WeaksepError
from stages.data.locations import resolve
from stages.graph.stamps import CODE_STAMPS, held_stages, is_from_another_release, read_stamps
from stages.runtime.disk_check import format_bytes
from stages.runtime.workspace import RECIPE_RUNS, SET_ASIDE, Workspace
from stages.settings.schema import Settings, load_settings

SHARD_FOLDERS = ("corpus", "audio", "stems")
MODEL_SUFFIX = ".safetensors"


class Heap(NamedTuple):
    title: str
    files: list[Path]
    size_bytes: int
    """What removing them frees. A file that keeps another name frees nothing."""


class Cleaning(NamedTuple):
    heaps: list[Heap]
    notes: list[str]


def with_its_runs(workspace: Workspace) -> list[Workspace]:
    """The workspaces of its recipes and sweeps too."""
    return [workspace, *(Workspace(lock.parent) for lock in sorted(workspace.root.glob(f"{RECIPE_RUNS}/*/dvc.yaml")))]


def plan_cleaning(workspaces: Sequence[Workspace], keep_data: bool, checkpoints: bool = False) -> Cleaning:
    notes: list[str] = []
    emptied = [] if keep_data else [each for each in workspaces if _can_remake_shards(each, notes)]
    shards = [path for each in emptied for name in SHARD_FOLDERS for path in (each.outputs / name).rglob("*.tar")]
    # A cache that was set to lie elsewhere may serve workspaces that are unknown here, and is left alone.
    caches = [each.root / ".dvc" / "cache" for each in workspaces if not (each.root / ".dvc" / "cache").is_symlink()]
    cached = {path.parent.name + path.name: path for cache in caches for path in cache.glob("files/md5/*/*.dir")}

    needed, current_shards = set[str](), set[str]()
    for workspace in workspaces:
        for stage in _read(workspace.root / "dvc.lock").get("stages", {}).values():
            for name, digest in _outputs(stage, cached):
                goes = workspace in emptied and _is_ours(stage) and name.endswith(".tar")
                (current_shards if goes else needed).add(digest)
        # The cache is keyed by content, so a user's copy of an output shares its entries.
        for added in workspace.root.rglob("?*.dvc"):
            needed.update(digest for _, digest in _outputs(_read(added), cached))
    # Only what one of weaksep's stages wrote: the cache may also hold a user's own `dvc add`.
    earlier: set[str] = set()
    for stage in filter(_is_ours, (_read(path) for cache in caches for path in cache.glob("runs/*/*/*"))):
        for name, digest in _outputs(stage, cached):
            (needed if name.endswith(MODEL_SUFFIX) else earlier).add(digest)

    def in_caches(digests: Iterable[str]) -> list[Path]:
        paths = (cache / "files" / "md5" / digest[:2] / digest[2:] for digest in digests for cache in caches)
        return [path for path in paths if path.is_file()]

    groups = {
        "shards of audio, which `weaksep run` makes again": [*shards, *in_caches(current_shards - needed)],
        "outputs of earlier runs in DVC's cache": in_caches(earlier - current_shards - needed),
        "shards of interrupted stages": [] if keep_data else [path for each in workspaces for path in _left(each)],
    }
    set_aside = [file for each in workspaces for file in _set_aside(each)]
    if checkpoints:
        groups["checkpoints that were set aside"] = set_aside
    elif set_aside:
        size = format_bytes(sum(file.stat().st_size for file in set_aside))
        notes.append(f"Checkpoints that were set aside take {size}. --checkpoints removes them too.")
    return Cleaning([heap for heap in _weighed(groups) if heap.files], notes)


def _can_remake_shards(workspace: Workspace, notes: list[str]) -> bool:
    # DVC empties outputs/corpus before it ingests, and after a failure there its cache holds the only shards.
    locked = _read(workspace.root / "dvc.lock").get("stages", {})
    if not ("ingest" in locked or any(workspace.outputs.glob("corpus/*/*.tar"))):
        return True
    try:
        with chdir(workspace.root):
            _require_sources(load_settings(workspace.params), locked, workspace.root)
    except WeaksepError as error:
        notes.append(f"The shards of {workspace.root} stay, since they could not be made again: {error}")
        return False
    stamps = read_stamps(workspace.root / CODE_STAMPS)
    if is_from_another_release(stamps) or {"ingest", "synthesize"} & held_stages(stamps).keys():
        notes.append(
            f"An earlier release made the shards of {workspace.root}. New ones may differ, as scenes always do, and "
            "`weaksep run` then trains again. Today's models stay in outputs/earlier."
        )
    return True


def _require_sources(settings: Settings, locked: Mapping[str, Any], root: Path) -> None:
    """The folders of audio must be as DVC last saw them. An unplugged disk may leave an empty one."""
    corpus = settings.corpus.inputs()
    inputs = [*corpus, *settings.synthesize.inputs()]
    for path in inputs:
        if not path.exists():
            raise WeaksepError(f"{path} does not exist.")
    if corpus and not any(path.is_dir() for path in corpus):
        raise WeaksepError(f"only the lists of {settings.corpus.name} are tracked, so its audio may be gone.")
    recorded = {
        Path(resolve(each["path"], root)).resolve(): (each["nfiles"], each["size"])
        for stage in ("ingest", "synthesize")
        for each in locked.get(stage, {}).get("deps", [])
        if "nfiles" in each and not each["path"].startswith("outputs/")
    }
    for folder in {*recorded, *(path.resolve() for path in inputs if path.is_dir())}:
        sizes = [path.stat().st_size for path in folder.rglob("*") if path.is_file()]
        if recorded.get(folder) != (len(sizes), sum(sizes)):
            raise WeaksepError(f"{folder} is not as dvc.lock recorded it.")


def _left(workspace: Workspace) -> list[Path]:
    """The receipts come first, so that none can outlive its shard."""
    folders = [path for stage in ("ingest", "synthesize") for path in workspace.work.parent.glob(f"{stage}.*")]
    files = [path for folder in folders for path in folder.rglob("*") if path.is_file()]
    return sorted(files, key=lambda path: path.suffix != ".done")


def _set_aside(workspace: Workspace) -> list[Path]:
    return [file for mark in workspace.work.parent.glob(f"*/{SET_ASIDE}") for file in mark.parent.glob("*.pt")]


def _read(path: Path) -> Mapping[str, Any]:
    try:
        content = YAML(typ="safe").load(path) if path.is_file() else None
    except YAMLError as error:
        raise WeaksepError(f"{path} is damaged, so nothing is removed. Restore or delete it.") from error
    return content if isinstance(content, Mapping) else {}


def _is_ours(stage: Mapping[str, Any]) -> bool:
    return "weaksep stage " in str(stage.get("cmd"))


def _outputs(stage: Mapping[str, Any], listings: Mapping[str, Path]) -> Iterator[tuple[str, str]]:
    """The name and the hash of each file. For a folder, DVC's cache holds a list of them."""
    for output in stage.get("outs", []):
        if (digest := output.get("md5", "")) in listings:
            yield from ((each["relpath"], each["md5"]) for each in json.loads(listings[digest].read_bytes()))
        elif digest and not digest.endswith(".dir"):
            yield output["path"], digest


def _weighed(groups: Mapping[str, list[Path]]) -> Iterator[Heap]:
    names = Counter[tuple[int, int]]()
    for title, files in groups.items():
        size_bytes = 0
        for status in (path.lstat() for path in files):
            names[inode := (status.st_dev, status.st_ino)] += 1
            size_bytes += status.st_size * (names[inode] == status.st_nlink)
        yield Heap(title, files, size_bytes)
