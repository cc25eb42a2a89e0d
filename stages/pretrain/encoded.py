"""A frozen encoder hears each clip once. Its vectors stay in the stage's work folder while the head is trained."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
import torch
from filelock import FileLock
from safetensors.torch import load_file
from torch import Tensor

from sepio.labels.records import Split
from sepmodels.base.atomic import atomic
from sepmodels.base.device import best_device
from sepmodels.files.model_file import save_model
from sepmodels.taggers.detectors.model import Detector, DetectorSpec
from stages.data.dataset.reader import Clips
from stages.runtime.disk_check import require_disk_space
from stages.runtime.fanout import fan_out
from stages.runtime.workspace import Workspace

CLIPS_PER_FILE = 100


class Encoded:
    """Some clips of one split."""

    def __init__(self, indices: Sequence[int], files: Sequence[Path]) -> None:
        self._positions, self._files = {index: position for position, index in enumerate(indices)}, files

    def vectors(self, indices: Iterable[int]) -> Tensor:
        """(batch, window, feature)"""
        places = (divmod(self._positions[index], CLIPS_PER_FILE) for index in indices)
        return torch.from_numpy(np.stack([np.load(self._files[file], mmap_mode="r")[row] for file, row in places]))


def encode(
    title: str, detector: Detector, workspace: Workspace, wanted: Mapping[Split, Sequence[int]]
) -> dict[Split, Encoded]:
    jobs = [
        (split, indices[start : start + CLIPS_PER_FILE])
        for split, indices in wanted.items()
        for start in range(0, len(indices), CLIPS_PER_FILE)
    ]
    model = workspace.work / "encoder.safetensors"
    workspace.work.mkdir(parents=True, exist_ok=True)
    # Of several training processes, one does the work and the others find it done.
    with FileLock(workspace.work / "encoding.lock"):
        clip_bytes = _vectors(detector, torch.zeros(detector.spec.clip_samples)).nbytes
        written = sum(path.stat().st_size for path in workspace.work.glob("*.npy"))
        need_bytes = clip_bytes * sum(map(len, wanted.values())) - written
        require_disk_space(workspace.work, need_bytes, "The encoder's vectors need")
        save_model(detector, model)
        # A branch of the hub may have moved since an interrupted attempt.
        version = detector.spec.model_dump_json()
        work = partial(_encode_clips, workspace, model, version)
        files = fan_out(title, work, jobs, workspace.work, lambda job: (job, version), uses_torch=True)
    _open.cache_clear()
    return {
        split: Encoded(indices, [file for file, job in zip(files, jobs, strict=True) if job[0] == split])
        for split, indices in wanted.items()
    }


@lru_cache(maxsize=1)
def _open(outputs: Path, model: Path, version: str, split: Split) -> tuple[Clips, Detector]:
    """Once per process and split."""
    # `load_model` reaches every kind of model, so an edit to any separator would make the taggers stale.
    (detector := DetectorSpec.model_validate_json(version).build()).load_state_dict(load_file(model))
    return Clips(outputs, split, "clip_labels"), detector.eval().to(best_device())


def _encode_clips(workspace: Workspace, model: Path, version: str, job: tuple[Split, Sequence[int]]) -> Path:
    split, indices = job
    clips, detector = _open(workspace.outputs, model, version, split)
    vectors = [_vectors(detector, torch.from_numpy(clips.audio(index)).to(best_device())).cpu() for index in indices]
    with atomic(path := workspace.work / f"{split}-{indices[0]}.npy") as partial_path:
        np.save(partial_path, torch.stack(vectors).numpy())
    return path


@torch.no_grad()
def _vectors(detector: Detector, audio: Tensor) -> Tensor:
    """(sample,) -> (window, feature)"""
    vectors: Tensor = detector.network.get_submodule("backbone")(detector.features(audio[None]))[0]
    return vectors
