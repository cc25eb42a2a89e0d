"""Peak memory and disk of `weaksep separate`, on Linux: python -m benchmarks.footprint ESC50_FOLDER [CASE...]

The recordings are ESC-50 clips of five classes, one after another. Disk is polled, and counts files without a name too.
"""

import argparse
import os
import subprocess
import tempfile
import time
from contextlib import suppress
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from sepio.audio import read_mono
from sepmodels.files.model_file import load_separator, save_model
from sepmodels.files.shipped import shipped_models

CLIP_SECONDS, POLL_SECONDS = 5, 0.05
# Dog, rooster, rain, crying baby and siren.
TARGETS = (0, 1, 10, 20, 42)
MANY_CLASSES = 1000


class Case(NamedTuple):
    model: str
    seconds: int
    rate_hz: int
    channels: int
    flags: tuple[str, ...] = ()


CASES = {
    "long": Case("everyday", 7200, 16_000, 1),
    "short": Case("everyday", 600, 16_000, 1),
    "default-model": Case("esc10", 600, 44_100, 1),
    "eight-channels": Case("everyday", 60, 96_000, 8),
    "all": Case("everyday", 30, 96_000, 2, ("--all", "--report")),
    "array": Case("everyday", 40, 192_000, 32),
    "classes": Case("many", 30, 16_000, 1, ("--all",)),
}


def write_recording(path: Path, esc50: Path, case: Case) -> None:
    by_class = (sorted(esc50.glob(f"audio/5-*-{target}.*")) for target in TARGETS)
    clips = [clip for turn in zip(*by_class, strict=False) for clip in turn][: case.seconds // CLIP_SECONDS]
    sounds = [read_mono(clip, case.rate_hz) for clip in clips]
    gains = np.linspace(0.5, 0.2, case.channels, dtype=np.float32)
    with soundfile.SoundFile(path, "w", case.rate_hz, case.channels, "PCM_16") as file:
        for sound in islice(cycle(sounds), case.seconds // CLIP_SECONDS):
            file.write(sound[:, None] * gains)


def many_classes(path: Path) -> Path:
    """The network of `everyday`, untrained, with a thousand classes."""
    classes = (*(f"class{number}" for number in range(MANY_CLASSES)), "background")
    spec = load_separator(shipped_models()["everyday"]).spec
    save_model(spec.model_copy(update={"classes": classes, "presence": None, "ontology": ()}).build(), path)
    return path


def disk_bytes(out: Path, pid: int) -> int:
    """Of the files under `out`, and of those that the process holds open after they lost their name."""
    sizes = {}
    with suppress(OSError):
        for path in (*out.rglob("*"), *Path(f"/proc/{pid}/fd").glob("*")):
            with suppress(OSError):
                if (status := path.stat()).st_nlink == 0 or (path.is_relative_to(out) and path.is_file()):
                    sizes[status.st_ino] = 512 * status.st_blocks
    return sum(sizes.values())


def run(program: str, esc50: Path, case: Case, scratch: Path) -> str:
    write_recording(recording := scratch / "in.wav", esc50, case)
    model = many_classes(scratch / "many.safetensors") if case.model == "many" else case.model
    command = [program, "separate", recording, "--model", model, "--out", (out := scratch / "out"), *case.flags]
    process, peak_bytes = subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL), 0
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        peak_bytes = max(peak_bytes, disk_bytes(out, process.pid))
        time.sleep(POLL_SECONDS)
    _, status, usage = ended
    if status:
        raise SystemExit(f"{command} failed")
    final_bytes = disk_bytes(out, process.pid)
    return (
        f"{usage.ru_maxrss * 1024 / 1e9:.2f} GB of memory, {usage.ru_utime + usage.ru_stime:.0f} s of CPU, "
        f"{len(list(out.rglob('*.wav')))} stems in {final_bytes / 1e9:.2f} GB, "
        f"{max(peak_bytes, final_bytes) / final_bytes:.2f} times that on disk at the peak"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("esc50", type=Path)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--program", default="weaksep", help="Another installation's, to compare with.")
    arguments = parser.parse_args()
    for name in arguments.cases:
        with tempfile.TemporaryDirectory() as scratch:
            print(
                f"{name}, {CASES[name]}:",
                run(arguments.program, arguments.esc50, CASES[name], Path(scratch)),
                flush=True,
            )


if __name__ == "__main__":
    main()
