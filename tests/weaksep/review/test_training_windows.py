"""From an answer on the page to the labels of the windows that `sift` trains on."""

import numpy as np
import pytest
import torch

from sepio.labels.answers import Answer
from sepmodels.separators.class_wise.model import SeparatorSpec
from stages.data.dataset.reader import Clips
from stages.fitting.window_batches import WindowBatches
from stages.settings.schema import load_settings
from stages.settings.training import TrainingOptions
from tests.support.calls import RATE
from tests.support.pipelines import run_stages
from weaksep.review.review import Review


def batches_after(workspace, *answers):
    Review.open(workspace).answer([Answer(*each) for each in answers], "one")
    run_stages(workspace, "ingest", "synthesize", "analyse")
    splits = [Clips(workspace.outputs, split, "frame_labels") for split in ("train", "unlabelled")]
    settings, classes = load_settings(workspace.params), ("frog", "owl", "background")
    network = settings.separators["sift"].network
    spec = SeparatorSpec(network=network, stft=settings.stft, rate_hz=RATE, clip_samples=RATE, classes=classes)
    batches = WindowBatches(*splits, spec, TrainingOptions(), seed=0)
    return [batches[step] for step in range(20)]


@pytest.mark.parametrize(
    ("answer", "denied"),
    [
        (("free0.wav", 4.25, 4.75, "frog", "no"), [True, False]),
        (("free0.wav", 4.25, 4.75, "background", "yes"), [True, True]),
        (("train-owl0.wav", 2.25, 2.75, "owl", "no"), [True, True]),
    ],
    ids=["unlabelled recording", "nothing of interest", "against a tag"],
)
def test_a_no_is_in_every_batch_as_a_window_of_that_sound_without_that_class(trained, answer, denied):
    """The whistle lasts for the whole window, and the answer for its middle half."""
    for batch in batches_after(trained, answer):
        present, absent, _ = (each[-1] for each in batch.labels)
        assert (absent.all(dim=1).tolist(), absent.any(dim=1).tolist(), present.any()) == (denied, denied, False)
        assert not batch.labels.asserted[-1].any()
        loud = ((batch.powers[-1] / batch.floor[-1]).amax(dim=0) > 20).nonzero()[:, 0] / batch.powers.shape[2]
        np.testing.assert_allclose(loud.aminmax(), [0.25, 0.75], atol=0.1)


def test_a_no_on_a_test_recording_or_an_unsure_changes_no_batch(trained):
    before = batches_after(trained)
    after = batches_after(trained, ("test-owl0.wav", 2, 3, "owl", "no"), ("free0.wav", 4, 5, "owl", "unsure"))
    for old, new in zip(before, after, strict=True):
        assert all(map(torch.equal, (old.powers, *old.labels), (new.powers, *new.labels)))
