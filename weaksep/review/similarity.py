"""The candidate events of the analysis, clustered by their embeddings, or ranked in a similarity search."""

from typing import NamedTuple

import numpy as np
import torch
from sklearn.cluster import KMeans

from sepmodels.base.samples import Samples
from sepmodels.dsp.floor import noise_floor, posterior_snr, salience
from sepmodels.dsp.stft import StftOptions
from stages.analyse.analysis import BANDS, analysed_cuts
from stages.analyse.descriptors import CELL_FRAMES, standardised
from stages.analyse.features import FeatureExtractor
from stages.analyse.proposals import describe_span
from stages.analyse.stage import ANALYSED
from stages.data.dataset.reader import Clips
from stages.data.dataset.recordings import stored_recordings
from stages.runtime.workspace import Workspace
from weaksep.review.collection import Item

MOST_GROUPS, FEWEST_PER_GROUP, SHOWN_PER_GROUP = 24, 8, 6
# The fainter half of the candidates is mostly the noise's own gusts and drips, which would fill the groups.
GROUPED_SHARE = 0.5


class Group(NamedTuple):
    size: int
    examples: list[Item]
    """The most typical, each from another recording if there are enough."""


class Candidates:
    def __init__(self, workspace: Workspace, stft: StftOptions) -> None:
        self._extractor, found = FeatureExtractor(stft, BANDS), []
        for split in ANALYSED:
            recordings = stored_recordings(clips := Clips(workspace.outputs, split, "clip_labels"))
            self.rate_hz, cell = clips.info.rate_hz, CELL_FRAMES * stft.hop_samples
            for stretch in analysed_cuts(workspace.outputs, split, recordings, self._extractor):
                recording = stretch.recording
                start = recording.start_sample + stretch.first_sample
                for event in stretch.proposals:
                    samples = (start + min(cell * each, stretch.samples) for each in event[:2])
                    onset, offset = (round(each / self.rate_hz, 3) for each in samples)
                    found += [(event, Item(recording.file, onset, offset))] * (onset < offset)
        found.sort(key=lambda each: -each[0].salience)
        self.items = [item for _, item in found]
        """The most salient first."""
        self._embeddings = torch.tensor([event.descriptor for event, _ in found])

    def groups(self) -> list[Group]:
        """By k-means. The groups of the most salient sounds come first."""
        if not (count := min(len(self.items), max(round(GROUPED_SHARE * len(self.items)), MOST_GROUPS))):
            return []
        points = standardised(self._embeddings[:count]).numpy()
        means = KMeans(min(MOST_GROUPS, -(-count // FEWEST_PER_GROUP)), n_init=4, random_state=0).fit(points)
        distances, groups = means.transform(points).min(axis=1), []
        for members in sorted((np.flatnonzero(means.labels_ == each) for each in set(means.labels_)), key=np.median):
            typical = [self.items[index] for index in members[distances[members].argsort()]]
            first_of = {item.file: item for item in reversed(typical)}
            groups.append(
                Group(len(members), sorted(typical, key=lambda item: first_of[item.file] != item)[:SHOWN_PER_GROUP])
            )
        return groups

    def like(self, audio: Samples, onset_seconds: float, offset_seconds: float) -> list[Item]:
        """All of them, the nearest to a span of (sample,) audio at `rate_hz` first. The rest of it gives the floor."""
        if not self.items:
            return []
        floor = noise_floor((powers := self._extractor.powers(audio))[None])[0]
        frame_seconds, frames = self._extractor.options.hop_samples / self.rate_hz, powers.shape[1]
        first = min(int(onset_seconds / frame_seconds), frames - 1)
        stop = min(max(int(offset_seconds / frame_seconds), first + 1), frames)
        centre = first + int(salience(posterior_snr(powers, floor))[first:stop].argmax())
        cells = first // CELL_FRAMES, -(-stop // CELL_FRAMES), centre // CELL_FRAMES
        points = standardised(torch.cat([self._embeddings, torch.tensor([describe_span(powers, floor, *cells)])]))
        order = (points[:-1] - points[-1]).norm(dim=1).argsort().tolist()
        return [self.items[index]._replace(reason="it is like the example") for index in order]
