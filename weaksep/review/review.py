"""One sitting: what the page asks for and tells, whatever carries it there."""

import time
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Literal, Self

from sepio.labels.answers import ANSWERS_FILE, Answer, add_answers, read_answers, remove_answers
from sepio.labels.values import class_key, clean
from sepmodels.base.classes import BACKGROUND
from sepmodels.base.errors import WeaksepError
from sepmodels.separators.class_wise.model import Separator
from stages.data.corpora.own import OwnRecordings
from stages.graph.last_finished import last_model
from stages.runtime.workspace import Workspace
from stages.settings.schema import load_settings
from weaksep.models import find_model, load_on_best_device
from weaksep.review.active_learning import ActiveLearningQueue
from weaksep.review.answered import Answered
from weaksep.review.collection import Collection, Item, detected_model, detected_recordings, own_recordings, timestamp
from weaksep.review.sampling import Precision, StratifiedSample
from weaksep.review.similarity import Candidates, Group
from weaksep.review.views import read_around

Queue = Literal["teach", "random"]
LONGEST_EXAMPLE_SECONDS = 60.0


class Review:
    """It keeps no answer in memory, so several pages and servers may share the file."""

    def __init__(
        self, workspace: Workspace, collection: Collection, model: Separator | None, candidates: Candidates | None
    ) -> None:
        self.collection, self.model, self._candidates = collection, model, candidates
        self.answers_file = workspace.home / ANSWERS_FILE
        self._active = ActiveLearningQueue(collection, candidates.items if candidates else ())
        self._sample = StratifiedSample(collection, self._answered())

    @classmethod
    def open(cls, workspace: Workspace, detected: Path | None = None, model_name: str | None = None) -> Self:
        """Of the workspace's recordings, or of an output folder of `detect`."""
        settings = load_settings(workspace.params)
        if not isinstance(settings.corpus, OwnRecordings):
            raise WeaksepError("Answers need a workspace of your own recordings. Make one with `weaksep init --audio`.")
        audio, trained = (
            settings.corpus.audio.expanduser(),
            (last_model(workspace, name) for name in settings.separators),
        )
        file = find_model(model_name) if model_name else (detected and detected_model(detected))
        model = load_on_best_device(file) if (file := file or next(filter(None, trained), None)) else None
        if model is not None and not (isinstance(model, Separator) and model.spec.ordered):
            raise WeaksepError(f"{file} has no output for each class. Give another --model.")
        if not detected:
            collection = own_recordings(workspace, audio, model, file)
            return cls(workspace, collection, model, Candidates(workspace, settings.stft))
        collection = detected_recordings(detected, workspace, audio)
        if (workspace.outputs / "audio").is_dir():
            own = own_recordings(workspace, audio, None, None)
            collection.splits, collection.labelled = own.splits, own.labelled
        return cls(workspace, collection, model, None)

    @property
    def has_candidates(self) -> bool:
        return self._candidates is not None

    def classes(self) -> list[str]:
        known = self.model.spec.named_classes if self.model else ()
        named = [*self._answered().confirmed, *known, *self.collection.labelled]
        return sorted({class_key(label): label for label in named}.values(), key=class_key)

    def answer_count(self) -> int:
        return len({answer.id or answer for answer in read_answers(self.answers_file)})

    def next_items(self, queue: Queue, count: int) -> list[Item]:
        return list(islice((self._active if queue == "teach" else self._sample).items(self._answered()), count))

    def precisions(self) -> list[Precision]:
        return list(self._sample.precisions(self._answered()))

    def groups(self) -> list[Group]:
        """Each with its unanswered examples, if those are most. An answer in another queue must not hide a group."""
        answered = self._answered()
        left = ([item for item in group.examples if not answered.on(item)] for group in self._groups)
        return [
            group._replace(examples=own)
            for group, own in zip(self._groups, left, strict=True)
            if 2 * len(own) > len(group.examples)
        ]

    def like_event(self, item: Item, count: int) -> list[Item]:
        audio, rate_hz, part = read_around(
            self.path(item.file), item.onset, item.offset - item.onset, self._found.rate_hz
        )
        return self._open(self._found.like(audio, part.start / rate_hz, part.stop / rate_hz), item.label, count)

    def like_file(self, path: Path, label: str, count: int) -> list[Item]:
        """By the most salient sound in its first minute."""
        audio, _, _ = read_around(path, 0, LONGEST_EXAMPLE_SECONDS, self._found.rate_hz)
        return self._open(self._found.like(audio, 0, LONGEST_EXAMPLE_SECONDS), label, count)

    def answer(self, answers: Sequence[Answer], id: str) -> None:
        """They are on disk when this returns. A class keeps the spelling that it has."""
        spelled, now = {class_key(label): label for label in (*self.classes(), BACKGROUND)}, timestamp(time.time())
        for answer in answers:
            self.path(answer.file)
            if not (clean(answer.label) and 0 <= round(answer.onset_seconds, 3) < round(answer.offset_seconds, 3)):
                raise WeaksepError("An answer needs a class, and a start before its end.")
        labels = [spelled.get(class_key(label := clean(answer.label)), label) for answer in answers]
        stamped = [each._replace(label=label, time=now, id=id) for each, label in zip(answers, labels, strict=True)]
        add_answers(self.answers_file, stamped)

    def undo(self, id: str) -> None:
        remove_answers(self.answers_file, id)

    def path(self, file: str) -> Path:
        if file not in self.collection.paths:
            raise WeaksepError(f"{file} is not among the recordings under review.")
        return self.collection.paths[file]

    def _answered(self) -> Answered:
        return Answered(read_answers(self.answers_file))

    def _open(self, items: Iterable[Item], label: str, count: int) -> list[Item]:
        answered = self._answered()
        return [item._replace(label=label) for item in islice((each for each in items if not answered.on(each)), count)]

    @property
    def _found(self) -> Candidates:
        if self._candidates is None:
            raise WeaksepError("Only the workspace's own recordings can be searched. Run `weaksep review` on those.")
        return self._candidates

    @cached_property
    def _groups(self) -> list[Group]:
        return self._candidates.groups() if self._candidates else []
