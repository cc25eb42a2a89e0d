"""The entries under `anchors`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal, cast

from pydantic import Field, TypeAdapter

from sepmodels.base.options import Options
from sepmodels.files.starting import StartingPoint
from sepmodels.taggers.detectors.model import DetectorSpec
from sepmodels.taggers.detectors.networks import DetectorNetworkOptions
from sepmodels.taggers.hub.options import HubNetworkOptions
from stages.settings.entries.base import Entry
from stages.settings.entries.taggers import DetectorEntry, HubTaggerEntry, TaggerEntry, require_tagger
from stages.settings.weights import weights_file


class QueryNet(Options):
    output: Literal["tagger", "wav2vec2", "speaker"]
    """`tagger` is a cnn, htsat or pretrained tagger that knows every class. The others are Transformers models,
    which need the `hub` extra and `condition: embedding`: `wav2vec2` is the last layer averaged over time, and
    `speaker` an x-vector."""
    path: Path
    """A tagger's model file, or a folder with config.json and model.safetensors. Nothing is downloaded."""

    def as_tagger(self) -> DetectorEntry | HubTaggerEntry | None:
        if self.output != "tagger":
            return None
        # The file gives the rest of the network's settings.
        network = {"name": StartingPoint(weights_file(self.path), DetectorSpec).spec.network.name}
        entry = {"learns_from": "clip_labels", "network": network, "weights": self.path}
        return cast(DetectorEntry | HubTaggerEntry, TypeAdapter(TaggerEntry).validate_python(entry))


class AnchorsEntry(Options):
    tagger: str
    """The name of a cnn, htsat, hub_classifier or hub_encoder entry under `taggers`."""
    seconds: float = Field(2.0, ge=0.1)
    """The length of an anchor, at most `audio.clip_seconds`."""
    strategy: Literal["mined", "in_clip_random", "out_clip_random"] = "mined"
    """`mined` takes the segment in which the tagger hears the tag best. The others are baselines with random segments,
    mixed with segments of the same clip (`in_clip_random`) or of others (`out_clip_random`)."""
    query_net: QueryNet | None = None
    """A trained model that makes the queries, in place of the tagger that finds the anchors."""

    def inputs(self) -> list[Path]:
        return [self.query_net.path.expanduser()] if self.query_net else []

    def check_upstream(self, title: str, taggers: Mapping[str, Entry]) -> None:
        require_tagger(
            title, self.tagger, taggers, (DetectorEntry, HubTaggerEntry), DetectorNetworkOptions, HubNetworkOptions
        )
