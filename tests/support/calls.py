"""Recordings of sparse whistles over noise, and a separator that is set up to part them without training."""

import numpy as np
import torch

from sepmodels.separators.class_wise.model import SeparatorSpec
from stages.data.corpora.cutting import cut_clips
from stages.data.dataset.reader import Clips
from stages.data.dataset.records import Clip, DatasetInfo, Event
from stages.data.dataset.writer import ShardPlan, assemble, write_clips
from tests.support.sounds import noise, tone

RATE = 8000
PITCHES = {"frog": 500, "owl": 1500, "wren": 3000}


def recording(seconds, onsets, seed):
    """Each class in `onsets` whistles for a second, about 17 dB above the noise."""
    audio = 0.3 * noise(seconds * RATE, seed=seed)[:, 0]
    for label, onset in onsets.items():
        audio[onset * RATE :][:RATE] += tone(PITCHES[label], 1, RATE)
    return audio


def held_out(root, recordings, timed=False, classes=tuple(PITCHES)):
    """A test split of (audio, {class: onset}) recordings, in clips of a second."""
    clips = []
    for number, (audio, onsets) in enumerate(recordings):
        for start, piece in cut_clips([audio], RATE):
            events = [Event(label, 0, RATE) for label, onset in onsets.items() if onset * RATE == start]
            labels = {"events": events} if timed else {"tags": list(onsets)}
            clips.append(Clip(piece, str(number), str(number), start, **labels))
    info = DatasetInfo(corpus="calls", synthetic=True, isolated=False, classes=classes, rate_hz=RATE, clip_samples=RATE)
    assemble(root, info, [write_clips(ShardPlan(root / "shards", RATE, "test", 0), clips)])
    return Clips(root, "test", "frame_labels")


def tuned_separator(pitches=PITCHES):
    """Each class's stem takes the whistles at its pitch, and the background takes the noise."""
    network = {"name": "nmf", "bases": 1, "iterations": 10}
    classes = (*pitches, "background")
    model = SeparatorSpec(network=network, stft={}, rate_hz=RATE, classes=classes, clip_samples=RATE).build()
    hz = torch.from_numpy(np.fft.rfftfreq(512, 1 / RATE)).float()
    shapes = [*(((hz - pitch).abs() < 30) + 1e-6 for pitch in pitches.values()), torch.ones_like(hz)]
    model.network.bases.copy_(torch.nn.functional.normalize(torch.stack(shapes)[..., None], 1, dim=1))
    return model.eval()
