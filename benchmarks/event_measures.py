"""How close the box, peak and level of `weaksep detect` come to those of the true stems.

    python -m benchmarks.event_measures FOLDER [--model everyday] [--rename crying_baby=baby]

FOLDER holds mixtures/NAME.wav and references/NAME/CLASS.wav. Each detection of a class that truly sounds during it is
measured three more times, over the same span and by the same code: on the true stem, on the mixture, and on the mixture
after spectral subtraction, which needs no separator.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import istft, stft

import weaksep
from sepmodels.files.model_file import load_separator
from sepmodels.inference.detections import Measures
from weaksep.detection.measures import SpectrumMeter
from weaksep.models import find_model

# A detection counts if it holds at least this share of its true stem's loudest tenth of a second.
TRUE_PEAK_SHARE = 0.01
# Twice the noise's mean power, so that little of it is left.
SUBTRACTED = 2.0


def read(path):
    audio, rate_hz = soundfile.read(path, dtype="float32", always_2d=True)
    return audio.T, rate_hz


def subtracted(mixture):
    """Power spectral subtraction, with each bin's noise taken from its median over the recording."""
    cells = stft(mixture, nperseg=512)[2]
    powers = np.abs(cells) ** 2 + 1e-30
    noise = np.median(powers, axis=-1, keepdims=True) / np.log(2)
    return istft(cells * np.sqrt((1 - SUBTRACTED * noise / powers).clip(0)))[1][:, : mixture.shape[1]]


def sounds_in(stem, span, rate_hz):
    energies = np.convolve(np.square(stem).sum(axis=0), np.ones(rate_hz // 10), "same")
    return energies[span.start : span.stop].max() > TRUE_PEAK_SHARE * energies.max()


def errors(found, true):
    """The overlap of the boxes, octaves between their edges and peaks, and dB between the levels."""
    low, high = np.transpose([found[:2], true[:2]])
    # Half a bin is added, since a box may begin at 0 Hz.
    octaves = np.abs(np.log2((np.array(found[:3]) + 16) / (np.array(true[:3]) + 16)))
    return max(0, high.min() - low.max()) / (high.max() - low.min()), *octaves, abs(found.snr_db - true.snr_db)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", default="everyday")
    parser.add_argument("--rename", action="append", default=[], metavar="CLASS=REFERENCE")
    given = parser.parse_args()
    names, splitter = dict(each.split("=") for each in given.rename), load_separator(find_model(given.model)).splitter()
    results = defaultdict(list)
    for row in weaksep.load(given.model).detect(given.folder / "mixtures").to_pylist():
        label = names.get(row["label"], row["label"])
        if not (reference := given.folder / "references" / Path(row["file"]).stem / f"{label}.wav").exists():
            continue
        (mixture, rate_hz), (stem, _) = read(given.folder / "mixtures" / row["file"]), read(reference)
        if not sounds_in(stem, span := range(round(row["onset"] * rate_hz), round(row["offset"] * rate_hz)), rate_hz):
            continue
        cleaned, measured = subtracted(mixture), {}
        ways = {"True": (stem, mixture - stem), "Mixture": (mixture, mixture), "Subtraction": (cleaned, mixture)}
        for way, (sound, rest) in ways.items():
            (meter := SpectrumMeter(splitter, rate_hz, span)).add(range(mixture.shape[1]), sound, rest)
            measured[way] = meter.measures()
        measured["Stem"] = Measures(row["low_hz"], row["high_hz"], row["peak_hz"], row["snr_db"], 0)
        true = measured.pop("True")
        for way, found in measured.items():
            results[way].append((*errors(found, true), found.snr_db - true.snr_db))
    print(f"{len(results['Stem'])} events. Each cell is the mean, and the median in brackets.")
    print("| Measured on | Overlap of the boxes | Low edge, octaves | High edge | Peak | Level, dB | Its bias |")
    for way, own in results.items():
        cells = (f"{np.mean(column):.2f} ({np.median(column):.2f})" for column in np.transpose(own))
        print("|", " | ".join([way, *cells]), "|")


if __name__ == "__main__":
    main()
