"""The stored analysis of a split's recordings: a Parquet row for each stretch."""

import hashlib
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import torch

from sepio.labels.records import Split
from sepmodels.dsp.stft import StftOptions
from stages.analyse.events import Event
from stages.analyse.stationarity import Spectra, floor_shares, stationary_spectra
from stages.analyse.stretches import FeatureExtractor, Moment, Stretch, measure_stretches, with_labels
from stages.data.dataset.joined import Joined, joined_recordings
from stages.data.dataset.manifests import MANIFEST
from stages.data.dataset.reader import Clips

FOLDER = "analysis"
# As many as the default network has.
BANDS = 128
MADE_FROM = b"weaksep.made_from"


def write_analysis(outputs: Path, path: Path, extractor: FeatureExtractor, stretches: Sequence[Stretch]) -> None:
    rows = [
        {name: getattr(each, name) for name in ("recording", "first_sample", "samples", "peak", "saliences")}
        | {"floor": each.floor[:, 0].numpy()}
        | {name: [item._asdict() for item in getattr(each, name)] for name in ("moments", "events")}
        for each in stretches
    ]
    pq.write_table(pa.Table.from_pylist(rows, metadata={MADE_FROM: _made_from(outputs, extractor)}), path)


def labelled_stretches(
    outputs: Path, split: Split, recordings: Sequence[Joined], extractor: FeatureExtractor
) -> list[Stretch]:
    """From the analyse stage. They are measured here if it has not run, or not on this audio with this front end."""
    path = outputs / FOLDER / f"{split}.parquet"
    if path.is_file() and pq.read_schema(path).metadata[MADE_FROM] == _made_from(outputs, extractor):
        stretches = [
            Stretch(
                row["recording"],
                row["first_sample"],
                row["samples"],
                torch.tensor(row["floor"])[:, None],
                row["peak"],
                np.array(row["saliences"], np.float32),
                [Moment(**moment) for moment in row["moments"]],
                [Event(**event) for event in row["events"]],
            )
            for row in pq.ParquetFile(path).read().to_pylist()
        ]
    else:
        stretches = [each for job in enumerate(recordings) for each in measure_stretches(extractor, *job)]
    return with_labels(extractor, stretches, recordings)


def find_stationary(training: Clips, stft: StftOptions, given: Collection[str] | None) -> Spectra:
    """The `given` classes, or else those that are found in the floors of their training recordings."""
    if given is not None:
        return {label: np.ones(stft.freqs, np.float32) for label in given}
    extractor, classes = FeatureExtractor(stft, BANDS), training.info.classes
    stretches = labelled_stretches(training.root, "train", joined_recordings(training), extractor)
    return stationary_spectra(classes, floor_shares(stretches, classes), extractor.bands)


def _made_from(outputs: Path, extractor: FeatureExtractor) -> bytes:
    with (outputs / "audio" / MANIFEST).open("rb") as manifest:
        digest = hashlib.file_digest(manifest, "sha256").hexdigest()
    return f"{digest} {extractor.options.model_dump_json()} {extractor.bands.count} bands".encode()
