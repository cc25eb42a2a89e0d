"""Whether a class is found, and whether it comes out clean. Both follow from confidence intervals."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import stats

from stages.held_out.proxy_mixtures import ClassScore

YES, PARTLY, NO, UNCLEAR = "yes", "partly", "no", "too early to say"
COVERAGE = 0.9
# A class is found if its precision and recall surely exceed the first, and clean if it surely gains the second.
FAIR_SHARE, CLEAN_DB = 0.5, 3.0
# With so many recordings, an interval that holds the mark means a middling class.
ENOUGH_RECORDINGS = 10
FEWEST_CONFUSIONS = 2
CROSS_VALIDATE = ", or test on all of them with `weaksep cross-validate`"
ONE_SOURCE = (
    "All its tests come from one recording or site, which says little about others. "
    f"Label recordings of it from elsewhere{CROSS_VALIDATE}."
)


class Outcome(NamedTuple):
    """Of one recording."""

    source: str
    labelled: Sequence[str]
    written: Sequence[str]
    """The classes whose stems `weaksep separate` would write."""


class Counts(NamedTuple):
    """Counts of recordings, summed over some classes."""

    labelled: int
    unlabelled: int
    written: int
    right: int

    @classmethod
    def of(cls, outcomes: Sequence[Outcome], classes: Iterable[str]) -> Self:
        cells = [(label in each.labelled, label in each.written) for label in classes for each in outcomes]
        labelled = sum(tagged for tagged, _ in cells)
        return cls(labelled, len(cells) - labelled, sum(detected for _, detected in cells), sum(map(all, cells)))

    def figures(self) -> dict[str, float]:
        """A share of nothing is left out."""
        shares = {
            "precision": (self.right, self.written),
            "recall": (self.right, self.labelled),
            "f1": (2 * self.right, self.written + self.labelled),
        }
        return {name: round(part / whole, 3) for name, (part, whole) in shares.items() if whole} | self._asdict()


def share_interval(part: int, whole: int) -> tuple[float, float]:
    """Jeffreys' interval."""
    low, high = stats.beta.interval(COVERAGE, part + 0.5, whole - part + 0.5)
    return float(low), float(high)


def gain_interval(gain: ClassScore) -> tuple[float, float]:
    """Student's, over the recordings that gave the calls."""
    spread = stats.t.ppf((1 + COVERAGE) / 2, len(gain.by_file) - 1) * stats.sem(gain.by_file)
    return float(gain.db - spread), float(gain.db + spread)


def is_found(test: Counts, training: Counts, one_source: bool = False) -> tuple[str, str]:
    """The verdict, and why and what to do. Parts of `one_source` are not the separate tests that an interval needs."""
    recall, precision = share_interval(test.right, test.labelled), share_interval(test.right, test.written)
    wrong = test.written - test.right
    if share_interval(training.right, training.labelled)[1] < FAIR_SHARE and not test.right:
        return NO, (
            f"It was found in {training.right} of {training.labelled} recordings that it was trained on. "
            "Confirm some clear examples in `weaksep review`, check that it lies below half of audio.rate_hz, "
            "or train for longer (training.max_steps and training.max_minutes)."
        )
    if recall[1] < FAIR_SHARE and not one_source:
        return NO, (
            f"It was found in {test.right} of its {test.labelled} test recordings. "
            "Label more recordings of it, from other places and days."
        )
    # A model that writes every stem has a fair precision for a common class, so the false share counts too.
    if precision[1] < FAIR_SHARE or share_interval(wrong, test.unlabelled)[0] > FAIR_SHARE:
        return NO, (
            f"It was reported in {wrong} of the {test.unlabelled} test recordings without its label. Listen to the "
            "likely label mistakes, and say in `weaksep review` whether it is there."
        )
    if test.labelled and not test.unlabelled:
        return UNCLEAR, "It is in every test recording, so no false alarm could show. Add recordings without it."
    if one_source and test.labelled > 1:
        return UNCLEAR, ONE_SOURCE
    if min(recall[0], precision[0]) >= FAIR_SHARE:
        return YES, ""
    if test.labelled >= ENOUGH_RECORDINGS:
        return PARTLY, "It is often missed or mistaken. Answer in `weaksep review`, or label more recordings of it."
    return UNCLEAR, f"It is in {test.labelled} of the test recordings. Label more recordings of it{CROSS_VALIDATE}."


def is_clean(gain: ClassScore | None, found: str) -> tuple[str, str]:
    """One recording's clearest sound may be anything, and a gain together with other classes may be theirs."""
    if gain is None or len(gain.by_file) < 2:
        return UNCLEAR, ""
    low, high = gain_interval(gain)
    if high < CLEAN_DB:
        return NO, (
            "Its stem is hardly cleaner than the recording. Listen to its stems in the report. If they are poor, add "
            "recordings in which it is close and alone, or give start and end times."
        )
    if low >= CLEAN_DB and gain.alone and found != NO:
        return YES, ""
    return (PARTLY if len(gain.by_file) >= ENOUGH_RECORDINGS and gain.alone else UNCLEAR), ""


def assess_classes(
    classes: Sequence[str], test: Sequence[Outcome], training: Sequence[Outcome], gains: Mapping[str, ClassScore]
) -> dict[str, Any]:
    """The figures and the verdicts, as an evaluation's summary holds them."""
    gains = {label: gain for label, gain in gains.items() if len(gain.by_file) > 1}
    per_class, verdicts = {}, {}
    for label in classes:
        counts, gain = Counts.of(test, [label]), gains.get(label)
        one_source = len({each.source for each in test if label in each.labelled}) == 1
        found, advice = is_found(counts, Counts.of(training, [label]), one_source)
        clean, more_advice = is_clean(gain, found)
        per_class[label] = counts.figures() | _separation([gain] if gain else [])
        verdicts[label] = {
            "found": found,
            "clean": clean,
            "advice": advice or more_advice,
            "gain_interval": gain and [round(each, 1) for each in gain_interval(gain)],
            "with_others": bool(gain and not gain.alone),
        }
    figures = Counts.of(test, classes).figures() | _separation(list(gains.values())) | {"per_class": per_class}
    return {"figures": figures, "verdicts": verdicts, "confusions": confusions(test)}


def confusions(outcomes: Sequence[Outcome]) -> list[tuple[str, str, int]]:
    """(labelled class, class that was reported without its label, recordings), the commonest first.

    Where a labelled class was missed, the blame is its alone.
    """
    counts = Counter(
        (labelled, reported)
        for each in outcomes
        for labelled in sorted(set(each.labelled) - set(each.written) or each.labelled)
        for reported in sorted(set(each.written) - set(each.labelled))
    )
    return [(*pair, count) for pair, count in counts.most_common() if count >= FEWEST_CONFUSIONS]


def _separation(gains: Sequence[ClassScore]) -> dict[str, float]:
    mean = {"si_sdri_mean": round(float(np.mean([gain.db for gain in gains])), 2)} if gains else {}
    # The second name is that of earlier releases, whose scripts may read it.
    return dict.fromkeys(("proxy_mixtures", "transplants"), sum(gain.cases for gain in gains)) | mean
