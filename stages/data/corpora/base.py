"""What ingest asks of a corpus."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import PrivateAttr

from sepio.audio import read_mono
from sepio.labels.records import Split
from sepmodels.base.classes import Node
from sepmodels.base.errors import WeaksepError
from sepmodels.base.options import Options
from stages.data.corpora.split_history import SPLITS_FILE, SplitHistory
from stages.data.dataset.answer_spans import AnswerSpan
from stages.data.dataset.records import SPLITS, AudioOptions, Clip
from stages.data.locations import DATA_VARIABLE as DATA_VARIABLE

PADDING_BELOW_PEAK = 1e-3


class Label(NamedTuple):
    """An annotation as a corpus gives it, in seconds. Ingest stores it as an `Event`, or without times as a tag."""

    label: str
    onset_seconds: float | None = None
    offset_seconds: float | None = None


@dataclass(frozen=True, slots=True)
class Recording:
    path: Path
    file: str
    """Its name in manifests, free of this machine's folders."""
    source: str
    """What it was cut from. No source lies in two splits."""
    labels: tuple[Label, ...]
    split: Split = "train"
    seconds: float = 5.0
    """For a whole file, a rough figure will do: it then only sets how many recordings share a shard."""
    start_seconds: float = 0.0
    whole: bool = True
    parts: tuple[tuple[Path, ...], ...] = ()
    """Further files that its corpus mixes it from."""
    condition: str = ""
    byte_span: tuple[int, int] | None = None
    """The offset and size of a member, where `path` is a tar."""
    member_number: int | None = None
    """Its place among the files of a compressed tar."""


class CorpusBase(Options, ABC):
    synthetic: ClassVar[bool] = False
    isolated: ClassVar[bool] = False
    has_stems: ClassVar[bool] = True
    has_classes: ClassVar[bool] = True
    split_settings: ClassVar[tuple[str, ...]] = ()
    """For a corpus that draws its splits: the settings that, with the seed, decide them."""
    _history: SplitHistory | None = PrivateAttr(None)
    _answer_spans: list[AnswerSpan] = PrivateAttr([])

    if TYPE_CHECKING:
        name: str

    ontology: Path | None = None
    """A JSON file of how classes nest, in the schema of AudioSet's, in place of the corpus's own."""

    @abstractmethod
    def summary(self, seed: int, audio: AudioOptions) -> str:
        """How much it lists, as in "12 recordings"."""

    @property
    def needed_splits(self) -> tuple[Split, ...]:
        """Those that may not be empty."""
        return SPLITS

    def answer_spans(self) -> list[AnswerSpan]:
        """What a reviewer has said of its recordings. It is known once they are listed."""
        return self._answer_spans

    def inputs(self) -> list[Path]:
        """The files and folders whose change makes the ingested corpus stale."""
        return []

    def lock_files(self) -> list[str]:
        """The files that ingest keeps in the workspace's root. They start empty, and belong in git."""
        return [SPLITS_FILE] * bool(self.split_settings)

    def with_history(self, history: SplitHistory) -> Self:
        """A copy whose `recordings` keep the splits in `history`, and add those of new recordings to it."""
        copy = self.model_copy()
        copy._history = history
        return copy

    def history(self) -> SplitHistory:
        return self._history or SplitHistory()

    def split_names(self, file: str, source: str) -> list[str]:
        """What the history calls the recordings that a manifest's row was made from."""
        return [file]

    def record_remote_files(self, root: Path) -> None:
        """Write the state of its files at URLs, which DVC does not watch, into one of its inputs."""

    def classes_in_order(self) -> tuple[str, ...]:
        """By default, those that occur, sorted."""
        return ()

    def own_ontology(self) -> tuple[Node, ...]:
        return ()


class Corpus(CorpusBase):
    """One that can list its recordings before it reads them."""

    @abstractmethod
    def recordings(self, seed: int, audio: AudioOptions) -> Iterable[Recording]: ...

    @abstractmethod
    def clips(self, recording: Recording, audio: AudioOptions) -> Iterator[Clip]: ...

    def summary(self, seed: int, audio: AudioOptions) -> str:
        return f"{sum(1 for _ in self.recordings(seed, audio))} recordings"


class EventCorpus(Corpus):
    """One class per file, to be mixed into scenes."""

    isolated = True

    def clips(self, recording: Recording, audio: AudioOptions) -> Iterator[Clip]:
        samples = read_mono(recording.path, audio.rate_hz)
        # Corpora pad clips with silence, which would be labelled as the class.
        sounding = np.flatnonzero(np.abs(samples) > PADDING_BELOW_PEAK * np.abs(samples).max(initial=0))
        if not len(sounding):
            print(f"Left out {recording.file}: it is silent.")
            return
        start, stop = int(sounding[0]), int(sounding[-1]) + 1
        yield Clip(samples[start:stop], recording.file, recording.source, start, [recording.labels[0].label])


def find_folder(path: Path | None, names: Sequence[str], marker: str) -> Path | None:
    """`path`, or else one of `names` under WEAKSEP_DATA, provided that something in it matches the glob `marker`."""
    if path is not None:
        candidates = [path.expanduser()]
    elif data := os.environ.get(DATA_VARIABLE):
        candidates = [*(Path(data).expanduser() / name for name in names), Path(data).expanduser()]
    else:
        candidates = []
    return next((folder for folder in candidates if any(folder.glob(marker))), None)


def require_folder(title: str, path: Path | None, names: Sequence[str], marker: str) -> Path:
    if folder := find_folder(path, names, marker):
        return folder
    where = path or os.environ.get(DATA_VARIABLE)
    raise WeaksepError(
        f"{title} was not found{f' in {where}' if where else ''}: its folder holds {marker}. Set {DATA_VARIABLE} to "
        f"the folder above {' or '.join(names)}, or give the corpus's own folder with -S corpus.path=FOLDER."
    )
