"""Audio and spectrograms of a few test cases."""

import hashlib
from pathlib import Path
from typing import Any

from scipy.io import wavfile

from sepio.filenames import distinct, file_stem
from sepmodels.base.samples import Samples
from stages.evaluate.cases import Case
from stages.evaluate.figures import save_spectrogram
from stages.evaluate.scores import SourceScore

LONGEST_SECONDS = 10


def save_example(folder: Path, case: Case, scores: list[SourceScore], rate_hz: int) -> dict[str, Any]:
    """Write mixtures/, references/ and stems/ as `weaksep score` reads them, and return their index for the report."""
    start = max(0, (len(case.mixture) - LONGEST_SECONDS * rate_hz) // 2)
    middle = slice(start, start + LONGEST_SECONDS * rate_hz)

    def save(name: str, audio: Samples) -> dict[str, str]:
        files = {"audio": f"{name}.wav", "picture": f"spectrograms/{name}.jpg"}
        for file in files.values():
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
        wavfile.write(folder / files["audio"], rate_hz, audio[middle])
        save_spectrogram(folder / files["picture"], audio[middle], case.mixture[middle])
        return files

    sources = [
        {
            "label": score["label"],
            "si_sdri": score["si_sdri"],
            "reference": save(f"references/{case.key}/{name}", case.references[score["label"]]),
            "estimate": save(f"stems/{case.key}/{name}", case.estimates[score["label"]]),
        }
        for score, name in zip(scores, distinct(file_stem(score["label"]) for score in scores), strict=True)
    ]
    return {
        "fingerprint": hashlib.sha256(case.mixture.tobytes()).hexdigest()[:12],
        "mixture": save(f"mixtures/{case.key}", case.mixture),
        "sources": sources,
    }
