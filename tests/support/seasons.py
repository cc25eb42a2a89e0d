"""Synthetic field recordings: a few short calls each, over their site's noise, rumble and DC offset."""

import numpy as np
from scipy.signal import butter, sosfilt

from tests.support.sounds import write

RATE = 8000


def call_of(rng, label):
    seconds = np.arange(int(rng.uniform(0.3, 0.5) * RATE)) / RATE
    hz = {
        "owl": rng.uniform(500, 600) + 0 * seconds,
        "wren": rng.uniform(2300, 2600) + 400 * np.sin(60 * seconds),
        "passer-by": rng.uniform(1000, 1100) + 1200 * seconds,
    }[label]
    return np.sin(2 * np.pi * hz.cumsum() / RATE) * np.hanning(len(seconds)) ** 0.5


def recording(seed, labels, seconds=8):
    """The mixture and its stems. `hum` never stops, and the passer-by, who has no label, has no stem."""
    rng, site, samples = np.random.default_rng(seed), seed % 3, seconds * RATE
    colour, rumble = (butter(order, hz, fs=RATE, output="sos") for order, hz in ((1, 600 * 2**site), (4, 40)))
    noise = sosfilt(colour, rng.standard_normal(samples))
    mixture = noise / noise.std() + 30 * sosfilt(rumble, rng.standard_normal(samples)) + 2
    stems = {label: np.zeros(samples) for label in (*labels, *["passer-by"] * (seed % 2))}
    for label, stem in stems.items():
        if label == "hum":
            phase = 2 * np.pi * rng.uniform(1580, 1620) * np.arange(samples) / RATE
            stem += np.sin(phase) + np.sin(2 * phase)
            continue
        for _ in range(2):
            call = rng.uniform(2, 6) * call_of(rng, label)
            stem[rng.integers(samples - len(call)) :][: len(call)] += call
    return 0.02 * (mixture + sum(stems.values())), {label: 0.02 * stems[label] for label in labels}


def season(folder, tag_sets, count, seconds=8):
    """Write recordings that take the sets of tags in turn, and return the corpus's settings."""
    rows = ["file,tags"]
    for number in range(count):
        tags = tag_sets[number // 3 % len(tag_sets)]
        write(folder / "audio" / f"{number}.wav", recording(number, tags, seconds)[0], RATE)
        rows.append(f"{number}.wav,{';'.join(tags)}")
    (folder / "tags.csv").write_text("\n".join(rows))
    return {"audio": str(folder / "audio"), "labels": str(folder / "tags.csv")}
