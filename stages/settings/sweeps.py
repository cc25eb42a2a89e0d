"""From `-S key=a,b,c`, or a named sweep, to the settings of each point of a grid."""

import math
from collections.abc import Mapping, MutableMapping, Sequence
from copy import deepcopy
from itertools import product
from typing import Any, NamedTuple

from sepio.labels.values import split_outside_brackets
from sepmodels.base.errors import WeaksepError, suggest
from sepmodels.base.options import Options
from stages.settings.earlier_defaults import with_today_s_name
from stages.settings.params import apply_overrides, read_yaml, templates
from stages.settings.schema import check_settings

MOST_POINTS = 500
# Settings of earlier stages change least often, so that their outputs are made once and stay in place.
STAGE_ORDER = ("seed", "audio", "corpus", "synthesize", "stft", "training", "taggers", "anchors", "separators")


class NamedSweep(Options):
    recipe: str | None = None
    """Without one, it varies the workspace's own settings."""
    set: tuple[str, ...]
    """As after -S."""


class Point(NamedTuple):
    choices: dict[str, str]
    params: MutableMapping[str, Any]


def sweep_names() -> list[str]:
    return list(_named())


def _named() -> MutableMapping[str, Any]:
    files = sorted((templates() / "recipes" / "sweeps").glob("*.yaml"))
    return {name: sweep for file in files for name, sweep in read_yaml(file).items()}


def named_sweep(name: str) -> NamedSweep:
    if name not in _named():
        raise WeaksepError(f"There is no sweep '{name}'. {suggest(name, _named())}")
    return NamedSweep.model_validate(_named()[name])


def grid(base: Mapping[str, Any], overrides: Sequence[str]) -> list[Point]:
    """Every combination, each checked. Commas inside brackets belong to one value; a later -S replaces an earlier."""
    axes = {}
    for override in with_today_s_name(base, overrides):
        key, equals, values = override.partition("=")
        axes[key] = [f"{key}{equals}{value.strip()}" for value in split_outside_brackets(values, ",")]
    swept = [key for key, values in axes.items() if len(values) > 1]
    if not swept:
        raise WeaksepError(f"Nothing varies. Give -S key=a,b,c, or one of these sweeps: {', '.join(sweep_names())}.")
    if (count := math.prod(map(len, axes.values()))) > MOST_POINTS:
        raise WeaksepError(f"The grid has {count} points, and the limit is {MOST_POINTS}. Vary less at once.")
    swept.sort(key=lambda key: [*STAGE_ORDER, key.split(".")[0]].index(key.split(".")[0]))
    points = []
    for combination in product(*(axes[key] for key in swept)):
        chosen, params = dict(zip(swept, combination, strict=True)), deepcopy(dict(base))
        apply_overrides(params, [chosen.get(key, values[0]) for key, values in axes.items()])
        check_settings(params)
        points.append(Point({key: override.partition("=")[2] for key, override in chosen.items()}, params))
    return points
