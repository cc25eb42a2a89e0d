"""One call of `detect`, from its inputs to its output folder."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

from sepio.audio import first_few, printable
from sepmodels.base.classes import BACKGROUND
from sepmodels.base.errors import WeaksepError
from sepmodels.files.model_file import AnySeparator
from sepmodels.inference.streaming import Splitter
from stages.runtime.owned_folder import RECORD_FILE, read_record, replace_together, staging_in
from weaksep.detection import output, tables
from weaksep.detection.clips import CLIPS_TABLE, clip_key, name_clips, write_clips
from weaksep.detection.clock import Clock
from weaksep.detection.counts import Counts
from weaksep.detection.events import LOWEST_CONFIDENCE, Threshold, class_splitter
from weaksep.detection.finding import find_recordings
from weaksep.detection.recordings import counted, describe_placing, place_recordings
from weaksep.detection.season import Season
from weaksep.detection.sites import Sites
from weaksep.detection.store import open_store
from weaksep.detection.workers import Workers, analyse_missing
from weaksep.separation.origin import model_digest


@dataclass(frozen=True)
class Options:
    min_confidence: float | None = None
    clock: Clock = field(default_factory=Clock)
    sites: Sites = field(default_factory=Sites)
    parquet: bool = False
    raven: bool = False
    page: bool = True
    clips_per_class: int = 0

    @property
    def files(self) -> list[str]:
        asked = {output.PARQUET: self.parquet, output.RAVEN: self.raven, output.PAGE: self.page}
        return [output.DETECTIONS, output.RECORDINGS, output.COUNTS, *filter(asked.get, asked)]


@contextmanager
def detect_into(
    out: Path, separator: AnySeparator, inputs: Sequence[Path], options: Options, workers: Workers
) -> Iterator[Season]:
    """Write the output folder, and give its results while it is still locked."""
    model = class_splitter(separator)
    threshold, found = Threshold.of(model, options.min_confidence), find_recordings(inputs)
    if threshold.chosen is not None and threshold.chosen < LOWEST_CONFIDENCE:
        _say(f"No events are kept below a confidence of {LOWEST_CONFIDENCE}, so that is the least in the table.")
    if out.exists() and not out.is_dir():
        raise WeaksepError(f"{out} is a file. Give --out a folder.")
    with staging_in(out) as staging:
        # Now, and not only after hours of work.
        output.replaceable(out, options.files)
        if options.clips_per_class:
            output.replaceable(out / output.CLIPS, [CLIPS_TABLE])
        recordings = place_recordings(found, options.clock, options.sites)
        for note in (notes := describe_placing(recordings, options.clock)):
            _say(note)
        with open_store(out, model_digest(separator)) as store:
            store.follow_moves(recordings)
            if others := store.count_others(recordings):
                _say(f"Not among the inputs, so left out of the tables: {counted(others, 'file')} of earlier calls.")
            problems = analyse_missing(model, recordings, threshold, store, workers)
            if len(problems) == len(recordings):
                raise WeaksepError("None of the recordings could be read, so no table was written.")
            classes = [label for label in model.spec.classes if label != BACKGROUND]
            season = Season(recordings, classes, threshold, store, problems)
            counts = Counts(season)
            _write_tables(staging, model, season, counts, options)
            if options.page:
                # Only now, since it loads matplotlib and Jinja.
                from weaksep.detection.page.writing import write_page

                write_page(staging / output.PAGE, printable(found.root.name), model, season, counts, notes)
            _publish(staging, model, season, options, _origin(found.root, inputs, season, options, workers))
            _summarise(season, counts)
            yield season


def _write_tables(folder: Path, model: Splitter, season: Season, counts: Counts, options: Options) -> None:
    tables.write_detections(folder / output.DETECTIONS, season)
    tables.write_recordings(folder / output.RECORDINGS, season)
    tables.write_counts(folder / output.COUNTS, counts)
    if options.parquet:
        tables.write_parquet(folder / output.PARQUET, season)
    if options.raven:
        tables.write_selections(folder / output.RAVEN, season, model.spec.rate_hz / 2)


def _publish(staging: Path, model: Splitter, season: Season, options: Options, origin: dict[str, Any]) -> None:
    """Everything is made and checked before anything is replaced. Clips that are no longer asked for go too."""
    out, folder = staging.parent, staging.parent / output.CLIPS
    with ExitStack() as stack:
        if has_clips := bool(options.clips_per_class or output.holds_our_clips(folder)):
            names = name_clips(season, options.clips_per_class) if options.clips_per_class else {}
            wanted = [name for own in names.values() for name in own] + [CLIPS_TABLE] * bool(options.clips_per_class)
            old_clips, clips_staging = output.replaceable(folder, wanted), stack.enter_context(staging_in(folder))
            keys = {detection: clip_key(season, detection) for detection in names}
            before = record.origin.get("clips", {}) if (record := read_record(folder)) else {}
            earlier = {
                detection: [folder / name for name in before[key]]
                for detection, key in keys.items()
                if key in before and old_clips.issuperset(before[key])
            }
            if options.clips_per_class:
                write_clips(model, clips_staging, names, earlier)
        replace_together(staging, origin, output.replaceable(out, options.files))
        if has_clips:
            clips_origin = {"command": output.COMMAND, "clips": {keys[each]: own for each, own in names.items()}}
            replace_together(clips_staging, clips_origin, old_clips)
    if has_clips and not options.clips_per_class:
        (folder / RECORD_FILE).unlink()
        if not any(folder.iterdir()):
            folder.rmdir()


def _origin(root: Path, inputs: Sequence[Path], season: Season, options: Options, workers: Workers) -> dict[str, Any]:
    """The table's `file` counts from `recordings_root`."""
    model_file = str(workers.model_file.path) if workers.model_file else None
    clock = {name: value and str(value) for name, value in vars(options.clock).items()}
    return {
        "command": output.COMMAND,
        "weaksep": metadata.version("weaksep"),
        "recordings_root": str(root),
        "inputs": [str(path.absolute()) for path in inputs],
        "model": {"file": model_file, "sha256_of_spec_and_weights": season.store.model_digest},
        "options": vars(options)
        | {"min_confidence": season.threshold.value, "clock": clock, "sites": asdict(options.sites)},
    }


def _summarise(season: Season, counts: Counts) -> None:
    detections = counted(sum(own.total() for own in counts.detections.values()), "detection")
    files = counted(len(season.recordings) - len(season.problems), "file")
    _say(f"Found {detections} with a confidence of {season.threshold.value:.2g} or more in {files}.")
    if season.problems:
        _say(f"Passed over {counted(len(season.problems), 'bad file')}: {first_few(sorted(season.problems))}.")


def _say(note: str) -> None:
    print(note, file=sys.stderr)
