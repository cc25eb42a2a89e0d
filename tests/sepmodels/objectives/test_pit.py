from copy import deepcopy
from itertools import permutations, product
from math import log10

import numpy as np
import pytest
import torch
from pytest import approx

from sepmodels.base.batch import Batch
from sepmodels.inference.streaming import separate_array
from sepmodels.metrics.bss import si_snr
from sepmodels.objectives.adversarial_pit import AdversarialPitOptions
from sepmodels.objectives.parts.discriminators import Discriminator, DiscriminatorOptions, hinge, replace_some
from sepmodels.objectives.pit import as_sources, match_waveforms, thresholded_loss
from tests.support.sounds import dominant_hz, tone


@pytest.fixture
def batch():
    stems = torch.randn(2, 5, 8000, generator=torch.Generator().manual_seed(0))
    stems[:, 2:] = 0
    return Batch(stems.sum(dim=1), torch.ones(2, 5, 33), stems)


def adversarial(separator, **options):
    every = product(("instance", "context"), ("waveform", "stft", "mask"))
    chosen = [{"kind": kind, "domain": domain, "replacements": 1, "width": 0.05} for kind, domain in every]
    return AdversarialPitOptions(sources=3, discriminators=chosen, **options).build(separator, None, None).train()


def test_eq2_and_its_silent_branch():
    targets, estimates = torch.tensor([[3.0, 4.0], [0.0, 0.0]]), torch.tensor([[3.0, 3.0], [0.0, 2.0]])
    losses = thresholded_loss(targets, estimates, torch.tensor(100.0), tau=0.01)
    assert losses.tolist() == approx([10 * log10(1 + 0.25), 10 * log10(4 + 1)])


@pytest.mark.parametrize("seed", range(10))
def test_pit_agrees_with_brute_force(seed):
    targets, estimates = torch.randn(2, 1, 4, 6, generator=torch.Generator().manual_seed(seed))
    targets[:, 1 + seed % 4 :] = 0
    floor = [0.001 * float((source if source.any() else targets[0].sum(0)).square().sum()) for source in targets[0]]
    least = min(
        sum(10 * log10(float((targets[0, k] - estimates[0, j]).square().sum()) + floor[k]) for k, j in enumerate(order))
        for order in permutations(range(4))
    )
    assert match_waveforms(targets, estimates, 0.001)[1] == approx(least, abs=1e-3)


def test_sources_beyond_the_outputs_still_sum_to_the_mixture():
    assert as_sources(torch.tensor([[[1.0], [0.0], [5.0], [2.0]]]), 2).flatten().tolist() == [5, 3]
    assert as_sources(torch.tensor([[[1.0]]]), 3).flatten().tolist() == [1, 0, 0]


@pytest.mark.parametrize("count", [0, 1, 3])
def test_eq3_replaces_exactly_so_many_estimates(count):
    replaced = replace_some(torch.ones(200, 4, 5), torch.zeros(200, 4, 5), count)
    assert (replaced.sum(dim=1) == count).all()
    assert replaced.mean(dim=(0, 2)).tolist() == approx([count / 4] * 4, abs=0.12)


def test_hinge():
    assert hinge(torch.tensor([2.0, 0.5]), torch.tensor([-3.0, 1.0])) == approx(0.25 + 1)


@pytest.mark.parametrize(("domain", "shape"), [("waveform", (160000,)), ("stft", (257, 1251))])
def test_discriminators_have_about_the_paper_s_900k_parameters(domain, shape):
    discriminator = Discriminator(DiscriminatorOptions(kind="context", domain=domain), 4, shape)
    assert sum(weight.numel() for weight in discriminator.parameters()) == approx(900_000, rel=0.05)


@pytest.mark.parametrize("pit_weight", [0, 0.1, "matched"])
def test_each_update_reaches_only_its_own_side(pit_weight, separator, batch):
    objective, order = adversarial(separator, pit_weight=pit_weight), []
    for name, loss in objective.updates(batch, 0):
        before = deepcopy(dict(objective.named_parameters()))
        objective.zero_grad()
        loss.backward()
        # An optimiser over every weight shows wherever a gradient went.
        torch.optim.SGD(objective.parameters(), 0.1).step()
        changed = {
            key.split(".")[0] for key, weight in objective.named_parameters() if not torch.equal(weight, before[key])
        }
        order.append((name, changed))
    assert order == [("discriminators", {"discriminators"}), ("model", {"separator"})]


def test_a_matched_weight_makes_both_losses_pull_equally_hard(separator, batch):
    pulls = {}
    for pit_weight in (0, "matched"):
        torch.manual_seed(0)
        objective, logits = adversarial(separator, pit_weight=pit_weight), []
        separator.logits = lambda magnitudes, kept=logits: (
            kept.append(type(separator).logits(separator, magnitudes)) or kept[0]
        )
        pulls[pit_weight] = torch.autograd.grad(dict(objective.updates(batch, 0))["model"], logits[0])[0]
    assert (pulls["matched"] - pulls[0]).norm().item() == approx(pulls[0].norm().item(), rel=1e-3)


def test_each_domain_finds_its_own_permutation(separator, batch):
    objective = adversarial(separator)
    separation = objective.separation(batch)
    ideal = objective.view(separation, "mask").real
    # The masks are ideal but out of order, whatever the waveforms say.
    view = objective.view(separation._replace(masks=ideal[:, [2, 0, 1]]), "mask")
    assert torch.equal(view.estimates, ideal)
    spectra = objective.view(separation._replace(masks=ideal[:, [1, 2, 0]]), "stft").estimates
    assert torch.equal(spectra, objective.view(separation._replace(masks=ideal), "stft").estimates)


def test_si_snr_as_defined():
    source = np.array([1, 0], np.float32)
    assert si_snr(np.array([2, 0.2], np.float32), source) == approx(20, abs=0.01)
    assert si_snr(source, source) == approx(50, abs=0.01)


def test_outputs_keep_their_order_from_chunk_to_chunk_and_sum_to_the_input(separator):
    def shuffling(magnitudes):
        logits = torch.zeros(len(magnitudes), 3, *magnitudes.shape[1:])
        low, high = separator.bands.of_bin[[30, 100]]
        logits[:, 0, :low] = logits[:, 1, low:high] = logits[:, 2, high:] = 30
        return torch.stack([each[torch.randperm(3)] for each in logits])

    separator.network.forward = shuffling
    separator.spec = separator.spec.model_copy(update={"ordered": False})
    tones = {hz: tone(hz, 6) for hz in (300, 2000, 5000)}
    *stems, remainder = separate_array(separator, sum(tones.values())[None], 16000)[:, 0]
    assert np.abs(remainder).max() < 1e-5
    assert all(si_snr(stem, tones[dominant_hz(stem)]) > 25 for stem in stems)
