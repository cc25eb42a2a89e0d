"""Which protocols a model and its data allow, in parts that can be scored apart."""

import uuid
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from sepmodels.base.device import best_device
from sepmodels.files.model_file import load_separator
from sepmodels.separators.class_wise.model import Separator
from sepmodels.separators.query.model import QuerySeparator
from stages.data.dataset.anchors import Anchors
from stages.data.dataset.manifests import read_manifest
from stages.data.dataset.reader import Clips
from stages.evaluate.cases import Case, pair_cases, stem_cases
from stages.evaluate.densities import RedrawnScenes, density_rows
from stages.evaluate.paper_metrics import paper_rows
from stages.evaluate.query_cases import Segments, anchor_segments, isolated_segments, query_cases
from stages.evaluate.recordings.summary import evaluate_recordings
from stages.evaluate.scores import SourceScore, score_case
from stages.held_out.pairs import disjoint_pairs
from stages.runtime.workspace import Workspace
from stages.settings.evaluation import EvaluateOptions

CASES_PER_PART = 250


class Part(NamedTuple):
    protocol: str
    indices: range
    """Of a shard's clips, of pairs, or of turns through the classes."""
    mean_events: float | None = None
    """With which the shard's scenes are drawn again, if they are."""


class Scored(NamedTuple):
    sources: list[SourceScore]
    papers: list[dict[str, Any]]


@dataclass(frozen=True)
class Evaluation:
    workspace: Workspace
    name: str
    learns_from: str
    options: EvaluateOptions
    seed: int
    # Keeps a worker that outlives the stage from taking an earlier model for this one.
    run: str = field(default_factory=lambda: uuid.uuid4().hex)

    def parts(self) -> list[Part]:
        """In order of trust. The first protocol with any cases gives the plots and the examples."""
        protocols = _open(self)
        shards = protocols.clips.by_shard.values()
        redrawn = [Part("redrawn", indices, mean) for mean in self.options.mean_events for indices in shards]
        return [*(Part("stems", indices) for indices in shards), *protocols.own_parts(), *redrawn]

    def cases(self, part: Part) -> Iterator[Case]:
        protocols = _open(self)
        if part.protocol == "stems":
            return stem_cases(protocols.model, protocols.clips, part.indices)
        if part.mean_events:
            return stem_cases(protocols.model, RedrawnScenes(self.workspace, part.mean_events, self.seed), part.indices)
        return protocols.own_cases(part)

    def on_recordings(self, folder: Path, stationary_classes: tuple[str, ...] | None) -> dict[str, Any] | None:
        """The summary of how the model fares on whole recordings, which stands in where there are no stems."""
        if read_manifest(self.workspace.outputs / "stems").shard_hashes:
            return None
        return _open(self).on_recordings(folder, stationary_classes)

    def score_case(self, case: Case) -> list[SourceScore]:
        return score_case(case, _open(self).model.spec.stft)

    def score(self, part: Part) -> Scored:
        if part.mean_events:
            return Scored([], [row for case in self.cases(part) for row in density_rows(case, part.mean_events)])
        scored = Scored([], [])
        for case in self.cases(part):
            if part.protocol == "stems":
                scored.papers.extend(_open(self).paper_rows(case))
            if len(case.references) > 1:
                scored.sources.extend(self.score_case(case))
        return scored


@dataclass(frozen=True)
class ClassWiseProtocols:
    """Besides the stems: sums of two held-out clips, if the outputs are classes."""

    model: Separator
    clips: Clips
    evaluation: Evaluation

    def own_parts(self) -> list[Part]:
        return [Part("pairs", range(self.evaluation.options.pairs))] if self.model.spec.ordered else []

    def own_cases(self, part: Part) -> Iterator[Case]:
        return pair_cases(self.model, disjoint_pairs(self.clips, len(part.indices), self.evaluation.seed))

    def paper_rows(self, case: Case) -> Iterable[dict[str, Any]]:
        return paper_rows(case, self.model.spec, self.evaluation.options)

    def on_recordings(self, folder: Path, stationary_classes: tuple[str, ...] | None) -> dict[str, Any] | None:
        if not self.model.spec.ordered:
            return None
        own = self.evaluation
        return evaluate_recordings(self.model, own.workspace.outputs, folder, own.options, own.seed, stationary_classes)


@dataclass(frozen=True)
class QueryProtocols:
    """Besides the stems: pairs of isolated test clips, or else of mined anchors, with two kinds of query."""

    model: QuerySeparator
    clips: Clips
    evaluation: Evaluation

    @cached_property
    def segments(self) -> Segments:
        outputs = self.evaluation.workspace.outputs
        if (corpus := Clips(outputs / "corpus", "test", "clip_labels")).info.isolated:
            return isolated_segments(corpus, self.model.spec.clip_samples)
        return anchor_segments(Anchors(outputs / self.evaluation.learns_from, self.clips, "test"))

    def own_parts(self) -> list[Part]:
        turns = range(self.evaluation.options.pairs_per_class)
        size = max(1, CASES_PER_PART // len(self.segments.by_class))
        return [
            Part(protocol, turns[start : start + size])
            for protocol in ("averaged_query", "oracle_query")
            for start in turns[::size]
        ]

    def own_cases(self, part: Part) -> Iterator[Case]:
        stored = zip(self.model.spec.classes, self.model.class_queries, strict=True)
        averaged = {label: query for label, query in stored if query.any()}
        queries = averaged if part.protocol == "averaged_query" else None
        return query_cases(self.model, self.segments, queries, part.indices, self.evaluation.seed)

    def paper_rows(self, case: Case) -> Iterable[dict[str, Any]]:
        return ()

    def on_recordings(self, folder: Path, stationary_classes: tuple[str, ...] | None) -> None:
        return None


PROTOCOLS: dict[type, Callable[..., ClassWiseProtocols | QueryProtocols]] = {
    Separator: ClassWiseProtocols,
    QuerySeparator: QueryProtocols,
}


@lru_cache(maxsize=1)
def _open(evaluation: Evaluation) -> ClassWiseProtocols | QueryProtocols:
    """Once per process."""
    model = load_separator(evaluation.workspace.model(evaluation.name)).to(best_device())
    clips = Clips(evaluation.workspace.outputs, "test", "stems")
    return PROTOCOLS[type(model)](model, clips, evaluation)
