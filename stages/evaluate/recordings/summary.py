"""Figures and a verdict for each class, likely label mistakes, and recordings to listen to."""

from pathlib import Path
from typing import Any

from sepio.labels.records import Split
from sepmodels.separators.class_wise.model import Separator
from stages.analyse.analysis import find_stationary
from stages.data.dataset.reader import Clips
from stages.data.dataset.records import SPLITS
from stages.evaluate.recordings import examples
from stages.evaluate.recordings.assessment import NO, PARTLY, UNCLEAR, YES, assess_classes
from stages.evaluate.recordings.predictions import MISSED, UNLABELLED, CutPrediction, LabelIssue, predict
from stages.held_out.proxy_mixtures import proxy_mixtures, scores_by_class
from stages.held_out.selection import select_cuts
from stages.runtime.progress import progress
from stages.settings.evaluation import EvaluateOptions
from stages.tracking.dvc_files import write_csv

MISTAKES_FILE = "label-mistakes.csv"
MISTAKE_COLUMNS = ("file", "label", "problem", "onset", "offset", "confidence", "trained_on", "class_verdict")
VERDICTS = {YES: "learned", PARTLY: "partly learned", NO: "not learned", UNCLEAR: "cannot be judged"}
MOST_LISTED = 10
# A few duplicate files share a source even where the labels name none.
MOST_LONE_SOURCES_SHARE = 0.9


def evaluate_recordings(
    model: Separator,
    outputs: Path,
    folder: Path,
    options: EvaluateOptions,
    seed: int,
    stationary_classes: tuple[str, ...] | None,
) -> dict[str, Any]:
    """Write the mistakes and the recordings into `folder`, and return the summary."""
    clips = {split: Clips(outputs, split, "stems") for split in SPLITS}
    cuts = [(split, cut) for split in SPLITS for cut in select_cuts(clips[split], options.recordings)]
    predictions: dict[Split, list[CutPrediction]] = {split: [] for split in SPLITS}
    with progress("check the labels") as advance:
        for number, (split, cut) in enumerate(cuts, start=1):
            predictions[split].append(predict(model, cut))
            advance(number / len(cuts), f"recording {number} of {len(cuts)}")
    stationary = find_stationary(clips["train"], model.spec.stft, stationary_classes)
    cases = proxy_mixtures(clips["test"], options.proxy_mixtures, seed, stationary)
    gains = scores_by_class(model, cases)

    outcomes = {split: [prediction.outcome for prediction in own] for split, own in predictions.items()}
    assessed = assess_classes(model.spec.named_classes, outcomes["test"], outcomes["train"], gains)

    found = {label: each["found"] for label, each in assessed["verdicts"].items()}
    mistakes = [
        (issue, prediction, split)
        for split, own in predictions.items()
        for prediction in own
        for issue in prediction.issues
    ]
    # Where a class is not found, the model is more likely wrong than the label.
    mistakes.sort(key=lambda each: (found[each[0].label] == NO, -each[0].strength))
    rows = [_row(*each, found[each[0].label], model.spec.rate_hz) for each in mistakes]
    write_csv(folder / MISTAKES_FILE, MISTAKE_COLUMNS, rows)
    listed = {}
    for kind in (UNLABELLED, MISSED):
        numbers = [number for number, row in enumerate(rows) if row["problem"] == kind]
        first = [
            rows[at] | {"shown": examples.save_mistake(folder, f"mistakes/{at + 1}", model, *mistakes[at][:2])}
            for at in numbers[:MOST_LISTED]
        ]
        listed[kind] = {"count": len(numbers), "first": first}
    return assessed | {
        "outcomes": outcomes["test"],
        "gains": gains,
        "checked": {split: len(each) for split, each in predictions.items()},
        "mistakes": listed,
        "mistakes_file": MISTAKES_FILE,
        "overlap": overlap_warning(clips["train"], clips["test"]),
        "class_examples": examples.save_class_examples(folder, model, predictions["train"]),
        "shown": [
            examples.save(folder, f"recordings/{number}", model, prediction)
            for number, prediction in enumerate(examples.choose(predictions["test"], options.examples), start=1)
        ],
    }


def overlap_warning(training: Clips, test: Clips) -> str:
    """Why the test recordings may be too like the training ones, or else nothing."""
    (sources, test_sources), (files, test_files) = (
        [set(each.column(name).unique().to_pylist()) for each in (training, test)] for name in ("source", "file")
    )
    if not test_files:
        return ""
    if sources & test_sources:
        return (
            "These figures flatter: there are so few recordings that training and testing use parts of the same ones. "
            "Give each class three or more recordings."
        )
    if len(sources | test_sources) > MOST_LONE_SOURCES_SHARE * len(files | test_files):
        return (
            "These figures flatter, often by far, if test and training recordings share sites or animals. The labels "
            "do not say whether they do. Add a column `source` that names each recording's site, or pass "
            "--source-column, and whole sites are held out."
        )
    return ""


def _row(issue: LabelIssue, prediction: CutPrediction, split: Split, verdict: str, rate_hz: int) -> dict[str, Any]:
    problem, (onset, offset, label, confidence, _) = issue
    return {
        "file": prediction.cut.recording.file,
        "label": label,
        "problem": problem,
        "onset": round(prediction.cut.start_sample / rate_hz + onset, 3),
        "offset": round(prediction.cut.start_sample / rate_hz + offset, 3),
        "confidence": round(confidence, 3),
        "trained_on": "yes" if split == "train" else "no",
        "class_verdict": VERDICTS[verdict],
    }
