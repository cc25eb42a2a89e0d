"""The fixed test scenes of the model `everyday`, and a model's scores on them.

    python -m benchmarks.everyday MODEL --ambience FOLDER --rooms FOLDER [--split validation]

Events come from fold 5 of ESC-50 and from LibriSpeech's test-other, under WEAKSEP_DATA. They are mixed here, and not by
the pipeline, over real ambience and in real rooms, neither of which `everyday` trains on. `--split validation` takes
the clips that the recipe holds out, and the other half of the ambience and the rooms.
"""

import argparse
from collections import defaultdict
from functools import cache
from pathlib import Path
from statistics import fmean

import numpy as np
import torch
from pystoi import stoi
from scipy.signal import fftconvolve

from sepio.audio import find_audio, read_mono
from sepmodels.dsp.floor import noise_floor, posterior_snr, salience
from sepmodels.dsp.stft import Stft, StftOptions, power
from sepmodels.files.model_file import load_separator
from sepmodels.inference.activity import ActivityMeter
from sepmodels.inference.streaming import cut, separate_chunks
from sepmodels.metrics.ratios import sdr, si_sdr
from stages.data.corpora.esc50 import SPEECH, Esc50
from stages.data.dataset.records import AudioOptions
from weaksep.models import find_model

RATE_HZ, SCENE_SAMPLES, LONGEST_EVENT_SAMPLES, FADE_SAMPLES = 16_000, 160_000, 80_000, 160
EVENT_DB, REVERBERANT_SHARE, SCENES_PER_CLASS = (0, 20), 0.5, 12
# Ambience must hold no event of its own, so only the recordings in which least stands out are taken.
STEADIEST_SHARE = 0.1
NOISES = ("rain", "sea_waves", "crackling_fire", "crickets", "wind", "washing_machine", "vacuum_cleaner")
NOISES += ("helicopter", "engine", "train", "airplane", "keyboard_typing")
UTTERANCES = 96


@cache
def trimmed(path):
    audio = read_mono(path, RATE_HZ)
    sounding = np.flatnonzero(np.abs(audio) > 1e-3 * np.abs(audio).max())
    return audio[sounding[0] : sounding[-1] + 1]


def steadiest(folder):
    def restlessness(path):
        powers = power(Stft(StftOptions())(torch.from_numpy(read_mono(path, RATE_HZ))))
        return float(salience(posterior_snr(powers, noise_floor(powers[None])[0])).max())

    paths = [path for path in find_audio(folder) if len(trimmed(path)) > 2 * RATE_HZ]
    return sorted(paths, key=restlessness)[: max(2, round(STEADIEST_SHARE * len(paths)))]


def lasting(rng, path, samples):
    """Random seconds of a recording, cross-faded, at unit power."""
    source, sound = trimmed(path), np.zeros(samples + 2 * RATE_HZ)
    source = np.resize(source - source.mean(), max(len(source), 2 * RATE_HZ))
    for start in range(0, samples + RATE_HZ, RATE_HZ // 2):
        first = rng.integers(len(source) - RATE_HZ)
        sound[start : start + RATE_HZ] += np.sqrt(np.hanning(RATE_HZ)) * source[first : first + RATE_HZ]
    sound = sound[RATE_HZ // 2 :][:samples]
    return sound / sound.std()


def event(rng, path, rooms):
    """A stem of the scene's length. Its level is that of the event itself, against the ambience's."""
    sound = trimmed(path)
    sound = sound[rng.integers(max(len(sound) - LONGEST_EVENT_SAMPLES, 0) + 1) :][:LONGEST_EVENT_SAMPLES]
    ramp = np.arange(1, len(sound) + 1) / FADE_SAMPLES
    sound = sound * np.minimum(ramp, ramp[::-1]).clip(max=1)
    if rng.random() < REVERBERANT_SHARE:
        sound = fftconvolve(sound, trimmed(rooms[rng.integers(len(rooms))]))[:SCENE_SAMPLES]
    before = rng.integers(SCENE_SAMPLES - len(sound) + 1)
    gain = 10 ** (rng.uniform(*EVENT_DB) / 20) / sound.std()
    return np.pad(sound * gain, (before, SCENE_SAMPLES - len(sound) - before))


def scenes(clips, ambience, rooms, per_class):
    """Mixtures and their stems. Each class leads as many, with none, one or two other classes."""
    classes = sorted(clips)
    for number in range(per_class * len(classes)):
        rng, (turn, own) = np.random.default_rng(number), divmod(number, len(classes))
        labels = [classes[own], *rng.choice(classes[:own] + classes[own + 1 :], turn % 3, replace=False).tolist()]
        stems = {label: event(rng, clips[label][rng.integers(len(clips[label]))], rooms) for label in labels}
        yield sum(stems.values()) + lasting(rng, ambience[rng.integers(len(ambience))], SCENE_SAMPLES), stems


def separated(model, mixture):
    """Every stem, and the classes whose stems `weaksep separate` would write."""
    meter, pieces = ActivityMeter(model, RATE_HZ), []
    for part in separate_chunks(model, cut(model, None, [mixture[None].astype(np.float32)], RATE_HZ)):
        meter.add(part)
        pieces.append(part.stems[:, 0])
    written = {label for label, detected in zip(model.spec.classes, meter.events(), strict=False) if detected}
    return dict(zip(model.spec.classes, np.concatenate(pieces, axis=1), strict=False)), written


def print_scene_scores(model, cases):
    gains, written_gains, alarms, plain_gains = defaultdict(list), defaultdict(list), defaultdict(int), []
    for mixture, stems in cases:
        estimates, written = separated(model, mixture)
        for label in written - stems.keys():
            alarms[label] += 1
        for label, stem in stems.items():
            gains[label].append(si_sdr(estimates[label], stem) - si_sdr(mixture, stem))
            if label in written:
                written_gains[label].append(gains[label][-1])
                plain_gains.append(sdr(estimates[label], stem) - sdr(mixture, stem))
    print("| Class | SI-SDRi | With 0 dB for a stem that is not written | Precision | Recall |\n|---|---|---|---|---|")

    def row(title, labels):
        right, wanted = (sum(len(each[label]) for label in labels) for each in (written_gains, gains))
        detected = right + sum(alarms[label] for label in labels)
        every = fmean(fmean(gains[label]) for label in labels)
        written = fmean(sum(written_gains[label]) / len(gains[label]) for label in labels)
        print(f"| {title} | {every:.2f} | {written:.2f} | {right / max(detected, 1):.2f} | {right / wanted:.2f} |")
        return 2 * right / (detected + wanted)

    for label in sorted(gains):
        row(f"`{label}`", [label])
    print(f"F1 of the stems written: {row('All', list(gains)):.2f}")
    print(f"Those rightly written gain {fmean(plain_gains):.2f} dB in plain SDR, which also counts their level.")


def print_speech_scores(model, clips):
    figures = []
    for number in range(UTTERANCES):
        rng, noises = np.random.default_rng(number), clips[NOISES[number % len(NOISES)]]
        speech = trimmed(clips[SPEECH][number % len(clips[SPEECH])])[:SCENE_SAMPLES]
        mixture = speech + speech.std() * lasting(rng, noises[rng.integers(len(noises))], len(speech))
        estimate = separated(model, mixture)[0][SPEECH]
        gain = si_sdr(estimate, speech) - si_sdr(mixture, speech)
        figures.append([gain, *(stoi(speech, each, RATE_HZ) for each in (mixture, estimate))])
    print("Speech at 0 dB gains {:.2f} dB SI-SDR; STOI goes from {:.3f} to {:.3f}.".format(*np.mean(figures, axis=0)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("model")
    parser.add_argument("--ambience", type=Path, required=True, help="field recordings, of which the steadiest serve")
    parser.add_argument("--rooms", type=Path, required=True, help="measured impulse responses")
    parser.add_argument("--split", choices=["validation", "test"], default="test")
    parser.add_argument("--scenes-per-class", type=int, default=SCENES_PER_CLASS)
    arguments = parser.parse_args()

    by_class = defaultdict(list)
    for recording in sorted(Esc50(speech=True).recordings(0, AudioOptions()), key=lambda each: each.file):
        if recording.split == arguments.split:
            by_class[recording.labels[0].label].append(recording.path)
    half = slice(arguments.split == "test", None, 2)
    surroundings = steadiest(arguments.ambience)[half], find_audio(arguments.rooms)[half]
    splitter = load_separator(find_model(arguments.model)).splitter()
    print_scene_scores(splitter, scenes(by_class, *surroundings, arguments.scenes_per_class))
    print_speech_scores(splitter, by_class)
