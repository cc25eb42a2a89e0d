"""The model file: one safetensors file whose metadata describes the model. Nothing is unpickled."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import Field, TypeAdapter
from safetensors import SafetensorError, safe_open
from safetensors.torch import save

from sepmodels.base.atomic import atomic
from sepmodels.base.errors import WeaksepError
from sepmodels.base.plugins import PLUGINS_VARIABLE, is_from_a_plugin, plugin_hashes, plugins_in_use
from sepmodels.separators.class_wise.model import Separator, SeparatorSpec
from sepmodels.separators.query.model import QuerySeparator, QuerySeparatorSpec
from sepmodels.taggers.classifiers.model import Tagger, TaggerSpec
from sepmodels.taggers.detectors.model import Detector, DetectorSpec
from sepmodels.taggers.speech_encoder import SpeechEncoder, SpeechEncoderSpec

# 2 added thresholds. 3 added stored mel filters, and networks from plugins.
FORMAT_VERSION = 3
METADATA_KEY = "weaksep"

AnyModel = Separator | QuerySeparator | Tagger | Detector | SpeechEncoder
AnySeparator = Separator | QuerySeparator
Model = TypeVar("Model", bound=AnyModel)
_SPEC: TypeAdapter[Any] = TypeAdapter(
    Annotated[
        SeparatorSpec | QuerySeparatorSpec | TaggerSpec | DetectorSpec | SpeechEncoderSpec, Field(discriminator="kind")
    ]
)


def save_model(model: AnyModel, path: Path) -> None:
    # By alias, a key that has been renamed keeps its name in the file.
    header = {"format_version": FORMAT_VERSION, "spec": model.spec.model_dump(mode="json", by_alias=True)}
    if is_from_a_plugin(getattr(model.spec, "network", None)):
        # For messages alone. Nothing is ever imported by these names.
        header["plugins"] = plugin_hashes()
    weights = {name: tensor.detach().cpu().contiguous().clone() for name, tensor in model.state_dict().items()}
    with atomic(path) as partial:
        partial.write_bytes(save(weights, {METADATA_KEY: json.dumps(header)}))


@contextmanager
def opened(path: Path) -> Iterator[tuple[dict[str, Any], Any]]:
    """The model's spec as it is stored, and the open file. Whatever in them does not fit counts as damage."""
    if not path.is_file():
        raise WeaksepError(f"There is no model file at {path}. Give a .safetensors file from outputs/models.")
    header = {}
    try:
        with safe_open(path, framework="pt") as file:
            header = json.loads((file.metadata() or {})[METADATA_KEY])
            if header["format_version"] > FORMAT_VERSION:
                raise WeaksepError(f"{path} has model format {header['format_version']}. Upgrade weaksep to open it.")
            yield header["spec"], file
    except (SafetensorError, KeyError, TypeError, ValueError, RuntimeError) as error:
        if _plugins_of(header):
            raise _needs_its_plugin(path, header) from error
        raise WeaksepError(f"{path} is damaged or is not a weaksep model. Copy it or train it again.") from error


def _plugins_of(header: Any) -> dict[str, str]:
    plugins = header.get("plugins") if isinstance(header, dict) else None
    return plugins if isinstance(plugins, dict) else {}


def _needs_its_plugin(path: Path, header: dict[str, Any]) -> WeaksepError:
    files = ", ".join(map(repr, _plugins_of(header)))
    if given := ", ".join(map(str, plugins_in_use())):
        problem = f"{path} does not fit any network in {given}. It needs {files} as at the time of training."
    else:
        problem = f"{path} holds a network from {files}, and a model file never runs code by itself."
    return WeaksepError(
        f"{problem} If you trust that code, name it with {PLUGINS_VARIABLE}=FILE, "
        "or with weaksep.load(..., plugins=[FILE])."
    )


def read_outline(path: Path) -> tuple[Any, str]:
    """The spec and its network's name. No plugin runs: a built-in network takes the place of one's in the spec."""
    with opened(path) as (spec, file):
        name = spec["network"]["name"] if "network" in spec else ""
        if _plugins_of(json.loads(file.metadata()[METADATA_KEY])):
            spec = {**spec, "network": {"name": "compact"}}
        return _SPEC.validate_python(spec), str(name)


def read_spec(path: Path) -> Any:
    """Without reading any weights."""
    with opened(path) as (spec, _):
        return _SPEC.validate_python(spec)


def load_any_model(path: Path) -> AnyModel:
    """The model on the CPU, in evaluation mode."""
    with opened(path) as (spec, file):
        model: AnyModel = _SPEC.validate_python(spec).build()
        model.load_state_dict({name: file.get_tensor(name) for name in file.keys()})  # noqa: SIM118
        trained_with = _plugins_of(json.loads(file.metadata()[METADATA_KEY]))
    for name, digest in plugin_hashes().items() if trained_with else ():
        if trained_with.get(name, digest) != digest:
            print(f"Warning: {name} has changed since {path} was trained, and may give other results.", file=sys.stderr)
    model.eval()
    return model


def load_model(path: Path, kind: type[Model]) -> Model:
    if not isinstance(model := load_any_model(path), kind):
        raise _wrong_kind(path, model, kind.title)
    return model


def load_separator(path: Path) -> AnySeparator:
    if not isinstance(model := load_any_model(path), AnySeparator):
        raise _wrong_kind(path, model, "separator")
    return model


def _wrong_kind(path: Path, model: AnyModel, wanted: str) -> WeaksepError:
    return WeaksepError(f"{path} holds a {model.title}. Give the file of a {wanted}.")
