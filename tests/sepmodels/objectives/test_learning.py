"""Each objective learns to part three bands of noise, and so fails here if its loss points the wrong way."""

from functools import cache
from statistics import fmean

import pytest
import torch

from sepmodels.base.batch import Batch
from sepmodels.metrics.ratios import si_sdr
from sepmodels.objectives.adversarial_pit import DISCRIMINATORS, AdversarialPitOptions
from sepmodels.objectives.classifying import Tagging
from sepmodels.objectives.critic import CriticOptions
from sepmodels.objectives.detecting import Detecting
from sepmodels.objectives.discriminative import DiscriminativeOptions
from sepmodels.objectives.nmf import NmfObjectiveOptions
from sepmodels.objectives.pit import PitOptions
from sepmodels.objectives.self_training.remix import RemixOptions
from sepmodels.objectives.strong import StrongOptions
from sepmodels.separators.class_wise.model import SeparatorSpec
from sepmodels.taggers.classifiers.model import TaggerSpec
from sepmodels.taggers.detectors.model import DetectorSpec

SAMPLES, FRAMES, PRIORS = 512, 17, torch.full((3,), 0.6)
FRONT_END = {"stft": {"window_samples": 64, "hop_samples": 32}, "rate_hz": 16000, "classes": ("low", "middle", "high")}
BANDS = torch.stack([(torch.arange(257) >= start) & (torch.arange(257) < start + 40) for start in (20, 100, 190)])
BLSTM = {"name": "blstm", "layers": 1, "units": 16, "masks": "softmax"}
SIGMOID = BLSTM | {"masks": "sigmoid"}


def scenes(count=8, share=0.6):
    present = torch.rand(count, 3) < share
    present[torch.arange(count), torch.randint(3, (count,))] |= ~present.any(dim=1)
    stems = torch.fft.irfft(torch.fft.rfft(torch.randn(count, 3, SAMPLES)) * BANDS) * present[:, :, None]
    return Batch(stems.sum(dim=1), present[:, :, None].float().expand(-1, -1, FRAMES), stems)


def train(objective, steps, with_stems=False, rate=0.02, only=None):
    optimizers = {
        name: torch.optim.Adam(group.parameters, rate * group.rate_share)
        for name, group in objective.optimizer_groups().items()
    }
    for step in range(steps):
        batch = scenes()
        for name, loss in objective.updates(batch if with_stems else batch._replace(stems=None), step / steps):
            if name in optimizers and only in (None, name):
                optimizers[name].zero_grad()
                loss.backward()
                optimizers[name].step()
    return objective.eval()


@cache
def trained_tagger(learns_from, **network):
    torch.manual_seed(0)
    network = {"units": 8} | (network if "name" in network else {"name": "crnn", "widths": (4, 4, 4)} | network)
    tagger = TaggerSpec(network=network, learns_from=learns_from, **FRONT_END).build()
    return train(Tagging(tagger, PRIORS, True, 0), 50).tagger


@torch.no_grad()
def worst_gain(options, network, steps, tagger=None):
    """The SI-SDRi of the class that gains least. Outputs in any order are matched to the classes."""
    torch.manual_seed(0)
    ordered = not options.unordered_outputs
    separator = SeparatorSpec(network=network, clip_samples=SAMPLES, ordered=ordered, **FRONT_END).build()
    with torch.enable_grad():
        train(options.build(separator, PRIORS, tagger), steps, options.learns_from == ("stems",))
    mixtures, _, stems = scenes(share=1)
    clips = list(zip(mixtures, stems, separator(mixtures[:, None])[:, :, 0], strict=True))
    return min(
        fmean(
            max(si_sdr(each, sources[own]) for each in (outputs[[own]] if ordered else outputs))
            - si_sdr(mixture, sources[own])
            for mixture, sources, outputs in clips
        )
        for own in range(3)
    )


@pytest.mark.parametrize(
    ("options", "network", "steps"),
    [
        pytest.param(StrongOptions(), BLSTM, 30, id="strong"),
        pytest.param(StrongOptions(loss="l1", class_weights=True, augment=None), SIGMOID, 30, id="strong l1"),
        pytest.param(RemixOptions(), BLSTM, 60, id="remix"),
        pytest.param(DiscriminativeOptions(), BLSTM, 30, id="discriminative"),
        pytest.param(NmfObjectiveOptions(), {"name": "nmf", "bases": 2, "iterations": 10}, 5, id="nmf"),
        pytest.param(PitOptions(sources=3), BLSTM, 60, id="pit"),
    ],
)
def test_an_objective_learns_to_separate(options, network, steps):
    assert worst_gain(options, network, steps) > 10


@pytest.mark.parametrize(("pit_weight", "steps", "least_db"), [(0, 120, 1.5), ("matched", 80, 6)])
def test_adversarial_pit_learns_with_and_without_pit(pit_weight, steps, least_db):
    """Without PIT, two of the bands often stay together, which gains 3 dB."""
    discriminators = [{"kind": "context", "domain": "stft", "replacements": 2, "width": 0.1}]
    options = AdversarialPitOptions(
        sources=3, discriminators=discriminators, pit_weight=pit_weight, discriminator_rate=0.2
    )
    assert worst_gain(options, BLSTM, steps) > least_db


def test_a_discriminator_learns_to_score_sources_above_estimates():
    torch.manual_seed(0)
    discriminators = [{"kind": "instance", "domain": "stft", "width": 0.1}]
    separator = SeparatorSpec(network=BLSTM, clip_samples=SAMPLES, ordered=False, **FRONT_END).build()
    objective = AdversarialPitOptions(sources=3, discriminators=discriminators).build(separator, PRIORS, None)
    train(objective, 20, with_stems=True, rate=0.005, only=DISCRIMINATORS)
    mixture, real, estimates = objective.view(objective.separation(scenes(share=1)), "stft")
    (discriminator,) = objective.discriminators
    assert discriminator(real, mixture).mean() > discriminator(estimates, mixture).mean() + 0.5


@pytest.mark.parametrize(
    "network", [{}, {"mel_bands": 10}, {"name": "rnn", "mel_bands": 10}, {"name": "rnn", "mel_bands": None}], ids=str
)
def test_a_tagger_learns_to_tag(network):
    logits, targets = trained_tagger("frame_labels", **network).logits_and_targets(scenes(40))
    assert ((logits > 0) == targets).float().mean() > 0.95


def test_a_detector_learns_to_tag():
    torch.manual_seed(0)
    network = {"name": "cnn6", "width": 0.1, "dropout": 0, "head": "linear_softmax"}
    log_mel = {"window_samples": 128, "hop_samples": 16, "bands": 32}
    spec = DetectorSpec(
        network=network, log_mel=log_mel, rate_hz=16000, classes=FRONT_END["classes"], clip_samples=SAMPLES
    )
    logits, targets = train(Detecting(spec.build(), 0.1, True), 100, rate=0.01).detector.logits_and_targets(scenes(40))
    assert ((logits > 0) == targets).float().mean() > 0.85


@pytest.mark.parametrize(
    ("learns_from", "options", "network"),
    [
        pytest.param("frame_labels", CriticOptions(alpha=20), SIGMOID, id="published, frames"),
        pytest.param("clip_labels", CriticOptions(alpha=20, class_weights=False), SIGMOID, id="published, clips"),
        pytest.param("frame_labels", CriticOptions(alpha=0), BLSTM, id="the tagger alone"),
        pytest.param("frame_labels", CriticOptions(mixture_loss="log", evenness=0.1, augment={}), BLSTM, id="softened"),
    ],
)
def test_the_critic_learns_to_separate(learns_from, options, network):
    assert worst_gain(options, network, 80, trained_tagger(learns_from, mel_bands=16)) > 6
