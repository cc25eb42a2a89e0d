"""Held-out recordings as trials of presence: for each class, the labels say whether it sounds in each."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sepmodels.inference.activity import ActivityMeter, measure_activity
from sepmodels.separators.class_wise.model import Separator
from stages.data.dataset.reader import Clips
from stages.data.dataset.recordings import Span, StoredRecording, spans_in, stored_recordings

# A long recording with event times counts as several trials of about this many clips.
CLIPS_PER_CUT = 16
MOST_CLIPS = 4_000


class Cut(NamedTuple):
    recording: StoredRecording
    first_sample: int
    samples: int
    tags: frozenset[str]
    """The classes that sound somewhere in it, timed or not."""
    spans: list[Span]
    """From its own start."""

    def activity(self, model: Separator, frame_seconds: float | None = None) -> ActivityMeter:
        blocks = (block[None] for block in self.recording.blocks(self.first_sample, self.samples))
        return measure_activity(model, blocks, self.recording.clips.info.rate_hz, frame_seconds)


def select_cuts(clips: Clips, most: int) -> list[Cut]:
    """Up to `most`, and no more audio than can be heard in a minute or so. Each class in turn gets one, and so does
    the want of any class, so that one long recording or common class does not crowd the others out."""
    every = [cut for recording in stored_recordings(clips) for cut in _cuts_in(recording)]
    by_class = defaultdict(list)
    for index in np.random.default_rng(0).permutation(len(every)).tolist():
        for label in sorted(every[index].tags) or [""]:
            by_class[label].append(index)
    cuts, samples = list[Cut](), 0
    for index in dict.fromkeys(chain.from_iterable(zip_longest(*by_class.values()))):
        if index is not None and len(cuts) < most and samples <= MOST_CLIPS * clips.info.clip_samples:
            cuts.append(every[index])
            samples += every[index].samples
    return cuts


def _cuts_in(recording: StoredRecording) -> list[Cut]:
    """A tag does not say where, so a tagged recording stays whole."""
    tags, spans = recording.labels()
    cuts = []
    for first, samples in recording.parts(1 if tags else len(recording.indices) // CLIPS_PER_CUT):
        own = spans_in(spans, first, samples)
        cuts.append(Cut(recording, first, samples, tags | {span.label for span in own}, own))
    return cuts


def tag_matrix(cuts: Sequence[Cut], classes: Sequence[str]) -> NDArray[np.bool_]:
    """(trial, class)"""
    return np.array([[label in cut.tags for label in classes] for cut in cuts], bool).reshape(-1, len(classes))
