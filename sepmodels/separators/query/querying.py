"""Make queries from example recordings, and find the nodes of the ontology that sound in a recording."""

from collections.abc import Iterable, Sequence

import torch
from torch import Tensor, nn

from sepmodels.base.ontology import group_scores
from sepmodels.dsp.stft import peak
from sepmodels.separators.query.model import QuerySeparator

# Segments of an example that are further below its loudest are pauses.
QUIETEST_EXAMPLE = 0.1
SEGMENTS_AT_ONCE = 8


def segments(audio: Tensor, samples: int) -> Tensor:
    """(sample,) -> (segment, sample), without overlap. The last is padded."""
    return nn.functional.pad(audio, (0, -len(audio) % samples)).view(-1, samples)


@torch.no_grad()
def average_query(model: QuerySeparator, examples: Iterable[Tensor]) -> Tensor:
    """Eq. 9 over (sample,) recordings: each counts once, as the mean of its sounding segments."""
    queries = []
    for example in examples:
        pieces = segments(example.to(model.class_queries.device), model.spec.clip_samples)
        loudness = pieces.norm(dim=1)
        sounding = pieces[loudness >= QUIETEST_EXAMPLE * loudness.max()]
        queries.append(
            torch.cat([model.describe(part / peak(part)) for part in sounding.split(SEGMENTS_AT_ONCE)]).mean(dim=0)
        )
    return torch.stack(queries).mean(dim=0)


@torch.no_grad()
def active_nodes(model: QuerySeparator, pieces: Iterable[Tensor], nodes: Sequence[str], threshold: float) -> list[str]:
    """Algorithm 3, lines 3-15: the nodes that score above the threshold in any (sample,) segment."""
    membership = model.ontology.membership(nodes).to(model.class_queries.device)
    best = torch.zeros(len(nodes), device=membership.device)
    for piece in pieces:
        if piece.any():
            padded = segments(piece.to(membership.device), model.spec.clip_samples)
            scores = model.detector(padded / peak(padded)).clip_logits.sigmoid()
            best = best.maximum(group_scores(scores, membership).amax(dim=0))
    return [node for node, score in zip(nodes, best, strict=True) if score > threshold]
