"""The speed of `weaksep detect` beside `separate` and decoding alone, and how its time and memory grow.

    python -m benchmarks.detecting speed [--model everyday] [--audio FOLDER] [--other WEAKSEP]
    python -m benchmarks.detecting scaling

Without --audio, `speed` makes sparse recordings from ESC-10 under WEAKSEP_DATA. Times are CPU time on one core.
"""

import argparse
import csv
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile
import soxr
import torch
from scipy.signal import lfilter

from benchmarks.measuring import measure
from benchmarks.suite import layout
from sepio.audio import find_audio, open_audio
from sepmodels.files.model_file import save_model
from sepmodels.inference.activity import measure_activity
from sepmodels.separators.class_wise.model import SeparatorSpec
from sepmodels.separators.class_wise.presence import Presence

SPARSE_FILES, SPARSE_SECONDS, SPARSE_RATE_HZ, CALL_SECONDS, FILES_PER_CALL = 120, 60, 48_000, 3, 2
DOG, ROOSTER = 1, 9
SMALL_RATE_HZ = 4000


def sparse_recordings(folder):
    """Minutes of red noise as an AudioMoth names them. Every other one holds a dog or a rooster, 10 dB above it."""
    rng, calls = np.random.default_rng(0), [*layout.esc10(DOG, "5"), *layout.esc10(ROOSTER, "5")]
    for number in range(SPARSE_FILES):
        audio = lfilter([1], [1, -0.98], rng.standard_normal(SPARSE_SECONDS * SPARSE_RATE_HZ))
        if number % FILES_PER_CALL == 0:
            clip = soxr.resample(layout.read(layout.pick(rng, calls)), layout.RATE_HZ, SPARSE_RATE_HZ)
            call = clip[max(0, np.abs(clip).argmax() - SPARSE_RATE_HZ) :][: CALL_SECONDS * SPARSE_RATE_HZ]
            audio[rng.integers(len(audio) - len(call)) :][: len(call)] += 10**0.5 * audio.std() * call / call.std()
        name = f"20240511_{5 + number // 60:02d}{number % 60:02d}00.WAV"
        soundfile.write(folder / name, 0.5 * audio / np.abs(audio).max(), SPARSE_RATE_HZ)
    return folder


def rows(path, *columns, delimiter=","):
    with path.open(newline="", encoding="utf-8") as file:
        return [tuple(row[name] for name in columns) for row in csv.DictReader(file, delimiter=delimiter)]


def speed(scratch, model, audio, other_weaksep):
    (scratch / "audio").mkdir()
    audio = audio.resolve() if audio else sparse_recordings(scratch / "audio")
    model = Path(model).resolve() if Path(model).is_file() else model
    started, seconds = time.process_time(), 0
    for source in map(open_audio, find_audio(audio)):
        seconds += sum(block.shape[1] for block in source.blocks()) / source.rate_hz
    costs = {"decoding alone": time.process_time() - started}
    commands = {
        "starting and loading the model": (sys.executable, "-c", f"import weaksep; weaksep.load({str(model)!r})"),
        "separate --events": ("weaksep", "separate", audio, "--model", model, "--events"),
        "detect": ("weaksep", "detect", audio, "--model", model),
        "detect --no-page": ("weaksep", "detect", audio, "--model", model, "--no-page", "--out", "bare"),
    }
    if other_weaksep:
        commands["the other separate"] = (other_weaksep, *commands["separate --events"][1:], "--out", "other")
    costs |= {name: measure(*command, cwd=scratch).cpu_seconds for name, command in commands.items()}
    columns = "Begin File", "Annotation", "Begin Time (s)", "End Time (s)", "Confidence"
    tables = scratch.glob("separated/**/events.selections.txt")
    separated = [row for path in tables for row in rows(path, *columns, delimiter="\t")]
    detected = rows(scratch / "detected/detections.csv", "file", "label", "onset", "offset", "confidence")
    one, other = (
        sorted((Path(file).name, label, *map(float, numbers)) for file, label, *numbers in own)
        for own in (separated, detected)
    )
    share = sum(offset - onset for _, _, onset, offset, _ in other) / seconds
    print(f"{seconds / 60:.0f} minutes, {len(other)} events that last {share:.1%} of them. The same: {one == other}.")
    for name, cost in costs.items():
        print(f"{name}: {cost:.1f} s, {costs['separate --events'] / cost:.1f} times as fast as separate")


def small_spotter(path, minute):
    """Random weights, with thresholds just under its highest scores, so that every minute has events."""
    torch.manual_seed(0)
    network = {"name": "spotter", "widths": (4, 4, 4, 4), "recurrent_units": 4, "ensemble_size": 1, "bands": 32}
    spec = SeparatorSpec(
        network=network, stft={}, rate_hz=SMALL_RATE_HZ, classes=("a", "b", "background"), clip_samples=16000
    )
    scores = measure_activity(model := spec.build().eval(), [np.tile(minute, 2)[None]], SMALL_RATE_HZ).scores()[:2]
    thresholds, slope = np.quantile(scores, 0.99, axis=1), 100 / scores.std()
    model.calibrate(presence=Presence(frame_seconds=0.05, thresholds=thresholds, hysteresis=0, slope=slope, offset=0))
    save_model(model, path)
    return path


def scaling(scratch):
    rng = np.random.default_rng(0)
    minute = (0.02 * rng.standard_normal((240, 1000)) * rng.lognormal(0, 0.7, (240, 1))).astype(np.float32).ravel()
    model = small_spotter(scratch / "model.safetensors", minute)

    def run(title, folder):
        cost = measure("weaksep", "detect", folder, "--model", model, "--out", f"{folder}-out", cwd=scratch)
        events = len(rows(Path(f"{folder}-out/detections.csv"), "label"))
        print(f"{title}: {cost.cpu_seconds:.1f} s, {cost.peak_mb:.0f} MB at the peak, {events} events", flush=True)

    for files in (1000, 10_000):
        for number in range(files):
            (site := scratch / f"{files}/site{number // 500}").mkdir(parents=True, exist_ok=True)
            name = f"202405{1 + number % 500 // 24:02d}_{number % 500 % 24:02d}0000.WAV"
            soundfile.write(site / name, minute[number % 60 * SMALL_RATE_HZ :][:SMALL_RATE_HZ], SMALL_RATE_HZ)
        run(f"{files} files of a second", scratch / str(files))
    run("The same again", scratch / str(files))
    for hours in (1, 10):
        with soundfile.SoundFile(path := scratch / f"{hours}h_20240511_000000.wav", "w", SMALL_RATE_HZ, 1) as file:
            for _ in range(60 * hours):
                file.write(minute)
        run(f"One file of {hours} h", path)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["speed", "scaling"])
    parser.add_argument("--model", default="everyday")
    parser.add_argument("--audio", type=Path)
    parser.add_argument("--other", help="the command of another installation, whose `separate` is timed too")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if given.what == "speed":
            speed(Path(scratch), given.model, given.audio, given.other)
        else:
            scaling(Path(scratch))


if __name__ == "__main__":
    main()
