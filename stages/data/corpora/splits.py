"""Assign recordings to splits, keeping every source on one side."""

import hashlib
import sys
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Self

from pydantic import Field, model_validator

from sepio.labels.records import Split
from sepmodels.base.options import Options
from stages.data.corpora.base import Recording
from stages.data.corpora.split_history import Part, SplitHistory
from stages.data.dataset.records import SPLITS


class Folds(Options):
    train: tuple[int, ...] = Field(min_length=1)
    """The folds to learn from."""
    validation: tuple[int, ...] = ()
    """The folds on which checkpoints are chosen. With `[]`, some training sources are held out instead."""
    test: tuple[int, ...] = Field(min_length=1)
    """The folds that are scored."""
    validation_share: float = Field(0.1, gt=0, lt=1)
    """The share of the training sources that is held out, if no fold is for validation."""

    @model_validator(mode="after")
    def _disjoint(self) -> Self:
        if shared := [fold for fold, count in Counter(self.train + self.validation + self.test).items() if count > 1]:
            raise ValueError(f"fold {shared[0]} is listed twice; give each fold to one split")
        return self

    def assign(self, folded: Iterable[tuple[int, Recording]], seed: int) -> list[Recording]:
        split_of = {fold: split for split in SPLITS for fold in getattr(self, split)}
        recordings = [replace(recording, split=split_of[fold]) for fold, recording in folded if fold in split_of]
        recordings = without_leaks(recordings)
        return recordings if self.validation else hold_out(recordings, "validation", self.validation_share, seed)


def without_leaks(recordings: Sequence[Recording]) -> list[Recording]:
    """Where published folds spread a source over splits, keep only its files in the most held-out one."""
    kept_in: dict[str, int] = defaultdict(int)
    for recording in recordings:
        kept_in[recording.source] = max(kept_in[recording.source], SPLITS.index(recording.split))
    kept = []
    for recording in recordings:
        if (split := SPLITS[kept_in[recording.source]]) == recording.split:
            kept.append(recording)
        else:
            print(f"Left {recording.file} out of {recording.split}: its source is also in {split}.", file=sys.stderr)
    return kept


def seeded_order(names: Iterable[str], seed: int) -> list[str]:
    """A shuffle in which names keep their order when others are added."""
    return sorted(names, key=lambda name: hashlib.sha256(f"{seed}/{name}".encode(errors="surrogateescape")).digest())


def seeded_draw(name: str, seed: int) -> float:
    """Uniform in [0, 1), and the same for a name whatever others there are."""
    return int.from_bytes(hashlib.sha256(f"{seed}/{name}".encode()).digest()[:4]) / 2**32


def hold_out(
    recordings: Sequence[Recording], split: Split, share: float, seed: int, settled: Collection[str] = ()
) -> list[Recording]:
    """Move about `share` of each class's training sources to `split`: at least one, but never a class's last.

    The `settled` sources stay where they are, and those of them that are in `split` count towards the share.
    """
    sources_of: dict[str, set[str]] = defaultdict(set)
    classes_of: dict[str, set[str]] = defaultdict(set)
    held = {each.source for each in recordings if each.split == split and each.source in settled}
    for recording in recordings:
        if recording.split == "train" or recording.source in held:
            for label in [label.label for label in recording.labels] or [""]:
                sources_of[label].add(recording.source)
                classes_of[recording.source].add(label)

    moved: set[str] = set()
    moved_of = Counter(label for source in held for label in classes_of[source])
    for label in sorted(sources_of, key=lambda label: (len(sources_of[label]), label)):
        wanted = max(1, round(share * len(sources_of[label])))
        for source in seeded_order((sources_of[label] - moved).difference(settled), seed):
            if moved_of[label] >= wanted:
                break
            if all(moved_of[other] + 1 < len(sources_of[other]) for other in classes_of[source]):
                moved.add(source)
                moved_of.update(classes_of[source])
    return [replace(recording, split=split) if recording.source in moved else recording for recording in recordings]


def draw_splits(
    recordings: Sequence[Recording], shares: Mapping[Split, float], seed: int, earlier: Mapping[str, Split]
) -> list[Recording]:
    """Training sources go back to their `earlier` split, and each of `shares` is then filled up from the new ones."""
    drawn = [
        replace(each, split=earlier.get(each.source, "train")) if each.split == "train" else each for each in recordings
    ]
    for split, share in shares.items():
        drawn = hold_out(drawn, split, share, seed, earlier)
    return drawn


def draw_lasting_splits(
    recordings: Sequence[Recording], shares: Mapping[Split, float], seed: int, history: SplitHistory, kind: str
) -> list[Recording]:
    """For sources that are known by their `kind` and name alone."""
    earlier = {each.source: split for each in recordings if (split := history.split(f"{kind} {each.source}"))}
    drawn = draw_splits(recordings, shares, seed, earlier)
    for each in drawn:
        history.record(f"{kind} {each.source}", [Part(each.split)])
    return drawn


def hold_out_last(names: Sequence[str], counts: Mapping[Split, int], history: SplitHistory) -> list[Split]:
    """The split of each name. The last of the new names fill up the `counts`, in their order."""
    earlier = [history.split(name) for name in names]
    missing = [split for split, count in counts.items() for _ in range(count - earlier.count(split))]
    new = [place for place, split in enumerate(earlier) if not split]
    drawn = dict(zip(reversed(new), missing, strict=False))
    splits: list[Split] = [split or drawn.get(place, "train") for place, split in enumerate(earlier)]
    for name, split in zip(names, splits, strict=True):
        history.record(name, [Part(split)])
    return splits
