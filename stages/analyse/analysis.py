"""The stored analysis of a split's recordings: a Parquet row for each cut."""

import hashlib
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import torch

from sepio.labels.records import Split
from sepmodels.dsp.stft import StftOptions
from stages.analyse.features import AnalysedCut, FeatureExtractor, SalientPeak, analyse_recording, with_labels
from stages.analyse.proposals import Proposal
from stages.analyse.stationarity import Spectra, floor_shares, stationary_spectra
from stages.data.dataset.manifests import MANIFEST
from stages.data.dataset.reader import Clips
from stages.data.dataset.recordings import StoredRecording, stored_recordings

FOLDER = "analysis"
# As many as the default network has.
BANDS = 128
MADE_FROM = b"weaksep.made_from"
# A file with other columns is passed over, as one of other audio is.
COLUMNS_VERSION = 2


def write_analysis(outputs: Path, path: Path, extractor: FeatureExtractor, cuts: Sequence[AnalysedCut]) -> None:
    rows = [
        {name: getattr(each, name) for name in ("recording_index", "first_sample", "samples", "peak", "saliences")}
        | {"floor": each.floor[:, 0].numpy()}
        | {name: [item._asdict() for item in getattr(each, name)] for name in ("salient_peaks", "proposals")}
        for each in cuts
    ]
    pq.write_table(pa.Table.from_pylist(rows, metadata={MADE_FROM: _made_from(outputs, extractor)}), path)


def analysed_cuts(
    outputs: Path, split: Split, recordings: Sequence[StoredRecording], extractor: FeatureExtractor
) -> list[AnalysedCut]:
    """From the analyse stage. They are measured here if it has not run, or not on this audio with this front end."""
    path = outputs / FOLDER / f"{split}.parquet"
    if path.is_file() and pq.read_schema(path).metadata[MADE_FROM] == _made_from(outputs, extractor):
        cuts = [
            AnalysedCut(
                recordings[row["recording_index"]],
                row["first_sample"],
                row["samples"],
                recording_index=row["recording_index"],
                floor=torch.tensor(row["floor"])[:, None],
                peak=row["peak"],
                saliences=np.array(row["saliences"], np.float32),
                salient_peaks=[SalientPeak(**each) for each in row["salient_peaks"]],
                proposals=[Proposal(**each) for each in row["proposals"]],
            )
            for row in pq.ParquetFile(path).read().to_pylist()
        ]
    else:
        cuts = [each for job in enumerate(recordings) for each in analyse_recording(extractor, *job)]
    return with_labels(extractor, cuts, recordings)


def find_stationary(training: Clips, stft: StftOptions, given: Collection[str] | None) -> Spectra:
    """The `given` classes, or else those that are found in the floors of their training recordings."""
    if given is not None:
        return {label: np.ones(stft.freqs, np.float32) for label in given}
    extractor, classes = FeatureExtractor(stft, BANDS), training.info.classes
    cuts = analysed_cuts(training.root, "train", stored_recordings(training), extractor)
    return stationary_spectra(classes, floor_shares(cuts, classes), extractor.bands)


def _made_from(outputs: Path, extractor: FeatureExtractor) -> bytes:
    with (outputs / "audio" / MANIFEST).open("rb") as manifest:
        digest = hashlib.file_digest(manifest, "sha256").hexdigest()
    return f"{COLUMNS_VERSION} {digest} {extractor.options.model_dump_json()} {extractor.bands.count} bands".encode()
