from functools import partial

import lightning
import numpy as np
import pytest
import torch
from lightning.pytorch.plugins import MixedPrecision

from sepmodels.base.batch import AnchorBatch
from sepmodels.objectives.query import Query, QueryOptions
from stages.fitting.loop import Task
from stages.fitting.trainer import fit
from stages.settings.training import TrainingOptions
from tests.stages.fitting.toys import BATCHES, Records, Toy, crashing_after, train
from tests.support.query_models import make_query_separator


def test_an_objective_s_figures_are_logged_as_means_over_the_training_steps_that_gave_them(tmp_path):
    class Reporting(Toy):
        def loss(self, batch, progress):
            if not self.training:
                self.figures["step"] = 1000
            elif (step := round(progress * 6)) != 3:
                self.figures["step"] = torch.tensor(step)
            return super().loss(batch, progress)

    assert train(Reporting(), tmp_path, validate_every_steps=3)["step"] == {3: 1, 6: 4.5}


@pytest.mark.parametrize(("noise", "kept_step"), [(0, 1), (1, 2), (2, 3)])
def test_the_last_weights_within_the_validation_s_noise_of_the_best_are_kept(noise, kept_step, tmp_path):
    toy, losses = Toy(), iter([-20, -19.3, -18.6])
    options = TrainingOptions(max_steps=3, validate_every_steps=1, precision="32-true")
    fit("toy", Task(toy, toy.network, BATCHES, list, losses.__next__, noise), options, Records(), tmp_path, 0)
    assert toy.network[1].num_batches_tracked == kept_step


def test_with_nothing_to_validate_on_all_steps_are_taken_and_no_validation_loss_is_logged(tmp_path):
    toy, records = Toy(), Records()
    options = TrainingOptions(max_steps=4, validate_every_steps=1, patience=1, precision="32-true")
    fit("toy", Task(toy, toy.network, BATCHES, list), options, records, tmp_path, 0)
    assert toy.network[1].num_batches_tracked == 4
    assert "validation_loss" not in records.metrics


def test_a_learned_query_net_trains_from_the_first_step_and_resumes_exactly(tmp_path):
    batches = [AnchorBatch(audio, torch.zeros(2, 0), torch.arange(2)) for audio in torch.randn(4, 2, 4000)]

    def trained(folder):
        separator = make_query_separator("embedding", tuning="fine_tuned")
        objective = Query(QueryOptions(tuning="fine_tuned"), separator)
        train(objective, tmp_path / folder, separator, batches, max_steps=4, validate_every_steps=2)
        return objective.state_dict(), separator

    unbroken, separator = trained("unbroken")
    assert separator.learned.norm.num_batches_tracked in (2, 4)
    assert separator.detector.norm.num_batches_tracked == 0
    with crashing_after(3):
        trained("resumed")
    torch.testing.assert_close(trained("resumed")[0], unbroken, atol=0, rtol=0)


def test_draws_from_numpy_resume_too(tmp_path):
    class Masking(Toy):
        def loss(self, batch, progress):
            return super().loss((batch[0] * (np.random.rand() if self.training else 1),), progress)

    train(unbroken := Masking(), tmp_path / "unbroken")
    with crashing_after(3):
        train(Masking(), tmp_path / "resumed")
    train(resumed := Masking(), tmp_path / "resumed")
    torch.testing.assert_close(resumed.state_dict(), unbroken.state_dict(), atol=0, rtol=0)


def in_float16(make_trainer, precision, plugins, **arguments):
    """With a gradient scaler, as on an older GPU. On a CPU, Lightning would take bfloat16 in its place."""
    return make_trainer(plugins=[*plugins, MixedPrecision("16-mixed", "cpu")], **arguments)


@pytest.mark.parametrize("optimizer", ["muon", "adam"])
@pytest.mark.parametrize("precisions", [("32-true", "16-mixed"), ("bf16-mixed", "16-mixed"), ("16-mixed", "32-true")])
def test_a_checkpoint_resumes_in_another_precision(precisions, optimizer, tmp_path):
    def train_in(precision):
        with pytest.MonkeyPatch.context() as patch:
            if precision == "16-mixed":
                patch.setattr(lightning, "Trainer", partial(in_float16, lightning.Trainer))
            return train(Toy(), tmp_path, optimizer=optimizer, precision=precision)

    with crashing_after(3):
        train_in(precisions[0])
    assert train_in(precisions[1])["steps"] == {0: 6}
    scaler = torch.load(tmp_path / "checkpoint.pt")["precision"]
    assert ("scale" in scaler) == (precisions[1] == "16-mixed")
