"""Windows of whole recordings, drawn where something happens. A batch depends on the seed and its step alone."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from torch import Tensor
from torch.utils.data import Dataset

from sepmodels.dsp.floor import flattening
from sepmodels.objectives.self_training.windows import NO_BAG, Labels, Windows
from sepmodels.separators.class_wise.model import SeparatorSpec
from stages.analyse.analysis import analysed_cuts
from stages.analyse.candidates import find_candidates
from stages.analyse.descriptors import CELL_FRAMES
from stages.analyse.features import AnalysedCut, FeatureExtractor
from stages.analyse.stationarity import floor_shares
from stages.data.dataset.reader import Clips
from stages.data.dataset.recordings import stored_recordings
from stages.data.dataset.records import UNLABELLED, Event
from stages.settings.training import TrainingOptions

# For a tag, the teacher looks at several windows of one recording. A timed event needs no search.
TAG_WINDOWS, TIMED_WINDOWS = 6, 2
# With more classes than this, a step looks for several, or their banks would hold the same few calls for too long.
CLASSES_PER_SEARCH = 16
# The search of a long recording follows its novel candidates, its ordinary ones, and anything else that stands out, by
# these weights. Poor candidates get less than that.
NOVEL_WEIGHT, ORDINARY_WEIGHT, ELSEWHERE_WEIGHT = 0.6, 0.25, 0.0375
ELSEWHERE_PRIOR = 0.25
# Recordings without a class are the surest backgrounds.
UNTAGGED_ODDS = 3.0
# Every step brings windows until the banks hold something of each class, and afterwards half the steps do.
FILLING_STEPS = 40
# An event that fills this much of a window is wholly covered.
WHOLE_EVENT_SHARE = 0.75
# Noise seldom exceeds its floor by more than this factor.
LEVELLED_FLOORS = 2.0

Pick = tuple[AnalysedCut, int]
"""A cut, and the window's first sample in it."""


class Bag(NamedTuple):
    """The cuts of one recording in which a class is sought."""

    cuts: list[AnalysedCut]
    timed: bool


class WindowBatches(Dataset[Windows]):
    def __init__(
        self,
        training: Clips,
        unlabelled: Clips,
        spec: SeparatorSpec,
        options: TrainingOptions,
        seed: int,
        stationary_classes: Collection[str] | None = None,
    ) -> None:
        labelled, others = stored_recordings(training), stored_recordings(unlabelled)
        self._labelled = len(labelled)
        self._spec, self._options, self._seed = spec, options, seed
        self._extractor = FeatureExtractor(spec.stft, spec.network.most_bands)
        self._cell_samples = CELL_FRAMES * spec.stft.hop_samples
        self._known = analysed_cuts(training.root, "train", labelled, self._extractor)
        self._all = self._known + [
            replace(cut, recording_index=cut.recording_index + len(labelled))
            for cut in analysed_cuts(training.root, UNLABELLED, others, self._extractor)
        ]
        self._candidates = find_candidates(self._known, spec.named_classes, self._cell_samples)
        self.floor_shares = floor_shares(self._known, spec.named_classes, stationary_classes)
        """(class, band)"""
        self._equaliser = flattening(torch.stack([cut.floor for cut in self._all]))
        # A recording's tag and its timed events are searched apart, since a review can give it both.
        by_class: dict[str, dict[tuple[int, bool], list[AnalysedCut]]] = defaultdict(lambda: defaultdict(list))
        for cut in self._all:
            for label, timed in sorted(
                {*((tag, False) for tag in cut.tags), *((each[0], True) for each in cut.events)}
            ):
                by_class[label][cut.recording_index, timed].append(cut)
        self._turns = [
            (label, [Bag(cuts, timed) for (_, timed), cuts in own.items()]) for label, own in sorted(by_class.items())
        ]
        self._bag_odds = {label: np.array([self._odds_of(label, bag) for bag in own]) for label, own in self._turns}
        self._denied = [(cut, event) for cut in self._all for event in cut.denied]
        self._never_absent = frozenset(spec.named_classes).intersection(*(each.tags for each in self._known))
        self._any_odds = self._background_odds()

    def _odds_of(self, label: str, bag: Bag) -> float:
        """That one recording is searched for the class. It grows with the events that it has, or may have."""
        cuts, timed = bag
        events = sum(event.label == label for each in cuts for event in each.events) if timed else len(cuts)
        return float(len(cuts[0].classes) ** -self._options.prefer_few_tags * events**0.5)

    def _background_odds(self) -> NDArray[np.float64]:
        """However many unlabelled recordings there are, the labelled ones give at least half the backgrounds."""
        odds = np.array([1.0 if cut.classes else UNTAGGED_ODDS for cut in self._known])
        others = len(self._all) - len(odds)
        odds = np.concatenate([odds, np.full(others, min(1.0, odds.sum() / max(others, 1)) or 1.0)])
        return np.asarray(odds / odds.sum())

    def __getitem__(self, step: int) -> Windows:
        rng, picks = np.random.default_rng([self._seed, step]), list[Pick]()
        filling, searched = FILLING_STEPS + len(self._turns), 0
        # At random and not in turn, or one of several processes could get no windows, or only some classes.
        if step < filling or rng.random() < 0.5:
            picks += self._for_a_class(rng, step if step < filling else int(rng.integers(1 << 30)))
            for _ in range((len(self._turns) - 1) // CLASSES_PER_SEARCH):
                if len(picks) + TIMED_WINDOWS <= TAG_WINDOWS:
                    picks += self._for_a_class(rng, int(rng.integers(1 << 30)))
            searched = len(picks)
            for by_salience in (False, True):
                cut = self._all[rng.choice(len(self._all), p=self._any_odds)]
                odds = (cut.saliences + 1e-3 if by_salience else 1.0) * (1.001 - self._timed(cut))
                picks += self._draw(rng, [cut], [odds], 1)
        denied = [self._denied[rng.integers(len(self._denied))]] if picks and self._denied else []
        windows = self._windows([*picks, *(self._around(*each) for each in denied)])
        windows.bag[searched:] = NO_BAG
        for each in denied:
            self._isolate(windows, *each)
        return windows

    def _around(self, cut: AnalysedCut, event: Event) -> Pick:
        samples = self._spec.clip_samples
        first = (event.onset_sample + event.offset_sample - samples) // 2
        return cut, int(np.clip(first, 0, max(cut.samples - samples, 0)))

    def _isolate(self, windows: Windows, cut: AnalysedCut, event: Event) -> None:
        """Level all but the denied event in the last window to its floor, so that the no holds for all of it."""
        outside = torch.ones(windows.powers.shape[2], dtype=torch.bool)
        outside[self._frames(event, self._around(cut, event)[1])] = False
        powers, (present, absent, _) = windows.powers[-1], windows.labels
        powers[:, outside] = powers[:, outside].minimum(LEVELLED_FLOORS * windows.floor[-1])
        present[-1, :, outside], absent[-1, :, outside] = False, absent[-1, :, ~outside].all(dim=1, keepdim=True)

    def _frames(self, event: Event, first: int) -> slice:
        """Of the window that starts at `first`."""
        onset, offset = ((sample - first) // self._spec.stft.hop_samples for sample in event[1:])
        return slice(max(onset - 1, 0), max(offset + 2, 0))

    def _for_a_class(self, rng: Generator, turn: int) -> list[Pick]:
        if not self._turns:
            return []
        label, bags = self._turns[turn % len(self._turns)]
        odds = self._bag_odds[label]
        cuts, timed = bags[rng.choice(len(bags), p=odds / odds.sum())]
        # What lies in the floor is found as well where nothing stands out.
        in_floor = self.floor_shares[self._spec.named_classes.index(label)].max()
        saliences = [each.saliences + in_floor for each in cuts]
        if not timed:
            return self._draw(
                rng, cuts, self._raised_at_candidates(cuts, label, [each + 1e-3 for each in saliences]), TAG_WINDOWS
            )
        within = [self._within_events(each, label, own + 0.05) for each, own in zip(cuts, saliences, strict=True)]
        return self._draw(rng, cuts, within, TIMED_WINDOWS)

    def _raised_at_candidates(
        self, cuts: Sequence[AnalysedCut], label: str, odds: list[NDArray[np.float32]]
    ) -> list[NDArray[np.float32]]:
        """The odds of one recording's cells, raised at its candidates."""
        if cuts[0].place not in self._candidates:
            return odds
        row, total = self._spec.named_classes.index(label), sum(own.clip(1e-9).sum() for own in odds)
        odds = [own * (ELSEWHERE_WEIGHT / total) for own in odds]
        candidates = [
            (own, candidate) for each, own in zip(cuts, odds, strict=True) for candidate in self._candidates[each.place]
        ]
        counts = Counter(candidate.novel for _, candidate in candidates)
        for own, (cell, novel, chances) in candidates:
            own[cell] += (NOVEL_WEIGHT if novel else ORDINARY_WEIGHT) * chances[row] ** 2 / counts[novel]
        return odds

    def _within_events(self, cut: AnalysedCut, label: str, odds: NDArray[np.floating]) -> NDArray[np.floating]:
        """Each event's cells sum to 1, or the few loudest and longest events would fill the bank."""
        evened = np.zeros(len(odds))
        for cells in (self._cells(event) for event in cut.events if event.label == label):
            evened[cells] += (own := odds[cells].clip(1e-9)) / own.sum()
        return evened

    def _timed(self, cut: AnalysedCut) -> NDArray[np.bool_]:
        """The cells within events."""
        inside = np.zeros(len(cut.saliences), bool)
        for event in cut.events:
            inside[self._cells(event)] = True
        return inside

    def _cells(self, event: Event) -> slice:
        return slice(event.onset_sample // self._cell_samples, event.offset_sample // self._cell_samples + 1)

    def _draw(
        self, rng: Generator, cuts: Sequence[AnalysedCut], odds: Sequence[NDArray[np.floating]], most: int
    ) -> list[Pick]:
        """Windows around cells drawn by their odds, each away from the earlier ones."""
        samples, cell, picks = self._spec.clip_samples, self._cell_samples, list[Pick]()
        left = [np.where(each.saliences < 0, 0, own).astype(np.float64) for each, own in zip(cuts, odds, strict=True)]
        totals = np.array([own.sum() for own in left])
        for _ in range(min(most, sum(-(-cut.samples // samples) for cut in cuts))):
            if not totals.any():
                break
            number = rng.choice(len(left), p=totals / totals.sum())
            own, latest = left[number], max(cuts[number].samples - samples, 0)
            centre = (rng.choice(len(own), p=own / own.sum()) + 0.5) * cell + rng.uniform(-1, 1) * samples / 6
            first = int(np.clip(centre - samples / 2, 0, latest))
            picks.append((cuts[number], first))
            own[
                (first + samples // 8) // cell if first else 0 : (first + samples * 7 // 8) // cell
                if first < latest
                else None
            ] = 0
            totals[number] = own.sum()
        return picks

    def _windows(self, picks: Sequence[Pick]) -> Windows:
        spec, classes = self._spec, self._spec.named_classes
        frames, bands = spec.stft.frames(spec.clip_samples), len(self._equaliser)
        powers, floor = torch.zeros(len(picks), bands, frames), torch.zeros(len(picks), bands, 1)
        present, unknown = torch.zeros(2, len(picks), len(classes), frames, dtype=torch.bool)
        somewhere = torch.zeros(len(picks), len(classes), dtype=torch.bool)
        coverage, prior = torch.zeros(2, len(picks), len(classes))
        for index, (cut, first) in enumerate(picks):
            audio = cut.audio(first, spec.clip_samples)
            # At one level, whatever the recorder's gain.
            gains = self._equaliser / (cut.floor * self._equaliser).mean()
            powers[index], floor[index] = self._extractor.powers(audio) * gains, cut.floor * gains
            somewhere[index] = self._among(cut.tags)
            unknown[index] = somewhere[index, :, None] | (cut.recording_index >= self._labelled)
            self._mark_events(cut, first, present[index], coverage[index])
            for event in cut.denied:
                for marks in (present, unknown):
                    marks[index, classes.index(event.label), self._frames(event, first)] = False
            prior[index] = self._prior(cut, first)
        labels = Labels(present, ~(present | unknown), somewhere)
        bags = torch.tensor([cut.recording_index for cut, _ in picks], dtype=torch.long)
        corpus = self._equaliser, torch.from_numpy(self.floor_shares)[:, :, None], self._among(self._never_absent)
        return Windows(powers, floor, labels, coverage, bags, prior, self._options.batch_size, *corpus)

    def _among(self, labels: frozenset[str]) -> Tensor:
        """Boolean (class,)"""
        return torch.tensor([label in labels for label in self._spec.named_classes])

    def _prior(self, cut: AnalysedCut, first: int) -> Tensor | float:
        """(class,): those of its best candidate."""
        if cut.place not in self._candidates:
            return 1.0
        cells = range(first // self._cell_samples, (first + self._spec.clip_samples) // self._cell_samples + 1)
        inside = [candidate.odds for candidate in self._candidates[cut.place] if candidate.cell in cells]
        return torch.from_numpy(np.max(inside, axis=0)) if inside else ELSEWHERE_PRIOR

    def _mark_events(self, cut: AnalysedCut, first: int, present: Tensor, coverage: Tensor) -> None:
        """Fill in one window's (class, frame) and (class,)."""
        classes, samples = self._spec.named_classes, self._spec.clip_samples
        for event in cut.events:
            label, onset, offset = event
            if (inside := min(offset - first, samples) - max(onset - first, 0)) > 0:
                row, share = classes.index(label), inside / min(offset - onset, WHOLE_EVENT_SHARE * samples)
                present[row, self._frames(event, first)] = True
                coverage[row] = max(float(coverage[row]), min(1, share))
