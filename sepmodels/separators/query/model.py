"""A separator that extracts whatever its query describes (Kong 2023, Sections 3.4 and 3.5).

A query is what the query net says of a sound: a one-hot class, class probabilities or an embedding. The condition
that the network gets is the query itself, or what the adaptor makes of it.
"""

from collections.abc import Iterable, Sequence
from copy import deepcopy
from typing import ClassVar, Literal, NamedTuple

import torch
from pydantic import Field
from torch import Tensor, nn

from sepmodels.base.errors import WeaksepError
from sepmodels.base.ontology import Ontology
from sepmodels.base.options import Options
from sepmodels.dsp.stft import StftOptions
from sepmodels.separators.query.networks import QueryNetworkOptions
from sepmodels.taggers.detectors.model import Detector, DetectorSpec
from sepmodels.taggers.speech_encoder import SpeechEncoder, SpeechEncoderSpec

Condition = Literal["one_hot", "soft", "embedding"]
Tuning = Literal["frozen", "fine_tuned", "shortcut", "adaptor", "random", "scratch"]
# These make queries with a net of their own, so those that were stored when mining do not serve.
OWN_QUERY_NET = ("fine_tuned", "shortcut", "random", "scratch")

# Beyond this, as with AudioSet's 527, classes overlap and are too many to write; the ontology's top level stands in.
MOST_CLASSES = 50
DETECTION_THRESHOLD = 0.2


class QuerySeparatorSpec(Options):
    takes_queries: ClassVar[bool] = True
    description: ClassVar[str] = "by query"

    kind: Literal["query_separator"] = "query_separator"
    network: QueryNetworkOptions
    stft: StftOptions
    clip_samples: int = Field(gt=0)
    detector: DetectorSpec
    speech_encoder: SpeechEncoderSpec | None = None
    condition: Condition
    tuning: Tuning = "frozen"
    adaptor_units: int = Field(2048, ge=1)

    @property
    def rate_hz(self) -> int:
        return self.detector.rate_hz

    @property
    def classes(self) -> tuple[str, ...]:
        return self.detector.classes

    @property
    def class_names(self) -> list[str]:
        """As users know them, where a class is an id such as /m/0bt9lr."""
        return list(map(Ontology(self.detector.ontology, self.classes).name, self.classes))

    @property
    def ordered(self) -> bool:
        return True

    def build(self) -> "QuerySeparator":
        return QuerySeparator(self, self.detector.build(), self.speech_encoder.build() if self.speech_encoder else None)


class QuerySeparator(nn.Module):
    title = "query separator"

    class_queries: Tensor
    """(class, feature): each class's averaged query (Eq. 9), or zeros where there is none."""

    def __init__(self, spec: QuerySeparatorSpec, detector: Detector, speech_encoder: SpeechEncoder | None) -> None:
        super().__init__()
        self.spec = spec
        self.ontology = Ontology(spec.detector.ontology, spec.classes)
        # The detector stays as it is, for tagging and Algorithm 3; a query net of its own is another of its kind.
        self.detector = detector.requires_grad_(False)
        self.speech_encoder = speech_encoder and speech_encoder.requires_grad_(False)
        self.learned: nn.Module | None = None
        if spec.tuning in ("random", "scratch"):
            self.learned = (spec.speech_encoder or spec.detector).build().requires_grad_(spec.tuning == "scratch")
        elif spec.tuning in OWN_QUERY_NET:
            self.learned = deepcopy(self._frozen).requires_grad_(True)

        embedding_size = speech_encoder.size if speech_encoder else spec.detector.network.embedding_size
        size = embedding_size if spec.condition == "embedding" else len(spec.classes)
        self.adaptor: nn.Module = nn.Identity()
        if spec.tuning == "adaptor":
            units = spec.adaptor_units
            self.adaptor = nn.Sequential(nn.Linear(size, units), nn.LeakyReLU(), nn.Linear(units, size), nn.LeakyReLU())
        self.network = spec.network.build(spec.stft, size)
        self.register_buffer(
            "class_queries", torch.zeros(len(spec.classes), size) if spec.condition == "embedding" else torch.eye(size)
        )
        # The parts come in whichever mode they were made or loaded in, and the trainer leaves that as it is.
        self.train()

    @property
    def _frozen(self) -> nn.Module:
        return self.detector if self.speech_encoder is None else self.speech_encoder

    def train(self, mode: bool = True) -> "QuerySeparator":
        super().train(mode)
        self.detector.eval()
        self._frozen.eval()
        if self.learned is not None and self.spec.tuning == "random":
            self.learned.eval()
        return self

    def splitter(self, wanted: Iterable[str] | None = None) -> "Querying":
        """Asks for the wanted classes by their averaged queries, or else for all that are worth writing."""
        queries = dict(zip(self.spec.classes, self.class_queries, strict=True))
        if wanted is not None:
            return Querying(self, [Target(label, queries[label]) for label in wanted if label in queries])
        classes = [label for label, query in queries.items() if query.any()]
        nodes = classes if 0 < len(classes) <= MOST_CLASSES else self.ontology.level(1)
        return Querying(self, [named_target(self, node) for node in nodes])

    def describe(self, audio: Tensor) -> Tensor:
        """(batch, sample) -> the query (batch, feature) for sounds like these."""
        if self.learned is None:
            return self._query(self._frozen, audio)
        learned = self._query(self.learned, audio)
        return learned + self._query(self._frozen, audio) if self.spec.tuning == "shortcut" else learned

    def _query(self, net: nn.Module, audio: Tensor) -> Tensor:
        output = net(audio)
        if self.speech_encoder is not None:
            embedding: Tensor = output
            return embedding
        scores: Tensor = output.clip_logits.sigmoid()
        if self.spec.condition == "one_hot":
            return (scores == scores.amax(dim=1, keepdim=True)).float()
        return scores if self.spec.condition == "soft" else output.embedding

    def forward(self, mixture: Tensor, query: Tensor) -> Tensor:
        """(batch, sample) and (batch, feature) -> (batch, sample)"""
        source: Tensor = self.network(mixture, self.adaptor(query))
        return source


class Target(NamedTuple):
    """A fixed query, or a node of the ontology whose query follows from what sounds in each segment (Eq. 10)."""

    name: str
    query: Tensor | None = None
    node: str | None = None
    threshold: float = 0.0
    """Segments in which the node scores no higher stay silent."""


class QueryingSpec(NamedTuple):
    rate_hz: int
    clip_samples: int
    classes: tuple[str, ...]
    ordered: bool = True
    presence: None = None

    @property
    def chunk_samples(self) -> int:
        return self.clip_samples


def named_target(model: QuerySeparator, node: str) -> Target:
    """A class gets its averaged query; a node over several classes is described segment by segment."""
    classes = model.ontology.classes_under(node)
    if not model.class_queries[classes].any():
        raise WeaksepError(
            f"The model holds no query for '{model.ontology.name(node)}'. Give examples of it with --like."
        )
    if len(classes) == 1:
        return Target(model.ontology.name(node), model.class_queries[classes[0]])
    return Target(model.ontology.name(node), node=node)


class Querying(nn.Module):
    """A query separator with a fixed list of targets, so that it streams as a class-wise separator does."""

    def __init__(self, model: QuerySeparator, targets: Sequence[Target]) -> None:
        super().__init__()
        self.model, self.targets = model, targets
        self.spec = QueryingSpec(model.spec.rate_hz, model.spec.clip_samples, tuple(target.name for target in targets))
        self._members = {target.node: model.ontology.membership([target.node]) for target in targets if target.node}

    def stems_and_scores(self, audio: Tensor, allowed: Tensor | None = None) -> tuple[Tensor, None]:
        return self(audio, allowed), None

    def forward(self, audio: Tensor, allowed: Tensor | None = None) -> Tensor:
        """Algorithm 3, lines 16-29: (batch, channel, sample) -> (batch, target, channel, sample)

        A target that the Boolean `allowed` (batch, target, sample) rules out throughout is not asked for.
        """
        batch, channels, samples = audio.shape
        stems = audio.new_zeros(batch, len(self.targets), channels, samples)
        # What sounds in any channel.
        scores = (
            self.model.detector(audio.flatten(0, 1)).clip_logits.sigmoid().view(batch, channels, -1).amax(dim=1)
            if self._members
            else None
        )
        for index, target in enumerate(self.targets):
            active = torch.ones(batch, dtype=torch.bool, device=audio.device)
            if target.query is not None:
                queries = target.query.expand(batch, -1)
            else:
                assert scores is not None and target.node
                own = scores * self._members[target.node].to(audio.device)
                queries, active = self._node_queries(own), own.amax(dim=1) > target.threshold
            if allowed is not None:
                active = active & allowed[:, index].any(dim=1)
            if active.any():
                sources = self.model(audio[active].flatten(0, 1), queries[active].repeat_interleave(channels, dim=0))
                stems[active, index] = sources.view(-1, channels, samples)
        return stems

    def _node_queries(self, scores: Tensor) -> Tensor:
        """(batch, class) scores, zero outside the node -> (batch, feature). The paper defines only the soft case."""
        if self.model.spec.condition == "soft" and self.model.learned is None:
            return scores
        chosen = (scores > DETECTION_THRESHOLD) | (scores == scores.amax(dim=1, keepdim=True))
        if self.model.spec.condition == "one_hot":
            return chosen.float()
        weights = scores * chosen
        return weights / weights.sum(dim=1, keepdim=True).clamp_min(1e-12) @ self.model.class_queries
