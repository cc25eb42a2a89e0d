"""The analyse stage: one pass over a user's training recordings, which training and evaluation share.

It reads no labels, so it stands when they are mended, and gives nothing away to an objective that learns from tags.
"""

from sepio.labels.records import Split
from sepmodels.base.atomic import atomic_folder
from sepmodels.dsp.stft import StftOptions
from stages.analyse.analysis import BANDS, FOLDER, write_analysis
from stages.analyse.features import FeatureExtractor, analyse_recording
from stages.data.dataset.reader import Clips
from stages.data.dataset.recordings import stored_recordings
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
            cuts = []
            for number, recording in enumerate(recordings := stored_recordings(clips)):
                cuts += analyse_recording(extractor, number, recording)
                advance(recording.indices.stop / len(clips), f"{split}, recording {number + 1} of {len(recordings)}")
            write_analysis(workspace.outputs, folder / f"{split}.parquet", extractor, cuts)
            candidates = sum(len(cut.proposals) for cut in cuts)
            tracker.log_metrics({f"cuts/{split}": len(cuts), f"candidates/{split}": candidates})
