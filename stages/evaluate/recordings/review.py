"""Figures and a verdict for each class, likely label mistakes, and recordings to listen to."""

from pathlib import Path
from typing import Any

from sepio.labels.records import Split
from sepmodels.separators.class_wise.model import Separator
from stages.analyse.analysis import find_stationary
from stages.data.dataset.reader import Clips
from stages.data.dataset.records import SPLITS
from stages.evaluate.recordings import showcase
from stages.evaluate.recordings.hearings import UNHEARD, UNLABELLED, Doubt, Hearing, hear
from stages.evaluate.recordings.verdicts import NO, PARTLY, UNCLEAR, YES, judge_classes
from stages.held_out.transplants import gains_by_class, transplants
from stages.held_out.trials import presence_trials
from stages.runtime.progress import progress
from stages.settings.evaluation import EvaluateOptions
from stages.tracking.dvc_files import write_csv

MISTAKES_FILE = "label-mistakes.csv"
MISTAKE_COLUMNS = ("file", "label", "problem", "onset", "offset", "confidence", "trained_on", "class_verdict")
VERDICTS = {YES: "learned", PARTLY: "partly learned", NO: "not learned", UNCLEAR: "cannot be judged"}
MOST_LISTED = 10
# A few duplicate files share a source even where the labels name none.
MOST_LONE_SOURCES_SHARE = 0.9


def review(
    model: Separator,
    outputs: Path,
    folder: Path,
    options: EvaluateOptions,
    seed: int,
    stationary_classes: tuple[str, ...] | None,
) -> dict[str, Any]:
    """Write the mistakes and the recordings into `folder`, and return the summary."""
    clips = {split: Clips(outputs, split, "stems") for split in SPLITS}
    trials = [(split, trial) for split in SPLITS for trial in presence_trials(clips[split], options.recordings)]
    hearings: dict[Split, list[Hearing]] = {split: [] for split in SPLITS}
    with progress("check the labels") as advance:
        for number, (split, trial) in enumerate(trials, start=1):
            hearings[split].append(hear(model, trial))
            advance(number / len(trials), f"recording {number} of {len(trials)}")
    stationary = find_stationary(clips["train"], model.spec.stft, stationary_classes)
    cases = transplants(clips["test"], options.transplants, seed, stationary)
    gains = gains_by_class(model, cases)

    outcomes = {split: [hearing.outcome for hearing in own] for split, own in hearings.items()}
    judged = judge_classes(model.spec.named_classes, outcomes["test"], outcomes["train"], gains)

    found = {label: each["found"] for label, each in judged["verdicts"].items()}
    mistakes = [
        (doubt, hearing, split) for split, own in hearings.items() for hearing in own for doubt in hearing.doubts
    ]
    # Where a class is not found, the model is more likely wrong than the label.
    mistakes.sort(key=lambda each: (found[each[0].label] == NO, -each[0].strength))
    rows = [_row(*each, found[each[0].label], model.spec.rate_hz) for each in mistakes]
    write_csv(folder / MISTAKES_FILE, MISTAKE_COLUMNS, rows)
    listed = {}
    for kind in (UNLABELLED, UNHEARD):
        numbers = [number for number, row in enumerate(rows) if row["problem"] == kind]
        first = [
            rows[at] | {"shown": showcase.save_mistake(folder, f"mistakes/{at + 1}", model, *mistakes[at][:2])}
            for at in numbers[:MOST_LISTED]
        ]
        listed[kind] = {"count": len(numbers), "first": first}
    return judged | {
        "outcomes": outcomes["test"],
        "gains": gains,
        "checked": {split: len(each) for split, each in hearings.items()},
        "mistakes": listed,
        "mistakes_file": MISTAKES_FILE,
        "overlap": _overlap(clips["train"], clips["test"]),
        "class_examples": showcase.save_class_examples(folder, model, hearings["train"]),
        "shown": [
            showcase.save(folder, f"recordings/{number}", model, hearing)
            for number, hearing in enumerate(showcase.choose(hearings["test"], options.examples), start=1)
        ],
    }


def _overlap(training: Clips, test: Clips) -> str:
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


def _row(doubt: Doubt, hearing: Hearing, split: Split, verdict: str, rate_hz: int) -> dict[str, Any]:
    problem, label, (onset, offset, confidence) = doubt
    return {
        "file": hearing.trial.recording.file,
        "label": label,
        "problem": problem,
        "onset": round(hearing.start_sample / rate_hz + onset, 3),
        "offset": round(hearing.start_sample / rate_hz + offset, 3),
        "confidence": round(confidence, 3),
        "trained_on": "yes" if split == "train" else "no",
        "class_verdict": VERDICTS[verdict],
    }
