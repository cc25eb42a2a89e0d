"""What the user asked for, as a list of output files and the stems that each one sums."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from sepio.filenames import distinct, file_stem
from sepmodels.base.classes import BACKGROUND, Node
from sepmodels.base.errors import WeaksepError, suggest
from sepmodels.base.ontology import Ontology

EVENT_FILES, REPORT_FILE = {"raven": "events.selections.txt", "audacity": "events.txt"}, "report.html"


@dataclass(frozen=True)
class Request:
    every_class: bool = False
    only: Sequence[str] = ()
    remove: Sequence[str] = ()
    audio_format: Literal["wav", "flac"] = "wav"
    events_format: Literal["raven", "audacity"] | None = None
    like: Sequence[Path] = ()
    level: int | None = None
    threshold: float | None = None
    labels: Path | None = None
    report: bool = False
    tree: bool = False
    skip_finished: bool = False
    half: bool = False
    model_file: Path | None = None
    """For the record only."""

    @property
    def is_partition(self) -> bool:
        """Whether the files sum to the input."""
        return not (self.only or self.remove or self.like or self.level)


class Outputs:
    """Rows are those of `separate_chunks`: the model's classes, then the remainder."""

    def __init__(
        self, classes: Sequence[str], request: Request, known: Iterable[str] | None = None, nodes: Sequence[Node] = ()
    ) -> None:
        """`known` are the classes that the recording holds, if its labels say so. `nodes` name groups of classes."""
        self.request, self._nodes = request, nodes
        self.labels = [*classes, BACKGROUND]
        self._certain = self.labels if request.every_class else None if known is None else list(known)
        self._only, self._remove = (dict(map(self._group, asked)) for asked in (request.only, request.remove))
        names = list(dict.fromkeys([BACKGROUND, *classes, *self._only]))
        self.file_stems = dict(zip(names, distinct(map(file_stem, names)), strict=True))

    def files(self, sounding: Iterable[str]) -> dict[str, list[int]]:
        """File stem -> rows. In a partition, the background comes last and takes in the absent classes."""
        if self.request.is_partition:
            shown = set(sounding if self._certain is None else self._certain) - {BACKGROUND}
            files = {self.file_stems[label]: self._rows({label}) for label in self.labels if label in shown}
            return files | {BACKGROUND: self._rows(set(self.labels) - shown)}
        files = {self.file_stems[name]: self._rows(labels) for name, labels in self._only.items()}
        if self._remove:
            name = distinct([*self.file_stems.values(), file_stem("without_" + "_".join(self._remove))])[-1]
            files[name] = self._rows(set(self.labels).difference(*self._remove.values()))
        return files

    def possible_files(self) -> set[str]:
        """The name of every file that may be written."""
        request = self.request
        names = {f"{stem}.{request.audio_format}" for stem in self.files(self.labels)}
        if request.events_format:
            names.add(EVENT_FILES[request.events_format])
        return names | {REPORT_FILE} if request.report else names

    def needed_classes(self, sounding: Iterable[str]) -> frozenset[int]:
        """The rows whose stems make up the files. A file that holds the remainder is the input less the other rows."""
        remainder, needed = len(self.labels) - 1, set[int]()
        for rows in self.files(sounding).values():
            needed |= set(range(remainder)) - set(rows) if remainder in rows else set(rows)
        return frozenset(needed)

    @property
    def need_events(self) -> bool:
        return self.depend_on_events or bool(self.request.events_format) or self.request.report

    @property
    def depend_on_events(self) -> bool:
        """Whether the files are known only once the whole recording has been heard."""
        return self.request.is_partition and self._certain is None

    def listed(self, label: str) -> bool:
        """Whether the events file names this class."""
        return label != BACKGROUND and (not self._only or any(label in each for each in self._only.values()))

    def _rows(self, labels: set[str]) -> list[int]:
        return [row for row, label in enumerate(self.labels) if label in labels]

    def _group(self, name: str) -> tuple[str, set[str]]:
        """What a name stands for, as the model spells it: a class, or else a node and the classes under it."""
        alike = [label for label in self.labels if label.casefold() == name.casefold()]
        if alike:
            return (label := name if name in alike else alike[0]), {label}
        if not self._nodes:
            raise WeaksepError(f"The model has no class '{name}'. {suggest(name, dict.fromkeys(self.labels))}")
        node = (ontology := Ontology(self._nodes, self.labels)).find(name)
        spelling = node if node in self.labels else ontology.name(node)
        return spelling, {self.labels[row] for row in ontology.classes_under(node)}
