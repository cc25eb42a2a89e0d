"""A random sample of detections over the confidences, and the precision that it gives for each threshold."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, takewhile, zip_longest
from typing import NamedTuple

import numpy as np

from weaksep.review.answered import Answered
from weaksep.review.collection import Collection, Item

THRESHOLDS = (0.1, 0.3, 0.5, 0.7, 0.9)
DRAWS = 4_000


class Precision(NamedTuple):
    label: str
    threshold: float
    detections: int
    answers: int
    """Both at or above the threshold."""
    precision: float | None = None
    low: float | None = None
    high: float | None = None
    """All three are None until every range of confidence above the threshold has an answer."""


class StratifiedSample:
    """Stratified by class and by the ranges between the thresholds. Each stratum has one random order.

    Only the answers at the head of that order count, so those that another queue asked for cannot bias it.
    """

    def __init__(self, collection: Collection, answered: Answered) -> None:
        self._least_confidence = collection.least_confidence
        self._strata: dict[tuple[str, float], list[Item]] = defaultdict(list)
        for index in np.random.default_rng(0).permutation(len(collection.detections)):
            item = collection.detections[index]
            taught = (answer := answered.on(item)) and answer.time < collection.detected_at
            passed = [each for each in THRESHOLDS if (item.confidence or 0) >= each]
            if passed and not taught and collection.split(item) != "train":
                self._strata[item.label, passed[-1]].append(item._replace(reason="it was drawn at random"))

    def items(self, answered: Answered) -> Iterator[Item]:
        """From the strata that have the fewest answers."""
        done = {key: len(list(takewhile(answered.on, own))) for key, own in self._strata.items()}
        keys = sorted(done, key=lambda key: (done[key], -key[1], key[0]))
        turns = chain.from_iterable(zip_longest(*(self._strata[key][done[key] :] for key in keys)))
        return (item for item in turns if item and not answered.on(item))

    def precisions(self, answered: Answered) -> Iterator[Precision]:
        """With 95% intervals. What is not answered of each stratum is drawn from its Jeffreys posterior."""
        rng = np.random.default_rng(0)
        for label in sorted({label for label, _ in self._strata}):
            total, asked, expected, right = 0, 0, 0.0, np.zeros(DRAWS)
            for threshold in reversed(THRESHOLDS):
                if not (stratum := self._strata.get((label, threshold))):
                    continue
                replies = [each.reply for each in takewhile(bool, map(answered.on, stratum)) if each]
                yes, no = replies.count("yes"), replies.count("no")
                right += yes + rng.binomial(len(stratum) - yes - no, rng.beta(yes + 0.5, no + 0.5, DRAWS))
                expected += len(stratum) * yes / (yes + no) if yes + no else np.nan
                total, asked = total + len(stratum), asked + yes + no
                low, high = np.quantile(right / total, [0.025, 0.975]).tolist()
                row = label, max(threshold, self._least_confidence), total, asked
                if np.isnan(estimate := expected / total):
                    yield Precision(*row)
                else:
                    # The posterior never quite reaches 0 or 1, though the estimate does.
                    yield Precision(*row, estimate, min(low, estimate), max(high, estimate))
