"""The analyse stage: one pass over a user's training recordings, which training and evaluation share.

It reads no labels, so it stands when they are mended, and gives nothing away to an objective that learns from tags.
"""

from sepio.labels.records import Split
from sepmodels.base.atomic import atomic_folder
from sepmodels.dsp.stft import StftOptions
from stages.analyse.analysis import BANDS, FOLDER, write_analysis
from stages.analyse.stretches import FeatureExtractor, measure_stretches
from stages.data.dataset.joined import joined_recordings
from stages.data.dataset.reader import Clips
from stages.data.dataset.records import UNLABELLED
from stages.runtime.progress import progress
from stages.runtime.workspace import Workspace
from stages.tracking.tracker import Tracker

ANALYSED: tuple[Split, ...] = ("train", UNLABELLED)


def analyse(workspace: Workspace, tracker: Tracker, stft: StftOptions) -> None:
    extractor = FeatureExtractor(stft, BANDS)
    with atomic_folder(workspace.outputs / FOLDER) as folder, progress("analyse") as advance:
        for split in ANALYSED:
            if (clips := Clips(workspace.outputs, split, None)).info.corpus != "recordings":
                print("Only a corpus of your own recordings is analysed in advance.")
                return
            stretches = []
            for number, recording in enumerate(recordings := joined_recordings(clips)):
                stretches += measure_stretches(extractor, number, recording)
                advance(recording.indices.stop / len(clips), f"{split}, recording {number + 1} of {len(recordings)}")
            write_analysis(workspace.outputs, folder / f"{split}.parquet", extractor, stretches)
            candidates = sum(len(stretch.events) for stretch in stretches)
            tracker.log_metrics({f"stretches/{split}": len(stretches), f"candidates/{split}": candidates})
