"""Read and change params.yaml as a document, keeping its comments: recipes and `-S key=value`."""

import io
import os
import re
from collections.abc import Iterable, Mapping, MutableMapping
from itertools import pairwise
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.error import CommentMark, YAMLError
from ruamel.yaml.tokens import CommentToken

from sepmodels.base.atomic import atomic
from sepmodels.base.errors import WeaksepError, suggest
from sepmodels.base.options import other_names
from sepmodels.files.shipped import shipped_models
from stages.data.locations import URL
from stages.runtime.versions import version_path

# A recipe with separators replaces all three, so that it runs its own methods and not the default ones as well.
ENTRY_LISTS = ("taggers", "anchors", "separators")
# This recipe is a whole params.yaml, since much of the default one is about scenes, which recordings do not need.
OWN_RECORDINGS = "recordings"
# From the first blank line or unindented comment on.
HEADING = re.compile(r"(?<=\n)[\n#].*", re.DOTALL)
PATH_KEYS = {
    "corpus": ("path", "audio", "labels", "ontology", "noise", "librispeech"),
    "synthesize": ("backgrounds", "impulse_responses"),
}


def templates() -> Path:
    """The folder with dvc.yaml, params.yaml and recipes/: inside the wheel, or the root of a checkout."""
    packaged = Path(__file__).parent / "templates"
    return packaged if (packaged / "dvc.yaml").is_file() else Path(__file__).parents[2]


def _yaml() -> YAML:
    yaml = YAML()
    yaml.width = 120
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.representer.add_representer(type(None), lambda out, _: out.represent_scalar("tag:yaml.org,2002:null", "null"))
    return yaml


def read_yaml(path: Path) -> MutableMapping[str, Any]:
    try:
        document = _yaml().load(path.read_bytes())
    except YAMLError as error:
        raise WeaksepError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from error
    if not isinstance(document, CommentedMap):
        raise WeaksepError(f"{path} should hold `key: value` lines. Compare it with one from `weaksep init`.")
    _attach_headings(document)
    return document


def _attach_headings(document: CommentedMap) -> None:
    """ruamel.yaml gives the comment above a section to the key before it, so a key added there would land below it."""
    for above, section in pairwise(document):
        parent: CommentedMap | CommentedSeq = document
        key = above
        while isinstance(inner := parent[key], CommentedMap | CommentedSeq) and inner and not inner.fa.flow_style():
            parent, key = inner, list(inner)[-1] if isinstance(inner, CommentedMap) else len(inner) - 1
        comment = parent.ca.items.get(key, [None] * 4)[2 if isinstance(parent, CommentedMap) else 0]
        if comment and (heading := HEADING.search(comment.value)):
            comment.value = comment.value[: heading.start()]
            slots = document.ca.items.setdefault(section, [None] * 4)
            slots[1] = [CommentToken(heading[0], CommentMark(0)), *(slots[1] or ())]


def write_yaml(path: Path, document: Mapping[str, Any], header: str = "") -> None:
    text = io.StringIO()
    _yaml().dump(document, text)
    with atomic(path) as partial:
        partial.write_text(header + text.getvalue(), encoding="utf-8")


def recipe_names() -> list[str]:
    return sorted(path.stem for path in (templates() / "recipes").glob("*.yaml"))


def recipe_params(recipe: str | None) -> MutableMapping[str, Any]:
    """The default settings, overridden by a built-in recipe or by a YAML file."""
    if recipe == OWN_RECORDINGS:
        return read_yaml(templates() / "recipes" / f"{recipe}.yaml")
    params = read_yaml(templates() / "params.yaml")
    if recipe is None:
        return params
    path = templates() / "recipes" / f"{recipe}.yaml" if recipe in recipe_names() else Path(recipe)
    if not path.is_file():
        raise WeaksepError(f"There is no recipe '{recipe}'. {suggest(recipe, recipe_names())}")
    overrides = read_yaml(path)
    cleared: dict[str, Any] = {key: {} for key in ENTRY_LISTS if "separators" in overrides}
    for key, value in {**cleared, **overrides}.items():
        _merge(params, key, value, replace=key in ENTRY_LISTS)
    return params


def _merge(parent: MutableMapping[str, Any], key: str, value: Any, replace: bool = False) -> None:
    old = parent.get(key)
    both_groups = isinstance(old, MutableMapping) and isinstance(value, Mapping)
    # Another `name` is another kind of thing, to which the old keys do not apply.
    if replace or not both_groups or value.get("name", parent[key].get("name")) != parent[key].get("name"):
        parent[key] = value
    else:
        for inner, inner_value in value.items():
            _merge(parent[key], inner, inner_value)


def apply_overrides(params: MutableMapping[str, Any], overrides: Iterable[str]) -> None:
    """`a.b=value` sets a key to a YAML value, `~a.b` removes one, and `*` stands for every entry."""
    for override in overrides:
        path, equals, text = override.partition("=")
        if bool(equals) == path.startswith("~") or not all(path.lstrip("+~").split(".")):
            raise WeaksepError(
                f"-S {override}: write key=value, as in -S training.max_steps=1000, or ~key to remove one."
            )
        *groups, last = path.strip().lstrip("+~").split(".")
        parents = [params]
        for key in groups:
            parents = [child for parent in parents for child in _children(parent, key, override)]
        for parent in parents:
            if isinstance(parent, list):
                raise WeaksepError(f"-S {override}: that is a list. Set it as a whole, as in key=[1, 2].")
            # A recipe may hold the key under its other name.
            held = [name for name in (last, *other_names(last)) if name in parent]
            for name in held:
                if name != last or not equals:
                    del parent[name]
            if equals:
                parent[last] = _parse(text, override)
            elif not held:
                raise WeaksepError(f"-S {override}: there is no key '{last}' to remove. {suggest(last, parent)}")


def _children(parent: Any, key: str, override: str) -> list[Any]:
    if isinstance(parent, list):
        children = parent if key == "*" else parent[int(key) : int(key) + 1] if key.isdigit() else []
    else:
        if key != "*" and parent.get(key) is None:
            parent[key] = {}
        children = list(parent.values()) if key == "*" else [parent[key]]
    if (not children and key != "*") or not all(isinstance(child, MutableMapping | list) for child in children):
        raise WeaksepError(f"-S {override}: '{key}' holds a value, not further keys. Set it as a whole.")
    return children


def _parse(text: str, override: str) -> Any:
    try:
        return _yaml().load(text)
    except YAMLError as error:
        raise WeaksepError(
            f"-S {override}: the value is not valid YAML. Put text in quotes and lists in [ ]."
        ) from error


def anchor_paths(params: MutableMapping[str, Any], typed_in: Path, root: Path) -> None:
    """Rewrite relative paths, typed in one folder, so that they hold from the workspace's root."""

    def anchored(value: Any) -> Any:
        if isinstance(value, list):
            return [anchored(each) for each in value]
        if not isinstance(value, str) or URL.match(value) or Path(value).expanduser().is_absolute():
            return value
        return Path(os.path.relpath((typed_in / value).resolve(), root.resolve())).as_posix()

    for group, keys in PATH_KEYS.items():
        for key in keys:
            if isinstance(params.get(group), MutableMapping) and params[group].get(key):
                params[group][key] = anchored(params[group][key])
    for group in ENTRY_LISTS:
        entries = params.get(group)
        for entry in entries.values() if isinstance(entries, Mapping) else ():
            if not isinstance(entry, MutableMapping):
                continue
            if entry.get("plugins"):
                entry["plugins"] = anchored(entry["plugins"])
            if entry.get("weights") and str(entry["weights"]) not in shipped_models():
                entry["weights"] = anchored(_kept_file(entry["weights"], typed_in))
            for net in (entry.get("query_net"), entry.get("network")):
                if isinstance(net, MutableMapping) and net.get("path"):
                    net["path"] = anchored(net["path"])


def _kept_file(weights: Any, typed_in: Path) -> Any:
    """A kept model's name holds only in its own workspace, so another one needs the path."""
    if (path := version_path(str(weights))) is None:
        return weights
    found = (folder / path for folder in (typed_in, *typed_in.parents) if (folder / path).is_file())
    return os.path.relpath(next(found, typed_in / path), typed_in)
