"""Which protocols a model and its data allow."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from sepmodels.model_file import AnySeparator
from sepmodels.query_separator import QuerySeparator
from stages.dataset.anchors import Anchors
from stages.dataset.pairs import disjoint_pairs
from stages.dataset.reader import Clips
from stages.evaluate.cases import Case, pair_cases, stem_cases
from stages.evaluate.options import EvaluateOptions
from stages.evaluate.query_cases import anchor_segments, isolated_segments, query_cases


class Protocol(NamedTuple):
    cases: Iterator[Case]
    expected_cases: int


def protocols(
    model: AnySeparator, outputs: Path, learns_from: str, options: EvaluateOptions, seed: int
) -> dict[str, Protocol]:
    """In order of trust. The first with any cases gives the plots and the examples."""
    clips = Clips(outputs, "test", "stems")
    found = {"stems": Protocol(stem_cases(model, clips), len(clips))}
    if not isinstance(model, QuerySeparator):
        if not model.spec.ordered:
            return found
        return found | {"pairs": Protocol(pair_cases(model, disjoint_pairs(clips, options.pairs, seed)), options.pairs)}

    corpus = Clips(outputs / "corpus", "test", "clip_labels")
    if corpus.info.isolated:
        segments = isolated_segments(corpus, model.spec.clip_samples)
    else:
        segments = anchor_segments(Anchors(outputs / learns_from, clips, "test"))
    averaged = {
        label: query for label, query in zip(model.spec.classes, model.class_queries, strict=True) if query.any()
    }
    for name, queries in (("averaged_query", averaged), ("oracle_query", None)):
        cases = query_cases(model, segments, queries, options.pairs_per_class, seed)
        found[name] = Protocol(cases, options.pairs_per_class * len(segments.by_class))
    return found
