"""From a request to what the model is asked for each file, and to the files that are written."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from sepio.audio import AudioFile, find_audio, open_audio
from sepio.labels.records import LabelRow
from sepmodels.base.classes import BACKGROUND, Node
from sepmodels.base.errors import WeaksepError
from sepmodels.files.model_file import AnySeparator
from sepmodels.inference.gating import Gated
from sepmodels.inference.label_mask import LabelMask
from sepmodels.inference.streaming import Splitter
from sepmodels.separators.class_wise.model import Separator
from sepmodels.separators.query.model import DETECTION_THRESHOLD, Querying, QuerySeparator, Target, named_target
from sepmodels.separators.query.querying import active_nodes, average_query
from stages.data.corpora.cutting import cut_clips
from weaksep.separation.constraining import ClassWiseConstraint, Constraint, QueryConstraint
from weaksep.separation.known import Known
from weaksep.separation.request import Outputs, Request
from weaksep.separation.tagger_input import tagger_blocks

LIKE = "like"


class Planned(NamedTuple):
    splitter: Splitter
    outputs: Outputs
    label_mask: LabelMask | None = None
    labels: Sequence[LabelRow] = ()
    note: str = ""
    """For the user."""
    min_confidence: float | None = None
    """Of the events. A query separator has none, since its threshold acts on its tagger's scores."""


Plan = Callable[[AudioFile], Planned]


def make_plan(model: AnySeparator, request: Request, known: Known) -> Plan:
    """Raises at once for a request that the model cannot serve."""
    if request.labels and (request.like or request.level):
        raise WeaksepError("--labels names the classes itself. Leave out either it or --like and --level.")
    return PLANS[type(model)](model, request, known)


def _class_wise_plan(model: Separator, request: Request, known: Known) -> Plan:
    if request.like or request.level:
        raise WeaksepError("--like and --level need a query separator. Give one with --model, or use --only.")
    plan = _fixed(model, request, known, ClassWiseConstraint(model) if known else None, model.spec.ontology)
    return lambda source: plan(source)._replace(min_confidence=request.threshold)


def _query_plan(model: QuerySeparator, request: Request, known: Known) -> Plan:
    if request.level and (request.only or request.remove or request.like):
        raise WeaksepError("--level chooses the classes itself. Leave out either it or --only, --remove and --like.")
    if request.level:
        return _by_level(model, request, request.level)
    ask = partial(_asking, model, request)
    if request.is_partition:
        splitter = ask(model.splitter().targets)
        return _fixed(splitter, request, known, QueryConstraint(splitter, ask))

    only, remove = (
        [named_target(model, model.ontology.find(name)) for name in asked] for asked in (request.only, request.remove)
    )
    if request.like:
        only.append(Target(LIKE, average_query(model, _examples(model, request))))
    splitter = ask(list({target.name: target for target in only + remove}.values()))
    request = replace(request, only=[each.name for each in only], remove=[each.name for each in remove])
    return _fixed(splitter, request, known, QueryConstraint(splitter))


PLANS: dict[type, Callable[..., Plan]] = {Separator: _class_wise_plan, QuerySeparator: _query_plan}


def _asking(model: QuerySeparator, request: Request, targets: Sequence[Target]) -> Querying:
    """Without a threshold, a sound is asked for throughout. So is that of --like, which the tagger does not know."""
    if request.threshold is None:
        return Querying(model, targets)
    gated = [
        target
        if request.like and target.name == LIKE
        else target._replace(node=target.node or model.ontology.find(target.name), threshold=request.threshold)
        for target in targets
    ]
    return Gated(model, gated)


def _fixed(
    splitter: Splitter, request: Request, known: Known, constraint: Constraint | None, nodes: Sequence[Node] = ()
) -> Plan:
    unlabelled = Planned(splitter, Outputs(splitter.spec.classes, request, nodes=nodes))
    if constraint:
        constraint.check(row.label for rows in known.values() for row in rows)

    def plan(source: AudioFile) -> Planned:
        if not constraint or (rows := known.get(source.path)) is None:
            return unlabelled
        asked, label_mask, named = constraint.apply(rows)
        return Planned(asked, Outputs(asked.spec.classes, request, named, nodes), label_mask, rows)

    return plan


def _by_level(model: QuerySeparator, request: Request, level: int) -> Plan:
    """Kong 2023, Algorithm 3. A first pass over the file finds the nodes that sound in it."""
    if not (nodes := model.ontology.level(level)):
        raise WeaksepError(f"The model's ontology has no level {level}. Give a lower --level.")
    if not model.class_queries.any():
        raise WeaksepError("The model holds no queries for its classes. Give examples with --like.")
    threshold = DETECTION_THRESHOLD if request.threshold is None else request.threshold

    def plan(source: AudioFile) -> Planned:
        pieces = (
            torch.from_numpy(clip)
            for _, clip in cut_clips(tagger_blocks(source, model.spec.rate_hz), model.spec.clip_samples)
        )
        active = nodes if request.every_class else active_nodes(model, pieces, nodes, threshold)
        nothing = f"Nothing at level {level} was detected in {source.path}. A lower --threshold finds more."
        splitter = Querying(model, [Target(model.ontology.name(node), None, node, threshold) for node in active])
        names = splitter.spec.classes
        return Planned(
            splitter, Outputs(names, replace(request, only=[*names, BACKGROUND])), note=nothing * (not active)
        )

    return plan


def _examples(model: QuerySeparator, request: Request) -> Iterator[Tensor]:
    for given in request.like:
        if not (paths := find_audio(given) if given.is_dir() else [given]):
            raise WeaksepError(f"{given} holds no audio files. Give --like recordings of the sound that you want.")
        for path in paths:
            audio = np.concatenate(list(tagger_blocks(open_audio(path), model.spec.rate_hz)))
            if not audio.any():
                raise WeaksepError(f"{path} is silent. Give --like recordings of the sound that you want.")
            yield torch.from_numpy(audio)
