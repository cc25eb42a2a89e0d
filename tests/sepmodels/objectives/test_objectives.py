from copy import deepcopy

import pytest
import torch
from pytest import approx

from sepmodels.base.batch import Batch
from sepmodels.dsp.stft import level, magnitude
from sepmodels.objectives.critic import PAPER_RMS, CriticOptions
from sepmodels.objectives.parts import losses
from sepmodels.objectives.parts.augment import shift_and_resample
from sepmodels.objectives.parts.perturbation import PerturbationOptions, perturbed
from sepmodels.objectives.self_training.bank import WaveformBank
from sepmodels.objectives.self_training.remix import RemixOptions
from sepmodels.objectives.strong import StrongOptions
from sepmodels.taggers.classifiers.model import TaggerSpec
from tests.support.sounds import dominant_hz, tone

PRIORS = torch.tensor([0.5, 0.3, 0.2])


def make_tagger(network="crnn", learns_from="frame_labels", pooling="max"):
    classes = ("dog", "rain", "siren")
    spec = TaggerSpec(
        network={"name": network}, stft={}, rate_hz=16000, classes=classes, learns_from=learns_from, pooling=pooling
    )
    return spec.build()


@pytest.fixture
def batch():
    stems = torch.randn(2, 3, 8000, generator=torch.Generator().manual_seed(0))
    activity = torch.ones(2, 3, 33)
    stems[0, 2], activity[0, 2] = 0, 0
    return Batch(stems.sum(dim=1), activity, stems)


def unchanged(module, earlier):
    return all(torch.equal(value, earlier.state_dict()[name]) for name, value in module.state_dict().items())


@pytest.mark.parametrize(
    "options",
    [
        StrongOptions(),
        StrongOptions(loss="l1"),
        CriticOptions(),
        CriticOptions(scaling="paper"),
        CriticOptions(mixture_loss="log", evenness=0.1),
    ],
)
def test_loss_does_not_depend_on_level(options, separator, batch):
    objective = options.build(separator, PRIORS, make_tagger()).eval()
    quiet = Batch(batch.mixture / 1000, batch.activity, batch.stems / 1000)
    assert objective.loss(quiet, 0).item() == approx(objective.loss(batch, 0).item(), rel=1e-4)


@pytest.mark.parametrize("learns_from", ["frame_labels", "clip_labels"])
def test_critic_adds_the_terms_of_eq11_and_eq15(learns_from, separator, batch):
    tagger = make_tagger(learns_from=learns_from)
    objective = (
        CriticOptions(strategy="fine_tune", alpha=7, class_weights=False).build(separator, PRIORS, tagger).eval()
    )
    mixture = magnitude(separator.stft(batch.mixture))
    mixture = mixture / level(mixture)
    masks, labels = separator.masks(separator.logits(mixture)), tagger.targets(batch)

    def cross_entropy(magnitudes, wanted):
        p = tagger.label_logits(magnitudes).sigmoid()
        return -(wanted * p.log() + (1 - wanted) * (1 - p).log()).sum(dim=1).mean()

    expected = cross_entropy(mixture, labels) + 7 * losses.mixture_l1(masks, mixture, batch.activity).mean()
    for own in range(3):
        expected += cross_entropy(masks[:, own] * mixture, labels * (torch.arange(3) == own)[:, None])
    assert objective.loss(batch, 0).item() == approx(expected.item(), rel=1e-4)


@pytest.mark.parametrize(
    ("network", "learns_from", "scored_frames"),
    [("crnn", "frame_labels", 9), ("rnn", "frame_labels", 33), ("crnn", "clip_labels", 1)],
)
def test_the_paper_s_scaling_is_its_sums_as_printed(network, learns_from, scored_frames, separator, batch):
    tagger = make_tagger(network, learns_from)
    # Clips of one level and different total magnitudes, which a factor for the whole batch would get wrong.
    audio = torch.stack([batch.mixture[0], torch.from_numpy(tone(500, 0.5))])
    batch = batch._replace(mixture=audio * PAPER_RMS / audio.square().mean(dim=1, keepdim=True).sqrt())
    without, whole = (
        CriticOptions(alpha=alpha, scaling="paper").build(separator, PRIORS, tagger).eval().loss(batch, 0).item()
        for alpha in (0, 3)
    )
    mixture = magnitude(separator.stft(batch.mixture))
    estimates, active = separator.masks(separator.logits(mixture)) * mixture[:, None], batch.activity[:, :, None]
    eq5 = (mixture - (estimates * active).sum(dim=1)).abs().sum() + (estimates * (1 - active)).sum()
    assert (whole - without) * scored_frames == approx(3 * eq5.item() / len(mixture), rel=1e-3)


def test_the_critic_reports_each_class_s_mean_mask(separator, batch):
    separator.network.head.weight.data.zero_()
    separator.network.head.bias.data[:] = torch.tensor([0.7, 0.3, 1e-9]).log().repeat_interleave(4)
    objective = CriticOptions().build(separator, PRIORS, make_tagger())
    objective.loss(batch, 0)
    means = [objective.figures[f"mean_mask/{label}"].item() for label in ("dog", "rain", "siren")]
    assert means == approx([0.7, 0.3, 0], abs=1e-4)


def test_a_disguise_moves_a_tone_and_leads_its_mask_back(separator):
    torch.manual_seed(0)
    mixture = magnitude(separator.stft(torch.from_numpy(tone(1000, 0.1)).repeat(40, 1)))
    network_input = perturbed(mixture, separator.bands, PerturbationOptions(pitch_semitones=4))
    loudest = network_input.magnitudes.sum(dim=2).argmax(dim=1)
    assert len(set(loudest.tolist())) > 4
    masks = ((torch.arange(separator.bands.count) - loudest[:, None]).abs() <= 1).float()[:, None, :, None]
    kept = (network_input.spread(masks)[:, 0] * mixture.square()).sum(dim=(1, 2)) / mixture.square().sum(dim=(1, 2))
    assert kept.min() > 0.8
    assert network_input.total(mixture).sum().item() == approx(mixture.sum().item(), rel=1e-4)


@pytest.mark.parametrize("network", ["crnn", "rnn"])
@pytest.mark.parametrize(
    ("strategy", "starts_pretrained", "stays"),
    [("fixed", True, True), ("fine_tune", True, False), ("joint", False, False)],
)
def test_critic_strategies(network, strategy, starts_pretrained, stays, separator, batch):
    pretrained = make_tagger(network)
    objective = CriticOptions(strategy=strategy).build(separator, PRIORS, deepcopy(pretrained)).train()
    assert unchanged(objective.tagger, pretrained) == starts_pretrained
    before = deepcopy(objective)
    objective.loss(batch, 0).backward()
    torch.optim.SGD(objective.parameters(), 0.1).step()
    assert unchanged(objective.tagger, before.tagger) == stays
    assert not torch.equal(separator.network.head.weight, before.separator.network.head.weight)


@pytest.mark.parametrize(("pooling", "expected"), [("max", 0.9), ("mean", 0.4)])
def test_clip_pooling(pooling, expected):
    logits = torch.tensor([[[0.1, 0.9, 0.2]]]).logit()
    assert make_tagger(pooling=pooling).clip_logits(logits).sigmoid().item() == approx(expected)


def test_remix_pools_only_labelled_classes_and_their_stems_sum_to_the_clip(separator, batch):
    objective = RemixOptions().build(separator, PRIORS, None).train()
    objective.loss(batch, 0).backward()
    assert objective.bank.added.tolist() == [1, 1, 0]
    total = objective.bank.audio[:, 0].float().sum(dim=0)
    assert torch.cosine_similarity(total, batch.mixture[0], dim=0) > 0.9999
    assert all(parameter.grad is None for parameter in objective.teacher.parameters())


def test_remix_survives_a_batch_without_labels(separator, batch):
    objective = RemixOptions().build(separator, PRIORS, None).train()
    assert objective.loss(batch._replace(activity=batch.activity * 0), 0).isfinite()


def test_pool_keeps_the_latest_and_prefers_the_confident():
    torch.manual_seed(0)
    pool = WaveformBank(classes=1, size=2, samples=1)
    stems, confidences = torch.tensor([[1.0], [2.0], [3.0]]), torch.tensor([1.0, 0.5, 1.0])
    pool.write(torch.zeros(3, dtype=torch.long), audio=stems, weight=confidences)
    drawn = pool.draw(torch.zeros(4000, dtype=torch.long), exponent=2).flatten()
    assert set(drawn.tolist()) == {2, 3}
    assert (drawn == 2).float().mean() == approx(0.25 / 1.25, abs=0.03)


def test_speed_changes_stay_within_their_semitones():
    torch.manual_seed(0)
    pitches = [dominant_hz(row.numpy()) for row in shift_and_resample(torch.from_numpy(tone(1000)).repeat(40, 1), 2)]
    assert 1000 / 2 ** (2 / 12) - 1 <= min(pitches) < 950
    assert 1050 < max(pitches) <= 1000 * 2 ** (2 / 12) + 1


def test_the_background_is_pooled_from_untagged_stretches_alone(separator):
    separator.spec = separator.spec.model_copy(update={"classes": ("dog", "rain", "background")})
    audio, activity = torch.from_numpy(tone(200, 0.5)).clone(), torch.zeros(1, 3, 33)
    audio[:4000] += torch.from_numpy(tone(3000, 0.25)) * 5
    activity[0, 0, :18] = activity[0, 2] = 1
    objective = RemixOptions().build(separator, PRIORS, None).train()
    objective.loss(Batch(audio[None], activity, torch.zeros(1, 0, 8000)), 0)
    assert objective.bank.added.tolist() == [1, 0, 1]
    spectrum = torch.fft.rfft(objective.bank.audio[2, 0].float()).abs()
    assert spectrum[1400:1600].max() < 0.01 * spectrum.max()


def test_neither_padding_nor_an_event_s_last_window_passes_for_background(separator):
    separator.spec = separator.spec.model_copy(update={"classes": ("dog", "rain", "background")})
    audio, activity = torch.from_numpy(tone(3000, 0.5)).clone(), torch.zeros(1, 3, 33)
    audio[2100:] = 0
    activity[0, 0, :9] = activity[0, 2] = 1
    objective = RemixOptions().build(separator, PRIORS, None).train()
    objective.loss(Batch(audio[None], activity, torch.zeros(1, 0, 8000)), 0)
    assert objective.bank.added.tolist() == [1, 0, 0]


@pytest.mark.parametrize("training", [True, False])
def test_strong_hears_a_background_that_has_no_stem(training, separator, batch):
    objective, network_input = StrongOptions().build(separator, PRIORS, None).train(training), []
    separator.network.register_forward_pre_hook(lambda _, inputs: network_input.append(inputs[0].mean(dim=2).max()))
    for hum in (0, 20):
        objective.loss(batch._replace(mixture=batch.mixture + hum * torch.from_numpy(tone(300, 0.5))), 0)
    assert network_input[1] > 3 * network_input[0]
