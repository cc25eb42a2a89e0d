"""The held-out cuts on which detection is calibrated and scored."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain, zip_longest

import numpy as np
from numpy.typing import NDArray

from sepmodels.inference.activity import ActivityMeter, measure_activity
from sepmodels.separators.class_wise.model import Separator
from stages.data.dataset.cuts import Cut
from stages.data.dataset.reader import Clips
from stages.data.dataset.recordings import StoredRecording, stored_recordings

# A long recording with event times counts as several cuts of about this many clips.
CLIPS_PER_CUT = 16
MOST_CLIPS = 4_000


def select_cuts(clips: Clips, most: int) -> list[Cut]:
    """Up to `most`, and no more audio than can be scored in a minute or so. Each class in turn gets one, and so do
    the cuts without a class, so that one long recording or common class does not crowd the others out."""
    every = [cut for recording in stored_recordings(clips) for cut in _cuts_in(recording)]
    by_class = defaultdict(list)
    for index in np.random.default_rng(0).permutation(len(every)).tolist():
        for label in sorted(every[index].classes) or [""]:
            by_class[label].append(index)
    cuts, samples = list[Cut](), 0
    for index in dict.fromkeys(chain.from_iterable(zip_longest(*by_class.values()))):
        if index is not None and len(cuts) < most and samples <= MOST_CLIPS * clips.info.clip_samples:
            cuts.append(every[index])
            samples += every[index].samples
    return cuts


def _cuts_in(recording: StoredRecording) -> list[Cut]:
    """A tag does not say where, so a tagged recording stays whole."""
    tags, _ = recording.labels()
    return Cut.split(recording, 1 if tags else len(recording.indices) // CLIPS_PER_CUT)


def tag_matrix(cuts: Sequence[Cut], classes: Sequence[str]) -> NDArray[np.bool_]:
    """(cut, class): whether the labels say that it sounds there."""
    return np.array([[label in cut.classes for label in classes] for cut in cuts], bool).reshape(-1, len(classes))


def cut_activity(model: Separator, cut: Cut, frame_seconds: float | None = None) -> ActivityMeter:
    return measure_activity(model, (block[None] for block in cut.blocks()), cut.rate_hz, frame_seconds)
