"""Write a scene as a JAMS file that `scaper.generate_from_jams` renders."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import soundfile

from sepio.audio import soundfile_path
from sepmodels.base.atomic import atomic
from sepmodels.base.classes import BACKGROUND
from stages.data.dataset.mixing import FADE_SECONDS
from stages.data.dataset.records import DatasetInfo
from stages.synthesize.scenes import Placement

# Scaper truncates seconds to samples; a quarter of a sample keeps rounding errors from losing one.
NUDGE_SAMPLES = 0.25
ROLES = ("foreground", "background")


def write_jams(path: Path, scene: Sequence[Placement], info: DatasetInfo) -> None:
    """The sources go into foreground/ and background/ beside the file, which names them by relative paths."""
    reference_lufs = next((placement.lufs for placement in scene if placement.label == BACKGROUND), -50.0)
    seconds = (info.clip_samples + NUDGE_SAMPLES) / info.rate_hz
    for role in ROLES:
        (path.parent / role).mkdir(parents=True, exist_ok=True)
    scaper = {
        "duration": seconds,
        "original_duration": seconds,
        "fg_path": "foreground",
        "bg_path": "background",
        "protected_labels": [],
        "sr": info.rate_hz,
        "ref_db": reference_lufs,
        "n_channels": 1,
        "fade_in_len": FADE_SECONDS,
        "fade_out_len": FADE_SECONDS,
        "reverb": None,
    }
    annotation = {
        "namespace": "scaper",
        "time": 0,
        "duration": seconds,
        "annotation_metadata": {"data_source": "weaksep synthesize", "corpus": info.corpus},
        "data": [_observation(path.parent, placement, info.rate_hz, reference_lufs) for placement in scene],
        "sandbox": {"scaper": scaper},
    }
    document = {"annotations": [annotation], "file_metadata": {"duration": seconds, "jams_version": "0.3.4"}}
    with atomic(path) as partial:
        partial.write_text(json.dumps(document, indent=2))


def _observation(folder: Path, placement: Placement, rate_hz: int, reference_lufs: float) -> dict[str, Any]:
    role = ROLES[placement.label == BACKGROUND]
    source = Path(role, placement.label, f"{hashlib.sha256(placement.source.tobytes()).hexdigest()[:16]}.wav")
    if not (folder / source).exists():
        with atomic(folder / source) as partial:
            soundfile.write(soundfile_path(partial), placement.source, rate_hz, "FLOAT")
    start, onset, duration = (
        (samples + NUDGE_SAMPLES) / rate_hz
        for samples in (placement.source_start_sample, placement.onset_sample, placement.samples)
    )
    value = {
        "label": placement.label,
        "source_file": source.as_posix(),
        "source_time": start,
        "event_time": onset,
        "event_duration": duration,
        "snr": placement.lufs - reference_lufs,
        "role": role,
        "pitch_shift": None,
        "time_stretch": None,
    }
    return {"time": onset, "duration": duration, "value": value, "confidence": 1.0}
