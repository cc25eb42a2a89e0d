"""Make a tagger's network from a model on the Hugging Face hub or in a folder."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch import Tensor

from sepmodels.base.errors import WeaksepError
from sepmodels.taggers.hub.backbone import Backbone, ClassifierBackbone, EncoderBackbone
from sepmodels.taggers.hub.library import (
    config_text,
    first_line,
    parse_config,
    parse_extractor,
    read_settings,
    read_weights,
    transformers,
)
from sepmodels.taggers.hub.networks import Architecture, HubClassifierSpec, HubEncoderSpec
from sepmodels.taggers.hub.options import HubClassifierOptions, HubEncoderOptions, HubOptions

# Neither code nor pickles are downloaded.
FILES = ("config.json", "*processor_config.json", "model.safetensors*", "model-*.safetensors")


class Pretrained(NamedTuple):
    spec: HubClassifierSpec | HubEncoderSpec
    backbone: Backbone
    labels: list[str]
    """A classifier's, in the order of its outputs."""


def read_pretrained(options: HubClassifierOptions | HubEncoderOptions, rate_hz: int) -> Pretrained:
    """The spec names the commit that was read."""
    folder = model_folder(options)
    config_json, extractor_json = read_settings(folder / "config.json"), _extractor_settings(folder)
    classifies = options.classifies
    # A decoder is never run, so none is built.
    if not classifies and (values := json.loads(config_json)).get("decoder_layers"):
        config_json = json.dumps(values | {"decoder_layers": 0})
    try:
        extractor = parse_extractor(extractor_json, config := parse_config(config_json))
        # Now, since the backbone cuts Whisper's configuration to the window.
        config_json = config_text(config)
        model = _read_classifier(options, folder, config) if classifies else _read_encoder(options, folder, config)
        backbone = (ClassifierBackbone if classifies else EncoderBackbone)(model, extractor, options, rate_hz)
        features = _probe(options, backbone)
    except WeaksepError:
        raise
    except Exception as error:
        # Each of the library's several hundred architectures fails in its own way on input that it was not made for.
        raise WeaksepError(
            f"{options.origin} cannot describe a window of {options.window_seconds:g} s ({first_line(error)}). "
            "Change network.window_seconds, or choose a model that takes audio alone."
        ) from error
    # A model file may be handed on, so it keeps no path of this machine.
    values = options.model_dump() | ({"revision": folder.name} if options.model else {"path": folder.resolve().name})
    architecture = Architecture(config_json=config_json, extractor_json=extractor_json, features=features)
    spec = (HubClassifierSpec if classifies else HubEncoderSpec)(**values, architecture=architecture)
    return Pretrained(spec, backbone, [str(label) for _, label in sorted(config.id2label.items())] * classifies)


def model_folder(options: HubOptions) -> Path:
    """The user's folder, or the model's snapshot in the hub's cache, which is named after its commit."""
    if options.path:
        if not (folder := options.path.expanduser()).is_dir():
            raise WeaksepError(f"There is no folder at {folder.resolve()}. Check network.path.")
        return folder
    assert options.model
    transformers()
    from huggingface_hub import snapshot_download

    try:
        return Path(snapshot_download(options.model, revision=options.revision, allow_patterns=list(FILES)))
    except Exception as error:
        # The client raises its own errors, and those of whichever HTTP library its version uses.
        raise WeaksepError(
            f"{options.model} (revision {options.revision}) cannot be downloaded from the Hugging Face hub: "
            f"{first_line(error)}. Check the name and the connection, and set HF_TOKEN for a private or gated model. "
            "For a folder on this machine, set network.path instead of network.model."
        ) from error


def _extractor_settings(folder: Path) -> str:
    """A processor that transformers 5 saved holds them within its own file."""
    own, processor = folder / "preprocessor_config.json", folder / "processor_config.json"
    if not own.exists() and processor.exists():
        nested = json.loads(read_settings(processor))
        if settings := nested.get("feature_extractor") or nested.get("audio_processor"):
            return json.dumps(settings)
    return read_settings(own)


def _read_classifier(options: HubOptions, folder: Path, config: Any) -> Any:
    if type(config) in transformers().MODEL_FOR_AUDIO_CLASSIFICATION_MAPPING:
        model, missing = read_weights(transformers().AutoModelForAudioClassification, folder, config)
        if not missing:
            return model
    raise WeaksepError(
        f"{options.origin} is not a trained audio classifier. Set network.name to hub_encoder, which trains a head "
        "for it from your tags."
    )


def _read_encoder(options: HubOptions, folder: Path, config: Any) -> Any:
    model, missing = read_weights(transformers().AutoModel, folder, config)
    if needed := [name for name in missing if not name.startswith("decoder.")]:
        raise WeaksepError(f"{options.origin} lacks weights, from {needed[0]} on. Save or download it again.")
    return model


@torch.no_grad()
def _probe(options: HubOptions, backbone: Backbone) -> int:
    """The size of the model's vectors. Also checks the window, since feature extractors silently cut a long one."""
    noise: Tensor = torch.rand(2, backbone.window_samples, generator=torch.Generator().manual_seed(0)) - 0.5
    other_ending = noise[0].clone()
    other_ending[-backbone.rate_hz // 20 :] = noise[1, -backbone.rate_hz // 20 :]
    inputs = backbone.inputs(torch.stack([noise[0], other_ending]))
    if all(torch.equal(*pair) for pair in inputs.values()):
        raise WeaksepError(
            f"{options.origin} does not hear the end of a window of {options.window_seconds:g} s. "
            "Shorten network.window_seconds."
        )
    return int(backbone(noise[:1]).shape[-1])
