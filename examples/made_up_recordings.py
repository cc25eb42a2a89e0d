"""Make up the field recordings that docs/tutorial.md uses.

    python examples/made_up_recordings.py FOLDER

An owl, a wren and a frog call now and then over each site's noise, and a squeaking gate is heard that nobody labels.
FOLDER gets recordings/ and labels.csv to train on, and season/, from two further sites, with its true events in
season.csv.
"""

import argparse
import csv
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import butter, sosfilt

RATE_HZ = 16000
TAG_SETS = (["owl"], ["wren"], ["frog"], ["owl", "wren"], ["wren", "frog"], ["owl", "frog"], [])
TRAINING_SITES, NEW_SITES = 16, ("meadow", "pond")

Event = tuple[str, float, float]


def call(rng: np.random.Generator, label: str) -> np.ndarray:
    """Each call has a pitch and a length of its own."""
    seconds = np.arange(int(rng.uniform(0.4, 0.7) * RATE_HZ)) / RATE_HZ
    hz = {
        "owl": 500 - 60 * seconds,
        "wren": 4200 + 500 * np.sin(2 * np.pi * 10 * seconds),
        "frog": 1500 + 0 * seconds,
        "gate": 2300 + 900 * seconds,
    }[label] * rng.uniform(0.93, 1.07)
    pulses = np.sin(2 * np.pi * 12 * seconds) ** 2 if label == "frog" else 1
    return np.sin(2 * np.pi * hz.cumsum() / RATE_HZ) * pulses * np.hanning(len(seconds)) ** 0.5


def record(rng: np.random.Generator, path: Path, site: int, labels: list[str], seconds: int) -> list[Event]:
    """Write a recording in which each class calls twice, and return those calls."""
    colour = butter(1, 600 + 500 * (site % 4), fs=RATE_HZ, output="sos")
    audio = sosfilt(colour, rng.standard_normal(seconds * RATE_HZ))
    audio /= audio.std()
    events = []
    for label in [*labels, *labels, *["gate"] * (rng.random() < 0.4)]:
        sound = rng.uniform(1.5, 4) * call(rng, label)
        start = rng.integers(len(audio) - len(sound))
        audio[start : start + len(sound)] += sound
        events.append((label, round(start / RATE_HZ, 2), round((start + len(sound)) / RATE_HZ, 2)))
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, 0.03 * audio, RATE_HZ)
    return sorted((event for event in events if event[0] != "gate"), key=lambda event: event[1])


def write_table(path: Path, rows: list[tuple[object, ...]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def main(folder: Path) -> None:
    if folder.exists():
        raise SystemExit(f"{folder} exists already, and is left as it is. Choose a new folder.")
    rng = np.random.default_rng(0)

    tags: list[tuple[object, ...]] = [("file", "tags", "site")]
    for site in range(TRAINING_SITES):
        for number, labels in enumerate(TAG_SETS):
            name = f"site{site + 1}_{number + 1}.wav"
            record(rng, folder / "recordings" / name, site, labels, seconds=6)
            tags.append((name, ";".join(labels), f"site{site + 1}"))
    write_table(folder / "labels.csv", tags)

    events: list[tuple[object, ...]] = [("file", "label", "onset", "offset")]
    for site, place in enumerate(NEW_SITES):
        for hour, labels in enumerate(TAG_SETS[3 - 3 * site :][:3], start=4):
            name = f"{place}/20240511_{hour:02d}0000.wav"
            events += [(name, *event) for event in record(rng, folder / "season" / name, site, labels, seconds=20)]
    write_table(folder / "season.csv", events)
    print(f"Wrote {len(tags) - 1} tagged recordings, and a season with {len(events) - 1} calls, to {folder}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="a new folder")
    main(parser.parse_args().folder)
