"""Two models on the same test recordings, with intervals on their differences by a paired bootstrap."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from sepmodels.separators.class_wise.model import Separator
from stages.data.dataset.cuts import Cut
from stages.evaluate.recordings.assessment import Counts
from stages.evaluate.recordings.predictions import predict
from stages.held_out.proxy_mixtures import ProxyMixture, proxy_si_sdri

ALL_CLASSES = "all classes"
# With fewer sources, resampling them says nothing of their spread.
FEWEST_SOURCES = 3

Sums = NDArray[np.float64]
"""(..., model, 2): a numerator and a denominator."""


class Difference(NamedTuple):
    label: str
    figure: str
    first: float
    second: float
    interval: tuple[float, float] | None
    """95%, of the second less the first."""


def compare(
    models: tuple[Separator, Separator], cuts: Sequence[Cut], cases: Sequence[ProxyMixture], resamples: int, seed: int
) -> list[Difference]:
    """The F-measure of the stems written, and the estimated SI-SDRi, for the classes that both models know."""
    classes = [label for label in models[0].spec.named_classes if label in models[1].spec.classes]
    outcomes = [[predict(model, cut).outcome for model in models] for cut in cuts]
    cases = [case for case in cases if case.classes.issubset(classes)]
    gains = list(zip(*(proxy_si_sdri(model, cases) for model in models), strict=True))
    source_of = {cut.recording.file: pair[0].source for cut, pair in zip(cuts, outcomes, strict=True)}
    rng, rows = np.random.default_rng(seed), []
    for name, own in (*((label, [label]) for label in classes), (ALL_CLASSES, classes)):
        counts = [[Counts.of([each], own) for each in pair] for pair in outcomes]
        f1 = [[(2 * each.right, each.written + each.labelled) for each in pair] for pair in counts]
        rows += difference(name, "f1", [pair[0].source for pair in outcomes], np.array(f1, float), resamples, rng)
        chosen = [(case.file, pair) for case, pair in zip(cases, gains, strict=True) if case.label in own]
        sums = np.array([[(gain, 1) for gain in pair] for _, pair in chosen])
        # One recording's clearest sound may be anything.
        if len({file for file, _ in chosen}) > 1:
            sources = [source_of.get(file, file) for file, _ in chosen]
            rows += difference(name, "si_sdri", sources, sums, resamples, rng)
    return rows


def difference(
    label: str, figure: str, sources: Sequence[str], sums: Sums, resamples: int, rng: np.random.Generator
) -> list[Difference]:
    """Empty if there is nothing to measure. Whole sources are resampled."""
    if not (sources and sums[..., 1].any()):
        return []
    names, source_of = np.unique(sources, return_inverse=True)
    np.add.at(by_source := np.zeros((len(names), 2, 2)), source_of, sums)
    first, second = _ratios(by_source.sum(axis=0)).tolist()
    if (count := int(by_source[..., 1].any(axis=1).sum())) < FEWEST_SOURCES:
        return [Difference(label, figure, first, second, None)]
    drawn = np.tensordot(rng.multinomial(len(names), np.full(len(names), 1 / len(names)), resamples), by_source, 1)
    # Student's interval on the bootstrap's standard error. With few sources, its percentiles are far too narrow.
    error = np.diff(_ratios(drawn[drawn[..., 1].any(axis=1)])).std() * (count / (count - 1)) ** 0.5
    spread = float(stats.t.ppf(0.975, count - 1) * error)
    return [Difference(label, figure, first, second, (second - first - spread, second - first + spread))]


def _ratios(sums: Sums) -> NDArray[np.float64]:
    return np.asarray(sums[..., 0] / sums[..., 1].clip(1))
