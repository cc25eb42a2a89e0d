"""Recordings as recorders write them, a season of them, and ways to run `weaksep detect`."""

import csv
import struct
from datetime import datetime, timedelta
from itertools import product

from typer.testing import CliRunner

from sepio.audio.metadata import riff_chunk
from tests.support.calls import PITCHES, RATE, recording
from tests.support.sounds import write
from weaksep.cli import app

SITES = ("north", "pond", "south")
SECONDS = 4


def guano(**fields):
    lines = ["GUANO|Version:1.0", *(f"{key}:{value}" for key, value in fields.items())]
    return riff_chunk(b"guan", "\n".join(lines).encode())


def audiomoth(when, serial="24F319055FDF2F5B"):
    comment = f"Recorded at {when} by AudioMoth {serial} at medium gain while battery was 4.2V."
    return riff_chunk(b"LIST", b"INFO" + riff_chunk(b"ICMT", comment.encode() + b"\0"))


def bext(date, time):
    return riff_chunk(b"bext", (bytes(320) + date.encode() + time.encode()).ljust(602, b"\0"))


def record(path, onsets, *chunks, seconds=SECONDS, seed=0):
    """Each class in `onsets` whistles for a second."""
    body = write(path, recording(seconds, onsets, seed), RATE, "PCM_16").read_bytes()[8:] + b"".join(chunks)
    path.write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    return path


def make_season(folder, days):
    """Three AudioMoths on one schedule, set to UTC. Each day's second recording runs past midnight in Warsaw.

    Returns each recording's site and start, and each call's file, site, time and class. No wren sings at the pond.
    """
    starts, calls = [], []
    for seed, (site, day, hour) in enumerate(product(SITES, range(days), ("05:00:00", "21:59:58.000"))):
        start = datetime.fromisoformat(f"2024-05-11T{hour}Z") + timedelta(days=day)
        label, onset = list(PITCHES)[seed % 3], 1 + 2 * (day % 2 or site == "south")
        onsets = {} if (site, label) == ("pond", "wren") else {label: onset}
        file = f"{site}/{start:%Y%m%d_%H%M%S}.WAV"
        record(
            folder / file, onsets, audiomoth(f"{start:%H:%M:%S %d/%m/%Y} (UTC)", f"{SITES.index(site):016X}"), seed=seed
        )
        starts.append((site, start))
        calls += [(file, site, start + timedelta(seconds=onset), label) for label in onsets]
    return starts, calls


def detect(*arguments, status=0):
    """In this process. Returns what it said."""
    result = CliRunner().invoke(app, ["detect", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.stderr


def table(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def contents(folder):
    """Of the files that a user sees."""
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}
