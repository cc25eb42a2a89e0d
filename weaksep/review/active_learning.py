"""Active learning: the queue that asks first what will teach the model most."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import chain, zip_longest

from stages.data.dataset.records import UNLABELLED
from weaksep.review.answered import Answered
from weaksep.review.collection import Collection, Item

# A class with fewer examples needs more of them, and so is asked about its likeliest events. Others get uncertainty
# sampling.
RARE_EXAMPLES, LIKELY, DOUBTFUL = 10, 0.9, 0.5


class ActiveLearningQueue:
    """Likely label mistakes, each class's detections and sounds without a detection take turns.

    Validation and test recordings are asked about only for their mistakes, since their answers teach nothing.
    """

    def __init__(self, collection: Collection, candidates: Sequence[Item]) -> None:
        self._collection, self._by_class = collection, defaultdict(list)
        by_file = defaultdict(list)
        for item in collection.detections:
            by_file[item.file].append(item)
            if collection.split(item) in ("train", UNLABELLED):
                self._by_class[item.label].append(item)
        self._missed = [
            item._replace(reason="it stands out, and nothing was detected there")
            for item in candidates
            if collection.split(item) == UNLABELLED
            and not any(each.onset < item.offset and each.offset > item.onset for each in by_file[item.file])
        ]
        self._ranked = cache(self._rank)

    def items(self, answered: Answered) -> Iterator[Item]:
        examples = self._collection.labelled + answered.confirmed
        classes = sorted(self._by_class, key=lambda label: (examples[label], label))
        lanes = [
            self._collection.mistakes,
            *(self._ranked(label, examples[label] < RARE_EXAMPLES) for label in classes),
            self._missed,
        ]
        # The turns go on where they stopped, however often the queue is asked.
        turns = sorted((_open_turns(lane, answered) for lane in lanes), key=lambda each: each[0])
        return filter(None, chain.from_iterable(zip_longest(*(items for _, items in turns))))

    def _rank(self, label: str, is_rare: bool) -> list[Item]:
        """Recordings without labels first, and one event of each before a second."""
        target, reason = (LIKELY, "its class has few examples") if is_rare else (DOUBTFUL, "the model is in doubt")
        ranked = sorted(self._by_class[label], key=lambda item: abs((item.confidence or 0) - target))
        seen, keys = Counter[str](), {}
        for item in ranked:
            keys[item] = self._collection.split(item) != UNLABELLED, seen[item.file]
            seen[item.file] += 1
        return [item._replace(reason=reason) for item in sorted(ranked, key=keys.__getitem__)]


def _open_turns(lane: Iterable[Item], answered: Answered) -> tuple[int, Iterator[Item]]:
    """How many of its first items have an answer, and those that have none."""
    items, done = iter(lane), 0
    for item in items:
        if not answered.on(item):
            return done, chain([item], (each for each in items if not answered.on(each)))
        done += 1
    return done, iter(())
