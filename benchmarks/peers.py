"""Other people's separators with random weights, for parity tests and timing. See peers.txt."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

import soundfile
import soxr
import torch
from torch import Tensor, nn

from sepio.audio.float_wav import write_float_wav

USS_RATE_HZ, USS_SEGMENT_SECONDS, USS_QUERY_SIZE = 32_000, 2, 527
OPEN_UNMIX_RATE_HZ, OPEN_UNMIX_CHUNK_SECONDS = 44_100, 30


def peer(module: str) -> ModuleType:
    """Import one module without running its package's __init__, which downloads or needs torchaudio."""
    package = module.split(".")[0]
    sys.modules.setdefault(package, importlib.util.module_from_spec(importlib.util.find_spec(package)))
    return importlib.import_module(module)


def open_unmix(classes: int) -> nn.Module:
    """The size of umxhq, without its Wiener iteration, which would only slow it."""
    # It imports torchaudio for loading files alone.
    sys.modules.setdefault("torchaudio", ModuleType("torchaudio"))
    model = peer("openunmix.model")
    targets = {str(number): model.OpenUnmix(nb_bins=2049, hidden_size=512, max_bin=1487) for number in range(classes)}
    return model.Separator(targets, niter=0).eval()


def uss() -> nn.Module:
    return peer("uss.models.resunet").ResUNet30(1, 1, USS_QUERY_SIZE).eval()


def run_open_unmix(network: nn.Module, audio: Tensor) -> Tensor:
    """(sample,) -> (class, sample). It takes stereo only."""
    chunks = audio.split(OPEN_UNMIX_CHUNK_SECONDS * OPEN_UNMIX_RATE_HZ)
    return torch.cat([network(chunk.expand(1, 2, -1))[0].mean(dim=1) for chunk in chunks], dim=-1)


def run_uss(network: nn.Module, audio: Tensor, queries: Tensor) -> Tensor:
    """(sample,) and (class, feature) -> (class, sample), in segments without overlap as uss does."""
    segments = audio.view(-1, 1, USS_SEGMENT_SECONDS * USS_RATE_HZ)
    inputs = ({"mixture": segments, "condition": query.expand(len(segments), -1)} for query in queries)
    return torch.stack([network(each)["waveform"].flatten() for each in inputs])


def file_to_files(separate: Callable[[Tensor], Tensor], rate_hz: int, path: Path, out: Path) -> None:
    """The stems stay at the separator's own rate, as both peers leave them. The writer is ours, to be fair."""
    audio, file_rate_hz = soundfile.read(path, dtype="float32")
    if file_rate_hz != rate_hz:
        audio = soxr.resample(audio, file_rate_hz, rate_hz)
    out.mkdir()
    for number, stem in enumerate(separate(torch.from_numpy(audio))):
        with write_float_wav(out / f"{number}.wav", rate_hz, 1) as write:
            write(stem[None].numpy())
