"""The Scaper engine (Salamon et al. 2017): each scene goes through its JAMS file."""

import shutil
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

import numpy as np

from sepio.audio import Samples
from sepmodels.base.errors import WeaksepError
from stages.data.dataset.records import DatasetInfo
from stages.synthesize.jams import ROLES, write_jams
from stages.synthesize.scenes import Placement


def import_scaper() -> ModuleType:
    remedy = "Install sox and its headers (Debian: sox libsox-dev), then the `scaper` extra; or use engine: native."
    try:
        import scaper
        import sox
    except ImportError as error:
        raise WeaksepError(f"The scaper engine needs Scaper. {remedy}") from error
    if not shutil.which("sox"):
        raise WeaksepError(f"The scaper engine needs the sox program. {remedy}")
    # Scaper prefers soxbindings, which is reported to corrupt audio on Linux.
    scaper.core.sox = sox
    module: ModuleType = scaper
    return module


def render(scene: Sequence[Placement], info: DatasetInfo) -> dict[str, Samples]:
    """A (sample,) stem for each class in the scene."""
    scaper = import_scaper()
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        # Float stems cannot clip.
        warnings.filterwarnings("ignore", "Soundscape audio is clipping")
        write_jams(path := Path(scratch, "scene.jams"), scene, info)
        foreground, background = (str(path.parent / role) for role in ROLES)
        _, jam, _, events = scaper.generate_from_jams(str(path), fg_path=foreground, bg_path=background)
    stems = {placement.label: np.zeros(info.clip_samples, np.float32) for placement in scene}
    for observation, event in zip(jam.annotations[0].data, events, strict=True):
        stems[observation.value["label"]] += event[:, 0]
    return stems
