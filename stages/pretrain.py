"""The pretrain stage: a tagger learns from mixtures and their weak labels."""

import torch
from torch.utils.data import DataLoader

from sepmodels.metrics import f_measure
from sepmodels.model_file import save_model
from sepmodels.objectives.tagging import Tagging
from sepmodels.stft import StftOptions
from sepmodels.tagger import Tagger, TaggerSpec
from stages.dataset.reader import Clips
from stages.dataset.records import SPLITS
from stages.results import write_json
from stages.tracking import Tracker
from stages.training.examples import Examples
from stages.training.loop import Task, fit
from stages.training.options import TaggerEntry
from stages.workspace import Workspace


def pretrain(
    workspace: Workspace, tracker: Tracker, name: str, entry: TaggerEntry, stft: StftOptions, seed: int
) -> None:
    torch.manual_seed(seed)
    training, validation, test = (Clips(workspace.outputs, split, entry.learns_from) for split in SPLITS)
    classes = training.info.classes
    tagger = TaggerSpec(
        network=entry.network,
        stft=stft,
        rate_hz=training.info.rate_hz,
        classes=classes,
        learns_from=entry.learns_from,
        pooling=entry.pooling,
        magnitude_exponent=entry.magnitude_exponent,
    ).build()
    task = Task(
        Tagging(tagger, torch.from_numpy(training.priors(classes)), entry.class_weights, entry.eq_db),
        tagger,
        Examples(training, classes, stft),
        Examples(validation, classes, stft, entry.training.validation_clips),
    )
    fit(f"pretrain {name}", task, entry.training, tracker, seed)
    save_model(tagger, workspace.tagger(name))

    scores = _f_measures(tagger, Examples(test, classes, stft))
    mean = round(sum(scores.values()) / len(scores), 3)
    write_json(workspace.metrics("pretrain", name), {"f_measure_mean": mean, "f_measure": scores})
    tracker.log_metrics({"f_measure_mean": mean} | {f"f_measure/{label}": score for label, score in scores.items()})
    tracker.register_model(f"tagger-{name}", workspace.tagger(name))
    print(f"Test F-measure {mean:.3f}: " + ", ".join(f"{label} {score:.3f}" for label, score in scores.items()))


@torch.no_grad()
def _f_measures(tagger: Tagger, examples: Examples) -> dict[str, float]:
    """At a probability of one half, over frames or clips, whichever the tagger learned from."""
    # One at a time, since test clips may differ in length.
    outcomes = [(tagger(batch.mixture) > 0, tagger.targets(batch) > 0) for batch in DataLoader(examples)]
    predicted, actual = (torch.cat(column, dim=-1).numpy() for column in zip(*outcomes, strict=True))
    return dict(zip(tagger.spec.classes, f_measure(predicted, actual).round(3).tolist(), strict=True))
