"""What the answers so far say of an event."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from sepio.labels.answers import Answer, standing
from sepio.labels.values import class_key
from sepmodels.base.classes import BACKGROUND
from weaksep.review.collection import Item


class Answered:
    def __init__(self, answers: Iterable[Answer]) -> None:
        self._by_file: dict[str, list[Answer]] = defaultdict(list)
        self.confirmed = Counter[str]()
        """The yeses of each class."""
        for answer in standing(answers):
            self._by_file[answer.file].append(answer)
            if answer.reply == "yes" and answer.label != BACKGROUND:
                self.confirmed[answer.label] += 1

    def on(self, item: Item) -> Answer | None:
        """An answer on its class, or that none of the classes sounds. For an item without a class, any answer."""
        for answer in reversed(self._by_file.get(item.file, [])):
            if not answer.meets(item.onset, item.offset):
                continue
            if not item.label or class_key(answer.label) == class_key(item.label):
                return answer
            if (answer.label, answer.reply) == (BACKGROUND, "yes"):
                return answer._replace(label=item.label, reply="no")
        return None
