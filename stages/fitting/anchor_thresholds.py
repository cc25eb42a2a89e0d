"""The probability above which the tagger counts as hearing each class in an anchor (Kong 2023, Algorithm 1, step 3)."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import precision_recall_curve

from sepmodels.base.errors import WeaksepError
from sepmodels.base.ontology import Ontology
from sepmodels.separators.query.model import DETECTION_THRESHOLD
from stages.data.dataset.anchors import Anchors

MOST_ANCHORS = 50_000


def class_thresholds(anchors: Anchors, given: Mapping[str, float] | Literal["calibrated"]) -> NDArray[np.float64]:
    """(class,). Of two names that cover a class, the narrower counts."""
    info = anchors.clips.info
    thresholds = np.full(len(info.classes), DETECTION_THRESHOLD)
    if given == "calibrated":
        chosen = np.sort(np.random.default_rng(0).permutation(len(anchors))[:MOST_ANCHORS])
        probabilities, clips = anchors.vectors("probabilities")[chosen], anchors.clip[chosen]
        for index, tagged in enumerate(anchors.clips.by_class().values()):
            # An anchor of another class, from a clip with this tag too, may or may not hold it.
            own, absent = anchors.class_index[chosen] == index, ~np.isin(clips, tagged)
            if own.any() and absent.any():
                thresholds[index] = best_threshold(probabilities[own, index], probabilities[absent, index])
        return thresholds
    ontology = Ontology(info.ontology, info.classes)
    try:
        groups = [(ontology.classes_under(ontology.find(name)), value) for name, value in given.items()]
    except WeaksepError as error:
        raise WeaksepError(f"objective.thresholds: {error}") from error
    for classes, value in sorted(groups, key=lambda group: -len(group[0])):
        thresholds[classes] = value
    return thresholds


def best_threshold(present: NDArray[np.float32], absent: NDArray[np.float32]) -> float:
    """By the F-measure, and halfway down to the next score."""
    scores = np.concatenate([present, absent]).astype(np.float64)
    precision, recall, cuts = precision_recall_curve(np.arange(len(scores)) < len(present), scores)
    lowest = cuts[(precision * recall / np.maximum(precision + recall, 1e-12))[:-1].argmax()]
    return float(lowest + scores[scores < lowest].max(initial=0)) / 2
