"""Held-out recordings in passages of half a minute or so, and what stands out from the noise in each."""

from functools import cached_property

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from sepmodels.base.samples import Samples
from sepmodels.dsp.floor import excess, gate, noise_floor, smoothed
from sepmodels.dsp.stft import Stft, StftOptions, power
from stages.data.dataset.reader import Clips
from stages.data.dataset.recordings import Span, StoredRecording, spans_in, stored_recordings

# Lengths are counted in frames, which last 16 ms at ordinary rates and less for ultrasound.
WINDOW_SECONDS, CUT_FRAMES = 0.032, 2048
MOST_RECORDINGS = 2_000
# Bands whose noise is more than this many times the median band's are turned down to that.
LOUDEST_BAND = 30.0
# The plain gate lets specks of noise through.
GATE_MARGIN = 2.0


def analysis(rate_hz: int) -> StftOptions:
    """The same for every model."""
    window = 2 ** int(np.clip(np.log2(WINDOW_SECONDS * rate_hz).round(), 7, 10))
    return StftOptions(window_samples=window, hop_samples=window // 2)


class ProfiledCut:
    """Its audio is read when it is needed, and only a few numbers per band and frame are kept."""

    def __init__(
        self, recording: StoredRecording, first: int, samples: int, tags: frozenset[str], spans: list[Span]
    ) -> None:
        self.recording, self.first, self.samples, self.tags = recording, first, samples, tags
        self.spans = spans_in(spans, first, samples)
        self.options = analysis(recording.clips.info.rate_hz)
        self.classes = self.classes_in(0, self.samples)

    def classes_in(self, start: int, samples: int) -> frozenset[str]:
        """Those that may sound there."""
        return self.tags | {label for label, onset, offset in self.spans if onset < start + samples and offset > start}

    def frames_of(self, label: str) -> NDArray[np.bool_]:
        """Where the class may sound."""
        inside, hop = np.full(self.options.frames(self.samples), label in self.tags), self.options.hop_samples
        for span in self.spans:
            if span.label == label:
                inside[span.onset_sample // hop : span.offset_sample // hop + 2] = True
        return inside

    def audio(self, start: int, samples: int) -> Samples:
        """Without its mean."""
        audio = self.recording.audio(self.first + start, samples)
        return np.asarray(audio - audio.mean())

    @property
    def weights(self) -> Samples:
        """(freq,) factors on power, which keep rumble and hum from outweighing all else."""
        return _weights(self._survey[0]).numpy()

    @property
    def prominence(self) -> Samples:
        """(frame,): the power of what stands out, over that of the noise."""
        return self._survey[1].numpy()

    def foreground(self, start_frame: int, kept: NDArray[np.bool_], floor_share: Samples | None = None) -> Samples:
        """What passes the noise gate in the (frame,) `kept` frames that follow, and this (freq,) share of the rest."""
        stft, hop = Stft(self.options), self.options.hop_samples
        samples = (len(kept) - 1) * hop
        spectrogram = stft(torch.from_numpy(self.audio(start_frame * hop, samples)))
        fades = smoothed(torch.from_numpy(np.pad(kept[2:-2], 2)).float()[None], 1, 5)
        mask = _gate(power(spectrogram), self._survey[0])
        if floor_share is not None:
            shares = np.interp(np.linspace(0, 1, len(mask)), np.linspace(0, 1, len(floor_share)), floor_share)
            mask += (1 - mask) * torch.from_numpy(shares).float()[:, None]
        return stft.inverse(spectrogram * mask * fades, samples).numpy()

    @cached_property
    def _survey(self) -> tuple[Tensor, Tensor]:
        powers = power(Stft(self.options)(torch.from_numpy(self.audio(0, self.samples))))
        floor = noise_floor(powers[None])[0, :, 0]
        weights = _weights(floor)
        return floor, weights @ (powers * _gate(powers, floor).square()) / (weights @ floor)


def _gate(powers: Tensor, floor: Tensor) -> Tensor:
    return gate(excess(powers, floor[:, None]) / GATE_MARGIN)


def _weights(floor: Tensor) -> Tensor:
    return (LOUDEST_BAND * floor.median() / floor).clamp_max(1)


def profiled_cuts(clips: Clips, rng: np.random.Generator) -> list[ProfiledCut]:
    """Shuffled."""
    recordings, cuts = stored_recordings(clips), []
    options = analysis(clips.info.rate_hz)
    for index in rng.permutation(len(recordings))[:MOST_RECORDINGS]:
        if (recording := recordings[index]).samples >= 8 * options.window_samples:
            count = -(-recording.samples // (CUT_FRAMES * options.hop_samples))
            labels = recording.labels()
            cuts += [ProfiledCut(recording, *part, *labels) for part in recording.parts(count)]
    return [cuts[index] for index in rng.permutation(len(cuts))]
