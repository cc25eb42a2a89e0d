"""code.yaml: a workspace holds no source, so each stage depends on a hash of its code in place of the files."""

from collections.abc import Collection, Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from stages.graph.code import hash_code, hash_installation
from stages.settings.params import read_yaml

CODE_STAMPS = "code.yaml"
HEADER = (
    "# Hashes of the installed code that each stage runs. A stage under `held` keeps the hash, and so the results, of\n"
    "# an earlier release, until its code changes again or `weaksep run --retrain`.\n"
)
ABOUT = "weaksep"


def read_stamps(path: Path) -> dict[str, Any]:
    return dict(read_yaml(path)) if path.is_file() else {}


def is_from_another_release(stamps: Mapping[str, Any]) -> bool:
    return bool(stamps) and stamps.get(ABOUT, {}).get("version") != metadata.version("weaksep")


def is_from_this_code(stamps: Mapping[str, Any]) -> bool:
    return stamps.get(ABOUT, {}).get("source") == hash_installation() and not is_from_another_release(stamps)


def held_stages(stamps: Mapping[str, Any]) -> Mapping[str, str]:
    """Each with the hash of the installed code for which its older stamp stands."""
    return dict(stamps.get(ABOUT, {}).get("held", {}))


def restamp(stamps: Mapping[str, Any], stages: Iterable[str], worth_holding: Collection[str]) -> dict[str, Any]:
    """A new release leaves the stamps of `worth_holding` as they are. An edit within a release changes them."""
    held, upgraded = held_stages(stamps), is_from_another_release(stamps)
    installed = {stage: hash_code(stage) for stage in stages}
    held = {
        stage: code
        for stage, code in installed.items()
        if stage in worth_holding and stamps.get(stage, code) != code and (upgraded or held.get(stage) == code)
    }
    about = {"version": metadata.version("weaksep"), "source": hash_installation(), "held": held}
    return {**stamps, **{stage: code for stage, code in installed.items() if stage not in held}, ABOUT: about}
