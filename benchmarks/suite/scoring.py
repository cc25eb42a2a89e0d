"""Score the stems that `weaksep separate` wrote for a collection's new recordings, without `--all`."""

import csv
from pathlib import Path
from statistics import fmean

import numpy as np
import soundfile
from sklearn.metrics import average_precision_score

from benchmarks.suite import layout
from sepmodels.metrics.ratios import si_sdr

EVENT_MARGIN_SECONDS = 0.05


def score(collection, stems):
    mixtures, references = sorted((collection / "new/mixtures").iterdir()), collection / "new/references"
    written = {(path.parent.name, path.stem) for path in stems.glob("*/*.wav") if path.stem != "background"}
    if references.exists():
        present = {(path.parent.name, path.stem) for path in references.glob("*/*.wav")}
        return _detection(present, written) | _separation(mixtures, references, stems)
    events = layout.read_events(collection / "new/events.csv")
    present = {(path.stem, label) for path in mixtures for label, _, _ in events[path.name]}
    shares = [
        _share_in_events(stems / path.stem / f"{label}.wav", label, events[path.name])
        for path in mixtures
        for name, label in present & written
        if name == path.stem
    ]
    return _detection(present, written) | {"energy_in_events": fmean(shares or [0])}


def ranking_scores(collection, held_out, table):
    """How well the confidences that `weaksep tag` printed rank the recordings. Unlike F1, that needs no threshold.

    The new recordings hold few tags, so a second figure also counts the `held_out` ones, which are file names.
    """
    new, peaks = layout.read_events(collection / "new/events.csv"), {}
    for row in csv.DictReader(table.splitlines()):
        key = Path(row["file"]).name, row["label"]
        peaks[key] = max(peaks.get(key, 0), float(row["confidence"]))
    labelled = layout.read_events(collection / "events.csv")
    return {
        "map": _mean_average_precision(new, peaks),
        "map_with_held_out": _mean_average_precision(new | {name: labelled[name] for name in held_out}, peaks),
    }


def _mean_average_precision(events, peaks):
    tags = {name: {label for label, _, _ in own} for name, own in events.items()}
    return fmean(
        average_precision_score([label in own for own in tags.values()], [peaks.get((name, label), 0) for name in tags])
        for label in set().union(*tags.values())
    )


def _detection(present, written):
    """Both are sets of (recording, class)."""
    right = len(present & written)
    return {
        "precision": right / max(len(written), 1),
        "recall": right / len(present),
        "f1": 2 * right / (len(present) + len(written)),
    }


def _separation(mixtures, references, stems):
    """SI-SDRi over all true sources. One whose stem was not written gains 0 dB."""
    gains = {}
    for path in mixtures:
        mixture = soundfile.read(path)[0]
        for reference in sorted((references / path.stem).glob("*.wav")):
            source, stem = soundfile.read(reference)[0], stems / path.stem / reference.name
            estimate = soundfile.read(stem)[0] if stem.exists() else mixture
            gains.setdefault(reference.stem, []).append(si_sdr(estimate, source) - si_sdr(mixture, source))
    return {
        "si_sdri": fmean(gain for own in gains.values() for gain in own),
        "si_sdri_by_class": {label: fmean(own) for label, own in sorted(gains.items())},
    }


def _share_in_events(path, label, events):
    stem, rate_hz = soundfile.read(path)
    seconds, inside = np.arange(len(stem)) / rate_hz, np.zeros(len(stem), bool)
    for own, onset, offset in events:
        if own == label:
            inside |= (seconds >= onset - EVENT_MARGIN_SECONDS) & (seconds < offset + EVENT_MARGIN_SECONDS)
    return float(np.square(stem[inside]).sum() / (np.square(stem).sum() + 1e-30))
