"""The proxy SI-SDRi: a separation score that needs no stems.

The clearest calls of held-out recordings are cleaned by a fixed noise gate, and mixed at a lower SNR into held-out
recordings that lack their classes. What the gate got wrong then lies under the new noise, so the cleaned call can stand
in for a true stem, and a model gains by removing noise.
"""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sepmodels.base.samples import Samples
from sepmodels.inference.streaming import Splitter, separate_array
from sepmodels.metrics.ratios import si_sdr
from stages.data.dataset.reader import Clips
from stages.held_out.noise_profiles import ProfiledCut, profiled_cuts

FEWEST_FRAMES, FOREGROUND_FRAMES, BACKGROUND_FRAMES = 16, 160, 512
EVENTS_PER_CUT, FEWEST_SEARCHED, MOST_USES = 3, 12, 8
# Of a call's power over the noise's. Anything fainter may be the noise itself; anything clearer is clear enough.
FAINTEST, CLEAR = 0.1, 30.0
# Later calls of a cut must reach this share of its first.
LEAST_SHARE = 0.1
LOWERED_DB, HIGHEST_DB, STATIONARY_DB = (3.0, 9.0), (0.0, 12.0), (-5.0, 5.0)
OVERLAID_SHARE = 0.5
BACKGROUND_TRIES = 30
# Now and then the clearest sound of a recording is not what its tag names, and a good model rightly drops it.
# A higher limit would forgive masks that are too sharp.
LEAST_GAIN_DB = -10.0


class ProxyMixture(NamedTuple):
    label: str
    """The class that it was chosen for."""
    classes: frozenset[str]
    """All that the labels allow it to hold."""
    file: str
    """Where the call came from."""
    rate_hz: int
    mixture: Samples
    reference: Samples
    weights: Samples
    """(freq,) factors on power, under which it is scored."""

    def gain(self, estimate: Samples) -> float:
        """The SI-SDR improvement in dB."""
        after, before, reference = _weighted(np.stack([estimate, self.mixture, self.reference]), self.weights)
        return max(si_sdr(after, reference) - si_sdr(before, reference), LEAST_GAIN_DB)


class ClassScore(NamedTuple):
    db: float
    cases: int
    alone: bool
    by_file: Sequence[float]
    """The mean for each recording that gave calls."""


class Foreground(NamedTuple):
    cut: ProfiledCut
    classes: frozenset[str]
    start_frame: int
    kept: NDArray[np.bool_]
    """(frame,)"""
    prominence: float
    floor_share: Samples | None = None
    """(freq,), for a stationary class."""

    @property
    def priority(self) -> float:
        return float(min(self.prominence, CLEAR) ** 0.5 / len(self.classes) ** 2)


def proxy_mixtures(
    clips: Clips, most: int, seed: int, stationary: Mapping[str, Samples] | None = None
) -> list[ProxyMixture]:
    """Up to `most`, shared evenly among the classes. The `stationary` ones keep their (freq,) shares of the floor."""
    rng = np.random.default_rng(seed)
    cuts = profiled_cuts(clips, rng)
    labels = rng.permutation(sorted({label for cut in cuts for label in cut.classes})).tolist()
    made: list[ProxyMixture] = []
    for number, label in enumerate(labels[:most]):
        wanted = len(range(number, most, len(labels)))
        holding = sorted((each for each in cuts if label in each.classes), key=lambda each: len(each.tags))
        if (floor_share := (stationary or {}).get(label)) is None:
            # The clearest sound in a few minutes of a tagged hour is seldom its call.
            holding = [
                each
                for each in holding
                if label not in each.tags or each.recording.samples <= FEWEST_SEARCHED * each.samples
            ]
        foregrounds = [
            foreground
            for cut in holding[: max(FEWEST_SEARCHED, wanted)]
            for foreground in (
                _clearest_events(cut, label) if floor_share is None else [_stationary_event(cut, label, floor_share)]
            )
        ]
        # Each use halves a call's priority, so the best are used most, and not alone.
        turns = sorted(
            ((foreground.priority / 2**use, foreground) for foreground in foregrounds for use in range(MOST_USES)),
            key=lambda t: -t[0],
        )
        mixed = (_mix(label, foreground, cuts, rng) for _, foreground in turns[: 4 * wanted])
        made += islice(filter(None, mixed), wanted)
    return made


def proxy_si_sdri(model: Splitter, cases: Sequence[ProxyMixture]) -> list[float]:
    """For each, what the sum of its classes' stems gains."""
    gains = []
    for case in cases:
        stems = separate_array(model, case.mixture[None], case.rate_hz)[:-1, 0]
        gains.append(case.gain(stems[[label in case.classes for label in model.spec.classes]].sum(axis=0)))
    return gains


def mean_proxy_si_sdri(model: Splitter, cases: Sequence[ProxyMixture]) -> float:
    """The mean SI-SDR improvement in dB, over one or more."""
    return float(np.mean(proxy_si_sdri(model, cases)))


def scores_by_class(model: Splitter, cases: Sequence[ProxyMixture]) -> dict[str, ClassScore]:
    """Each class on the cases with the fewest other classes, so that it gets no credit for another's sound."""
    gains = {}
    for label in sorted({case.label for case in cases}):
        fewest = min(len(case.classes) for case in cases if case.label == label)
        own = [case for case in cases if case.label == label and len(case.classes) == fewest]
        scored, files = np.array(proxy_si_sdri(model, own)), np.array([case.file for case in own])
        by_file = [float(scored[files == file].mean()) for file in np.unique(files)]
        gains[label] = ClassScore(float(scored.mean()), len(own), fewest == 1, by_file)
    return gains


def _clearest_events(cut: ProfiledCut, label: str) -> list[Foreground]:
    """The most prominent windows in which the labels allow the class, with as few others as can be."""
    allowed = cut.frames_of(label)
    alone = allowed & ~np.any([cut.frames_of(each) for each in cut.classes - cut.tags - {label}], axis=0)
    if 4 * alone.sum() >= allowed.sum():
        allowed = alone
    size, foregrounds = min(FOREGROUND_FRAMES, len(allowed) - 1), list[Foreground]()
    left = cut.prominence * allowed
    for _ in range(EVENTS_PER_CUT):
        start = int(np.convolve(left, np.hanning(size + 2)[1:-1] ** 0.5, "valid").argmax())
        window = slice(start, start + size)
        kept = allowed[window].copy()
        prominence = _while_sounding(left[window])
        if prominence < max(FAINTEST, LEAST_SHARE * foregrounds[0].prominence if foregrounds else 0):
            break
        classes = frozenset(each for each in cut.classes if (cut.frames_of(each)[window] & kept).any())
        foregrounds.append(Foreground(cut, classes, start, kept, prominence))
        left[window], allowed[window] = 0, False
    return foregrounds


def _stationary_event(cut: ProfiledCut, label: str, floor_share: Samples) -> Foreground:
    """The window that the class's labels fill best."""
    allowed = cut.frames_of(label)
    size, hop = min(BACKGROUND_FRAMES + 1, len(allowed) - 1), cut.options.hop_samples
    start = int(np.convolve(allowed, np.ones(size), "valid").argmax())
    return Foreground(cut, cut.classes_in(start * hop, size * hop), start, np.ones(size, bool), CLEAR, floor_share)


def _while_sounding(powers: Samples) -> float:
    """The mean over the frames within 20 dB of the loudest. A click is spread over more, or clicks would win."""
    return float(powers.sum() / max((powers >= powers.max() / 100).sum(), FEWEST_FRAMES))


def _mix(
    label: str, foreground: Foreground, cuts: Sequence[ProfiledCut], rng: np.random.Generator
) -> ProxyMixture | None:
    overlaid = rng.random() < OVERLAID_SHARE
    if not (place := _background(foreground, cuts, overlaid, rng)):
        return None
    (background, start, samples), origin, hop = place, foreground.cut, foreground.cut.options.hop_samples
    # A stationary class is its recording's noise floor, and must not be turned down as such.
    weights = np.minimum(origin.weights, background.weights) if foreground.floor_share is None else background.weights
    under = background.centred(start, samples)
    if foreground.floor_share is not None:
        sound = origin.foreground(foreground.start_frame, foreground.kept, foreground.floor_share)[:samples]
        level_db = rng.uniform(*STATIONARY_DB)
    else:
        sound = origin.foreground(foreground.start_frame, foreground.kept)
        # Where the background is shorter than the call, the call's loudest part.
        sound = sound[np.clip(np.abs(sound).argmax() - samples // 2, 0, max(len(sound) - samples, 0)) :][:samples]
        level_db = min(10 * np.log10(foreground.prominence) - rng.uniform(*LOWERED_DB), rng.uniform(*HIGHEST_DB))
    own, others = (_frame_powers(_weighted(audio, weights), hop) for audio in (sound, under))
    if not own.any() or not others.any():
        return None
    slack = samples - len(sound)
    offset = int(np.clip((others.argmax() - own.argmax()) * hop, 0, slack) if overlaid else rng.integers(slack + 1))
    # Between events a background may be silent, and then it has no noise to measure against.
    noise = max(float(np.median(others)), float(others.mean()) / CLEAR)
    reference = (
        np.pad(sound, (offset, slack - offset)) * float(10 ** (level_db / 10) * noise / _while_sounding(own)) ** 0.5
    )
    return ProxyMixture(
        label,
        foreground.classes,
        origin.recording.file,
        origin.rate_hz,
        under + reference,
        reference,
        weights,
    )


def _background(
    foreground: Foreground, cuts: Sequence[ProfiledCut], overlaid: bool, rng: np.random.Generator
) -> tuple[ProfiledCut, int, int] | None:
    """A cut, and the start and length of a window in it whose labels lack the call's classes."""
    hop = foreground.cut.options.hop_samples
    free = [each for each in cuts if not each.tags & foreground.classes]
    for _ in range(BACKGROUND_TRIES if free else 0):
        background = free[rng.integers(len(free))]
        samples = min(BACKGROUND_FRAMES * hop, background.samples)
        odds = np.sqrt(background.prominence, dtype=np.float64) * overlaid + 1e-3
        start = int(
            np.clip(rng.choice(len(odds), p=odds / odds.sum()) * hop - samples // 2, 0, background.samples - samples)
        )
        if not background.classes_in(start, samples) & foreground.classes:
            return background, start, samples
    if foreground.floor_share is not None or len(foreground.cut.recording.clips.info.classes) > 1:
        return None
    # Where the only class is in every recording, the calmest half of one has to do.
    background = cuts[int(rng.integers(len(cuts)))]
    frames = min(BACKGROUND_FRAMES, background.samples // hop // 2)
    return (
        background,
        int(np.convolve(background.prominence[:-2], np.ones(frames), "valid").argmin()) * hop,
        frames * hop,
    )


def _frame_powers(audio: Samples, hop: int) -> Samples:
    return np.asarray(np.square(audio[: len(audio) // hop * hop]).reshape(-1, hop).mean(axis=1))


def _weighted(audio: Samples, weights: Samples) -> Samples:
    """(..., sample), filtered by (freq,) factors on power."""
    spectrum = fft.rfft(audio, size := fft.next_fast_len(audio.shape[-1], real=True))
    factors = np.interp(np.linspace(0, len(weights) - 1, spectrum.shape[-1]), np.arange(len(weights)), weights**0.5)
    return np.asarray(fft.irfft(spectrum * factors.astype(np.float32), size)[..., : audio.shape[-1]])
