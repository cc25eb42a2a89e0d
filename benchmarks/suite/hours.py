"""`hours`: the classes of `field` in 16 recordings of an hour, in which tagged calls fill about 1% of the time.

Every recording is a site of its own, and none is without a class. It takes 1.8 GB. The new recordings are `field`'s.
"""

import shutil
from itertools import combinations

import numpy as np

from benchmarks.suite import field, layout
from benchmarks.suite.layout import FOLDS, RATE_HZ, amplitude, esc10, pick
from sepio.audio import read_mono

RECORDING_SECONDS, NOISES_PER_SITE = 3600, 3
CALLS_PER_TAG, UNLABELLED_SOUNDS = 15, 20


def steady_noise(rng, clip, samples):
    """At unit level."""
    noise = layout.extended(rng, np.trim_zeros(read_mono(clip, RATE_HZ)), samples)[RATE_HZ // 2 :][:samples]
    return noise / noise.std()


def _add_call(rng, recording, clips):
    """Returns its onset and offset in seconds."""
    source, size = np.trim_zeros(read_mono(pick(rng, clips), RATE_HZ)), field.CALL_SAMPLES
    call = source[max(min(np.abs(source).argmax() - size // 3, len(source) - size), 0) :][:size]
    call = call * np.hanning(len(call)).clip(max=1e-3) / 1e-3
    first = rng.integers(len(recording) - size)
    recording[first : first + len(call)] += call / call.std() * amplitude(rng.uniform(*field.CALL_DB))
    return first / RATE_HZ, (first + len(call)) / RATE_HZ


def lay_out(folder, split):
    field.lay_out(folder, split, "field")
    shutil.rmtree(folder / "recordings")
    rng, habitat, folds, labels = np.random.default_rng(1), field.HABITATS["field"], FOLDS[split][0], {}
    noises = [list(rng.permutation(esc10(number, folds))) for number in habitat.noises]
    # Voices, and ticking clocks and sneezes.
    unlabelled = layout.speech(split)[0], esc10(5, folds) + esc10(6, folds)
    singles, pairs = list(combinations(habitat.classes, 1)), list(combinations(habitat.classes, 2))
    for site, tags in enumerate(rng.permutation(np.array([*singles, *singles, *pairs, pairs[0], pairs[-1]], object))):
        name, samples = f"site{site:02d}.wav", RECORDING_SECONDS * RATE_HZ // NOISES_PER_SITE
        own_noises = noises[site % len(noises)]
        recording = np.concatenate([steady_noise(rng, own_noises.pop(), samples) for _ in range(NOISES_PER_SITE)])
        labels[name] = [
            (label, *_add_call(rng, recording, esc10(habitat.classes[label], folds)))
            for label in tags
            for _ in range(CALLS_PER_TAG)
        ]
        for turn in range(UNLABELLED_SOUNDS):
            _add_call(rng, recording, unlabelled[turn % len(unlabelled)])
        layout.write_audio(folder / "recordings" / name, 0.9 * recording / np.abs(recording).max(), "PCM_16")
    layout.write_labels(folder, labels)
