"""Cut events out of their recordings, as recorded and cleaned."""

import hashlib
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np

from sepio.audio import open_audio
from sepio.audio.float_wav import write_float_wav
from sepio.filenames import distinct, file_stem
from sepio.spreadsheets import write_table
from sepmodels.base.atomic import link_or_copy
from sepmodels.base.errors import WeaksepError
from sepmodels.base.samples import Samples
from sepmodels.inference.streaming import Splitter
from stages.runtime.progress import progress
from weaksep.detection.excerpts import collect_stems, context_samples, within
from weaksep.detection.season import Occurrence, Season
from weaksep.detection.tables import COLUMNS, detection_row

CLIPS_TABLE = "clips.csv"
KINDS = ("recorded", "cleaned")
LONGEST_SECONDS = 60.0
# Of the model's context, so that a bat's clip has shorter margins than a cow's.
MARGIN_SHARE = 0.4


class Clip(NamedTuple):
    detection: Occurrence
    rate_hz: int
    start_seconds: float
    recorded: Samples
    cleaned: Samples
    """Both (channel, sample)."""


class _Pieces:
    def __init__(self, span: range) -> None:
        self.span, self.pieces = span, list[Samples]()

    def add(self, excerpt: range, stem: Samples, rest: Samples) -> None:
        inside = within(self.span, excerpt)
        self.pieces.append(np.stack([stem[:, inside] + rest[:, inside], stem[:, inside]]))


def cut_out(model: Splitter, detections: Iterable[Occurrence], longest_seconds: float, title: str) -> Iterator[Clip]:
    """Each file is read once. Of a longer event, the clip holds the stretch around its loudest moment."""
    by_path: dict[Path, list[Occurrence]] = defaultdict(list)
    for detection in detections:
        by_path[detection.recording.path].append(detection)
    with progress(title) as advance:
        for number, (path, own) in enumerate(sorted(by_path.items())):
            advance(number / len(by_path), own[0].recording.file)
            try:
                # What is wrong with the file was said when its events were found.
                rate_hz = (source := open_audio(path, warn=lambda _: None)).rate_hz
                spans = [(each.event.label, _span(model, rate_hz, each, longest_seconds)) for each in own]
                for index, cut in collect_stems(model, source.blocks(), rate_hz, spans, _Pieces):
                    yield Clip(own[index], rate_hz, cut.span.start / rate_hz, *np.concatenate(cut.pieces, axis=-1))
            except (WeaksepError, OSError) as error:
                print(f"Warning: no {title} could be cut from {own[0].recording.file}. {error}", file=sys.stderr)


def clip_key(season: Season, detection: Occurrence) -> str:
    """What a clip is made from."""
    recording, event = detection
    parts = season.store.model_digest, recording.file, recording.stamp, event.label, event.onset_seconds
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def name_clips(season: Season, most_per_class: int) -> dict[Occurrence, list[str]]:
    """The most confident detections of each class, each with the names of its two files."""
    chosen = [detection for _, own in sorted(season.ranked(most_per_class).items()) for detection in own]
    stems = distinct(
        file_stem("_".join([event.label, *PurePosixPath(recording.file).with_suffix("").parts]))
        + f"_{event.onset_seconds:.2f}s"
        for recording, event in chosen
    )
    return {detection: [f"{stem}_{kind}.wav" for kind in KINDS] for detection, stem in zip(chosen, stems, strict=True)}


def write_clips(
    model: Splitter, folder: Path, names: Mapping[Occurrence, list[str]], earlier: Mapping[Occurrence, list[Path]]
) -> None:
    """Clips that an `earlier` call made are taken over."""
    for detection, paths in earlier.items():
        for path, name in zip(paths, names[detection], strict=True):
            link_or_copy(path, folder / name)
    for clip in cut_out(model, (each for each in names if each not in earlier), LONGEST_SECONDS, "clips"):
        for name, audio in zip(names[clip.detection], (clip.recorded, clip.cleaned), strict=True):
            with write_float_wav(folder / name, clip.rate_hz, len(audio)) as write:
                write(audio)
    rows = ((*detection_row(each), *own) for each, own in names.items() if (folder / own[0]).exists())
    write_table(folder / CLIPS_TABLE, (*COLUMNS, *KINDS), rows)


def _span(model: Splitter, rate_hz: int, detection: Occurrence, longest_seconds: float) -> range:
    onset, offset, _, _, measures = detection.event
    if offset - onset > longest_seconds:
        centred = (measures.loudest_seconds if measures else onset) - longest_seconds / 2
        onset = min(max(onset, centred), offset - longest_seconds)
        offset = onset + longest_seconds
    margin = round(MARGIN_SHARE * context_samples(model, rate_hz))
    return range(max(0, round(onset * rate_hz) - margin), round(offset * rate_hz) + margin)
