"""Lay out a few long recordings in which tagged calls fill about 1% of the time, from ESC-10's folds 1 to 4.

    python -m benchmarks.long_recordings OUT [--seed N]

It reads esc10/ and librispeech/ under WEAKSEP_DATA, and writes 1.8 GB: OUT/recordings, tags.csv and events.csv. Every
recording is a site of its own, and none is without a class.
"""

import argparse
import csv
import os
from itertools import combinations
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.steady_class import RATE_HZ, shuffled
from stages.data.audio import read_mono

CLASSES = {"dog": "001", "baby": "004", "chainsaw": "008", "rooster": "009"}
NOISES = ("002", "003", "007", "010")
UNLABELLED = ("librispeech/train-clean-100/*.flac", "esc10/00[56]*/[1-4]-*.ogg")
RECORDING_SECONDS, NOISES_PER_SITE = 3600, 3
CALLS_PER_TAG, UNLABELLED_SOUNDS, CALL_SECONDS, LEVELS_DB = 15, 20, 3, (-3, 20)


def clips(pattern):
    return sorted(Path(os.environ["WEAKSEP_DATA"]).glob(pattern))


def add_call(rng, recording, paths):
    """Returns its onset and offset in seconds."""
    source, size = np.trim_zeros(read_mono(paths[rng.integers(len(paths))], RATE_HZ)), CALL_SECONDS * RATE_HZ
    call = source[max(min(np.abs(source).argmax() - size // 3, len(source) - size), 0) :][:size]
    call = call * np.hanning(len(call)).clip(max=1e-3) / 1e-3
    first = rng.integers(len(recording) - size)
    recording[first : first + len(call)] += call / call.std() * 10 ** (rng.uniform(*LEVELS_DB) / 20)
    return first / RATE_HZ, (first + len(call)) / RATE_HZ


def main(out, seed):
    rng, tags, events = np.random.default_rng(seed), [("file", "tags")], [("file", "label", "onset", "offset")]
    (out / "recordings").mkdir(parents=True)
    noises = [list(rng.permutation(clips(f"esc10/{number}*/[1-4]-*.ogg"))) for number in NOISES]
    singles, pairs = list(combinations(CLASSES, 1)), list(combinations(CLASSES, 2))
    for number, own in enumerate(rng.permutation(np.array([*singles, *singles, *pairs, pairs[0], pairs[-1]], object))):
        name, samples = f"site{number:02d}.wav", RECORDING_SECONDS * RATE_HZ // NOISES_PER_SITE
        parts = [shuffled(rng, noises[number % len(noises)].pop(), samples) for _ in range(NOISES_PER_SITE)]
        recording = np.concatenate(parts)
        for label in own:
            paths = clips(f"esc10/{CLASSES[label]}*/[1-4]-*.ogg")
            events += [(name, label, *add_call(rng, recording, paths)) for _ in range(CALLS_PER_TAG)]
        for turn in range(UNLABELLED_SOUNDS):
            add_call(rng, recording, clips(UNLABELLED[turn % len(UNLABELLED)]))
        soundfile.write(out / "recordings" / name, 0.9 * recording / np.abs(recording).max(), RATE_HZ, "PCM_16")
        tags.append((name, "; ".join(own)))
    for table, rows in (("tags.csv", tags), ("events.csv", events)):
        with (out / table).open("w", newline="") as file:
            csv.writer(file).writerows(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    main(**vars(parser.parse_args()))
