"""Score any tool's stems against references, both given as folders of files."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from sepio.audio import find_audio, open_audio
from sepmodels.base.errors import WeaksepError
from sepmodels.base.samples import Samples
from sepmodels.metrics.ratios import si_sdr


def score_folders(mixtures: Path, references: Path, estimates: Path) -> tuple[dict[str, Any], list[Path]]:
    """The scores, and the estimates that were missing and so counted as silent.

    The layout is `mixtures/<scene>.wav`, and `<scene>/<class>.wav` in the other two folders.
    """
    for folder in (mixtures, references, estimates):
        if not folder.is_dir():
            raise WeaksepError(f"{folder} is not a folder. Check the path.")
    mixture_paths = _by_stem(mixtures)
    gains: dict[str, list[float]] = defaultdict(list)
    inputs, missing = [], []
    for scene in sorted(path for path in references.iterdir() if path.is_dir() and not path.name.startswith(".")):
        if len(reference_paths := _by_stem(scene)) < 2:
            continue
        if scene.name not in mixture_paths:
            raise WeaksepError(
                f"{mixtures} has no mixture for {scene}. Add {scene.name}.wav, or remove the references."
            )
        mixture, rate_hz = _read(mixture_paths[scene.name])
        sources = {label: _read_like(path, mixture, rate_hz) for label, path in reference_paths.items()}
        sources = {label: source for label, source in sources.items() if source.any()}
        estimate_paths = _by_stem(estimates / scene.name)
        for label, reference in sources.items() if len(sources) >= 2 else ():
            if label in estimate_paths:
                estimate = _read_like(estimate_paths[label], mixture, rate_hz)
            else:
                estimate = np.zeros_like(mixture)
                missing.append(estimates / scene.name / f"{label}.wav")
            inputs.append(si_sdr(mixture.ravel(), reference.ravel()))
            gains[label].append(si_sdr(estimate.ravel(), reference.ravel()) - inputs[-1])
    if not gains:
        raise WeaksepError(f"No scene in {references} has two sources. Lay them out as <scene>/<class>.wav.")
    every = np.concatenate(list(gains.values()))
    scores = {
        "sources": len(every),
        "input_si_sdr": round(float(np.mean(inputs)), 2),
        "si_sdri_mean": round(float(every.mean()), 2),
        "si_sdri_median": round(float(np.median(every)), 2),
        "per_class": {label: round(float(np.mean(gains[label])), 2) for label in sorted(gains)},
    }
    return scores, missing


def _by_stem(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in find_audio(folder)}


def _read(path: Path) -> tuple[Samples, int]:
    file = open_audio(path)
    return np.concatenate(list(file.blocks()), axis=1), file.rate_hz


def _read_like(path: Path, mixture: Samples, mixture_hz: int) -> Samples:
    audio, rate_hz = _read(path)
    if (audio.shape, rate_hz) != (mixture.shape, mixture_hz):
        raise WeaksepError(
            f"{path} has {len(audio)} x {audio.shape[1]} samples at {rate_hz} Hz, but its mixture has "
            f"{len(mixture)} x {mixture.shape[1]} at {mixture_hz} Hz. Give both the same rate, channels and length."
        )
    return audio
