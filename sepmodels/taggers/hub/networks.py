"""Networks around a pretrained model: waveforms (batch, sample) -> `DetectorOutput`, with a frame for each window."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from sepmodels.base.classes import Node
from sepmodels.base.ontology import Ontology
from sepmodels.base.options import Options
from sepmodels.taggers.hub.backbone import ClassifierBackbone, EncoderBackbone
from sepmodels.taggers.hub.library import parse_config, parse_extractor, transformers
from sepmodels.taggers.hub.matching import match_labels
from sepmodels.taggers.hub.options import HubClassifierOptions, HubEncoderOptions
from sepmodels.taggers.output import DetectorOutput, linear_softmax


class Architecture(Options):
    """With the weights, all that it takes to build the pretrained model again without the hub."""

    config_json: str
    extractor_json: str
    features: int
    """The size of the vector that it gives for a window."""


class HubClassifierSpec(HubClassifierOptions):
    architecture: Architecture

    @property
    def embedding_size(self) -> int:
        return self.architecture.features

    def build(self, rate_hz: int, classes: int) -> "HubClassifier":
        return HubClassifier(self, rate_hz, classes)


class HubEncoderSpec(HubEncoderOptions):
    architecture: Architecture

    @property
    def embedding_size(self) -> int:
        return self.units

    def build(self, rate_hz: int, classes: int) -> "HubEncoder":
        return HubEncoder(self, rate_hz, classes)


class HubClassifier(nn.Module):
    """A class scores as its best label does (Kong 2023, Algorithm 4), and a clip as its best window."""

    membership: Tensor
    """(class, label): whether the model's label stands for the class."""

    def __init__(self, spec: HubClassifierSpec, rate_hz: int, classes: int) -> None:
        super().__init__()
        config = parse_config(spec.architecture.config_json)
        model = transformers().AutoModelForAudioClassification.from_config(config, trust_remote_code=False)
        extractor = parse_extractor(spec.architecture.extractor_json, config)
        self.backbone = ClassifierBackbone(model, extractor, spec, rate_hz)
        single_label = config.problem_type == "single_label_classification"
        self._softmax = spec.activation == "softmax" or (spec.activation == "auto" and single_label)
        self.register_buffer("membership", torch.eye(classes, config.num_labels, dtype=torch.bool))
        self._given_labels = spec.labels

    def match_classes(self, labels: Sequence[str], classes: Sequence[str], ontology: Sequence[Node]) -> list[str]:
        """Give each class its own among the model's `labels`. Returns a line for each inexact match."""
        names, notes = map(Ontology(ontology, classes).name, classes), []
        matches = match_labels(labels, classes, ontology, self._given_labels)
        for row, name, match in zip(self.membership.zero_(), names, matches, strict=True):
            row[match.labels] = True
            if not match.exact:
                notes.append(f"{name} is scored as: {'; '.join(labels[at] for at in match.labels)}")
        return notes

    def forward(self, audio: Tensor) -> DetectorOutput:
        vectors = self.backbone(audio)
        by_label = self.backbone.last_layer(vectors).float()
        if self._softmax:
            by_label = by_label.softmax(dim=-1).logit(1e-6)
        # (batch, class, window)
        logits = torch.where(self.membership, by_label[:, :, None], -torch.inf).amax(dim=-1).transpose(1, 2)
        return DetectorOutput(logits.amax(dim=2), logits, vectors.mean(dim=1))


class HubEncoder(nn.Module):
    def __init__(self, spec: HubEncoderSpec, rate_hz: int, classes: int) -> None:
        super().__init__()
        config = parse_config(spec.architecture.config_json)
        model = transformers().AutoModel.from_config(config, trust_remote_code=False)
        extractor = parse_extractor(spec.architecture.extractor_json, config)
        self.backbone = EncoderBackbone(model, extractor, spec, rate_hz)
        self.head = Head(spec.architecture.features, spec.units, classes, spec.dropout)

    def match_classes(self, labels: Sequence[str], classes: Sequence[str], ontology: Sequence[Node]) -> list[str]:
        """It has no labels of its own, since its head learns the classes."""
        return []

    def forward(self, audio: Tensor) -> DetectorOutput:
        return self.head(self.backbone(audio))


class Head(nn.Module):
    """Scores each window alone, so that what it learns from a clip's tags also says when they sound."""

    mean: Tensor
    deviation: Tensor
    """Both (feature,), over the training windows. The layers of an encoder differ widely in scale."""

    def __init__(self, features: int, units: int, classes: int, dropout: float) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(features))
        self.register_buffer("deviation", torch.ones(features))
        self.embed = nn.Sequential(nn.Dropout(dropout), nn.Linear(features, units), nn.ReLU())
        self.classify = nn.Sequential(nn.Dropout(dropout), nn.Linear(units, classes))

    def standardise_by(self, vectors: Tensor) -> None:
        """(window, feature)"""
        self.mean.copy_(vectors.mean(dim=0))
        self.deviation.copy_(vectors.std(dim=0, correction=0).clamp_min(1e-5))

    def forward(self, vectors: Tensor) -> DetectorOutput:
        """(batch, window, feature)"""
        hidden = self.embed((vectors - self.mean) / self.deviation)
        logits = self.classify(hidden).transpose(1, 2)
        return DetectorOutput(linear_softmax(logits), logits, hidden.mean(dim=1))
