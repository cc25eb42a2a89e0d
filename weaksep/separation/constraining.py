"""From a recording's known labels to the outputs that may sound in it, for each kind of model."""

import sys
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence

from sepio.labels.records import LabelRow
from sepio.labels.values import class_key
from sepmodels.base.classes import BACKGROUND
from sepmodels.base.errors import WeaksepError, suggest
from sepmodels.inference.label_mask import ALWAYS, Interval, LabelMask
from sepmodels.inference.streaming import Splitter
from sepmodels.separators.class_wise.model import Separator
from sepmodels.separators.query.model import Querying, Target, named_target
from weaksep.separation.known import some


class Constraint(ABC):
    def __init__(self, splitter: Splitter) -> None:
        self._unlabelled = splitter

    @abstractmethod
    def outputs(self, label: str) -> list[str] | None:
        """The outputs that a label's sound may go to; None if the model lacks the class."""

    @abstractmethod
    def shares_out(self, labels: Collection[str]) -> bool:
        """Whether a forbidden output's share goes to the allowed ones, in a recording with these labels."""

    def splitter(self, labels: Collection[str]) -> Splitter:
        return self._unlabelled

    def check(self, labels: Iterable[str]) -> None:
        """Name the classes that the model lacks, and refuse labels that hold no other."""
        named = sorted({label for label in labels if class_key(label) != BACKGROUND})
        if lacking := [label for label in named if self.outputs(label) is None]:
            remedy = suggest(lacking[0], self._unlabelled.spec.classes)
            if lacking == named:
                raise WeaksepError(f"The model has none of the labels' classes, such as '{lacking[0]}'. {remedy}")
            print(f"The model lacks these classes, which get no stem: {some(lacking)}. {remedy}", file=sys.stderr)

    def apply(self, rows: Sequence[LabelRow]) -> tuple[Splitter, LabelMask, set[str]]:
        """Also gives the outputs that the labels name."""
        timed: dict[str, list[Interval]] = {row.label: [] for row in rows if class_key(row.label) != BACKGROUND}
        for row in rows:
            if row.label in timed and row.onset_seconds is not None:
                timed[row.label].append((row.onset_seconds, row.offset_seconds or row.onset_seconds))
        spans: dict[str, list[Interval]] = defaultdict(list, {BACKGROUND: [ALWAYS]})
        for label, times in timed.items():
            for output in self.outputs(label) or ():
                spans[output] += times or [ALWAYS]
        splitter = self.splitter(timed)
        label_mask = LabelMask([spans.get(output, ()) for output in splitter.spec.classes], self.shares_out(timed))
        return splitter, label_mask, set(spans)


class ClassWiseConstraint(Constraint):
    def __init__(self, model: Separator) -> None:
        if not model.spec.ordered:
            raise WeaksepError("This model's outputs are no classes. Leave out --labels, or give another --model.")
        super().__init__(model)
        self._has_background = model.spec.has_background
        self._by_key = {class_key(label): [label] for label in model.spec.classes}

    def outputs(self, label: str) -> list[str] | None:
        return self._by_key.get(class_key(label))

    def shares_out(self, labels: Collection[str]) -> bool:
        """Without an output for the background, a lone class would get the whole recording, or another's sound."""
        return self._has_background or (len(labels) > 1 and all(map(self.outputs, labels)))


class QueryConstraint(Constraint):
    """In a partition, the model is asked for each label itself. Otherwise, a label allows the targets that it meets."""

    def __init__(self, asked: Querying, ask_anew: Callable[[Sequence[Target]], Querying] | None = None) -> None:
        """Only a partition has `ask_anew`."""
        super().__init__(asked)
        self._asked, self._ask_anew, self._ontology = asked, ask_anew, asked.model.ontology
        self._found: dict[str, Target | None] = {}

    def outputs(self, label: str) -> list[str] | None:
        if (target := self._target(label)) is None:
            return None
        if self._ask_anew:
            return [target.name]
        return [name for name in self._asked.spec.classes if self._under(name) & self._under(label)]

    def shares_out(self, labels: Collection[str]) -> bool:
        return True

    def splitter(self, labels: Collection[str]) -> Splitter:
        if not self._ask_anew:
            return self._asked
        targets = filter(None, map(self._target, labels))
        more = {target.name: target for target in targets if target.name not in self._asked.spec.classes}
        return self._ask_anew([*self._asked.targets, *more.values()]) if more else self._asked

    def _under(self, name: str) -> set[int]:
        return set(self._ontology.classes_under(self._ontology.find(name)))

    def _target(self, label: str) -> Target | None:
        if label not in self._found:
            try:
                self._found[label] = named_target(self._asked.model, self._ontology.find(label))
            except WeaksepError:
                self._found[label] = None
        return self._found[label]
