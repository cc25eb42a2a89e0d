"""Recordings in cuts of half a minute or so, each with its noise floor and the salient peaks above it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional as F

from sepmodels.base.samples import Samples
from sepmodels.dsp.bands import Bands
from sepmodels.dsp.floor import noise_floor, posterior_snr, salience, sounding
from sepmodels.dsp.stft import Stft, StftOptions, power
from sepmodels.inference.offset import offset_in
from stages.analyse.descriptors import CELL_FRAMES, DESCRIBED_CELLS, describe
from stages.analyse.novelty import novelties, outline
from stages.analyse.proposals import Proposal, find_proposals
from stages.data.dataset.cuts import Cut
from stages.data.dataset.recordings import StoredRecording
from stages.data.dataset.records import Event, events_in

# Long enough for calls to leave the floor alone, and short enough to follow the wind and the rain.
CUT_FRAMES = 2048
MOST_NOVEL_PER_CUT = 3
# Timed events raise the floor if they fill more than the first share. Beyond the second, too little else is left.
CROWDED_SHARES = (0.2, 0.8)


class SalientPeak(NamedTuple):
    cell: int
    novel: bool
    descriptor: list[float]


@dataclass(frozen=True, eq=False, kw_only=True)
class AnalysedCut(Cut):
    recording_index: int
    floor: Tensor
    """(band, 1)"""
    peak: float
    """The log of how far its loudest cell lies above the floor."""
    saliences: NDArray[np.float32]
    """For each cell of CELL_FRAMES; negative in digital silence."""
    salient_peaks: Sequence[SalientPeak] = ()
    """Where a tag's call may be. There are none in a recording that is too short to tell what is unusual in it."""
    proposals: Sequence[Proposal] = ()
    """What stands out most, to be named by a user who has no labels."""
    denied: Sequence[Event] = ()
    """Where a reviewer has said that the class does not sound."""

    @property
    def place(self) -> tuple[int, int]:
        return self.recording_index, self.first_sample


class FeatureExtractor:
    """From a waveform to band powers."""

    def __init__(self, stft: StftOptions, bands: int | None) -> None:
        self.options, self._stft, self.bands = stft, Stft(stft), Bands(stft.freqs, bands)

    def powers(self, audio: Samples) -> Tensor:
        """(..., sample) -> (..., band, frame)"""
        return self.bands.total(power(self._stft(torch.from_numpy(audio - offset_in(audio)))))


def analyse_recording(extractor: FeatureExtractor, index: int, recording: StoredRecording) -> list[AnalysedCut]:
    """From the audio alone, so the cuts have no labels yet. `index` is the recording's."""
    found, outlines = [], []
    # A window must fit, or it would reach past the labels of its cut.
    usual = max(CUT_FRAMES * extractor.options.hop_samples, 2 * recording.clips.info.clip_samples)
    for cut in Cut.split(recording, round(recording.samples / usual)):
        if (audio := cut.audio()).any():
            floor, cells, saliences = _measure(extractor, powers := extractor.powers(audio), ())
            found.append(
                AnalysedCut(
                    recording,
                    cut.first_sample,
                    cut.samples,
                    recording_index=index,
                    floor=floor,
                    peak=float(cells.max().log()),
                    saliences=saliences,
                    proposals=find_proposals(powers, floor, saliences),
                )
            )
            outlines.append(outline(cells))
    return [
        cut if novelty is None else replace(cut, salient_peaks=_salient_peaks(extractor, cut, novelty))
        for cut, novelty in zip(found, novelties(outlines), strict=True)
    ]


def with_labels(
    extractor: FeatureExtractor, cuts: Sequence[AnalysedCut], recordings: Sequence[StoredRecording]
) -> list[AnalysedCut]:
    """Where timed events fill much of a cut, its floor is measured again between them."""
    labels, labelled = [(*each.labels(), each.answers(True), each.answers(False)) for each in recordings], []
    for cut in cuts:
        tags, *kinds = labels[cut.recording_index]
        events, confirmed, denied = (events_in(each, cut.first_sample, cut.samples) for each in kinds)
        # Ingest has made events of the others.
        events += [event for event in confirmed if event.label in tags]
        if CROWDED_SHARES[0] < _within(events, len(cut.saliences), CELL_FRAMES, extractor).mean() < CROWDED_SHARES[1]:
            floor, _, saliences = _measure(extractor, extractor.powers(cut.audio()), events)
            cut = replace(cut, floor=floor, saliences=saliences)
        labelled.append(replace(cut, tags=tags, events=events, denied=denied))
    return labelled


def _within(events: Sequence[Event], count: int, frames_each: int, extractor: FeatureExtractor) -> NDArray[np.bool_]:
    inside, step = np.zeros(count, bool), frames_each * extractor.options.hop_samples
    for _, onset, offset in events:
        inside[onset // step : offset // step + 1] = True
    return inside


def _measure(
    extractor: FeatureExtractor, powers: Tensor, left_out: Sequence[Event]
) -> tuple[Tensor, Tensor, NDArray[np.float32]]:
    """The floor, each (band, cell)'s ratio to it, and each cell's salience."""
    audible = sounding(powers)
    between = audible & ~torch.from_numpy(_within(left_out, len(audible), 1, extractor))
    floor = noise_floor((powers * between if between.any() else powers)[None])[0]
    snr = posterior_snr(powers, floor)
    saliences = F.max_pool1d(salience(snr).where(audible, -1)[None], CELL_FRAMES, ceil_mode=True)[0]
    return floor, F.avg_pool1d(snr, CELL_FRAMES, ceil_mode=True), saliences.numpy()


def _salient_peaks(extractor: FeatureExtractor, cut: AnalysedCut, novelty: NDArray[np.float32]) -> list[SalientPeak]:
    """Its most novel cells, or else the most salient one, for the sake of a class that calls all day."""
    cell_samples, cells, left = CELL_FRAMES * extractor.options.hop_samples, list[int](), novelty.copy()
    while left.any() and len(cells) < MOST_NOVEL_PER_CUT:
        cells.append(cell := int(left.argmax()))
        left[max(cell - DESCRIBED_CELLS, 0) : cell + DESCRIBED_CELLS + 1] = 0

    def described(cell: int) -> SalientPeak:
        first = max(cell - DESCRIBED_CELLS // 2, 0) * cell_samples
        powers = extractor.powers(cut.audio(first, DESCRIBED_CELLS * cell_samples))
        return SalientPeak(cell, bool(cells), describe(powers, cut.floor).tolist())

    return [described(cell) for cell in cells or [int(cut.saliences.argmax())]]
