"""What `weaksep check` finds: the recordings as ingest will cut them, figures per class, and faults."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from sepio.audio import first_few
from sepio.labels.answers import Answer
from sepio.labels.records import Place
from stages.data.corpora.base import Recording
from stages.data.corpora.cutting import Timeline
from stages.data.dataset.records import SPLITS, AudioOptions, to_samples

FEWEST_TRAINING_CLIPS = 10
NARROW_SHARE = 0.8
NO_CLASS = "(no class)"


@dataclass
class Survey:
    recordings: list[Recording] = field(default_factory=list)
    unmentioned: list[str] = field(default_factory=list)
    """The audio files that no row of the labels means."""
    unlabelled: list[Recording] = field(default_factory=list)
    """Those of them that are ingested."""
    answers: list[Answer] = field(default_factory=list)
    """The yeses and noes of the review, each for one class."""
    notes: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    table: list[list[str]] = field(default_factory=list)

    def describe(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.table, strict=True)]
        lines = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in self.table]
        lines += self.notes
        lines += [f"Warning: {warning}" for warning in self.warnings] + [f"Error: {error}" for error in self.errors]
        return "\n".join([*lines, f"Errors: {len(self.errors)}. Warnings: {len(self.warnings)}."])


def count_classes(survey: Survey, audio: AudioOptions, first_rows: dict[str, Place]) -> None:
    """Fill in the table, and warn of classes that cannot be learned or scored."""
    seconds: Counter[str] = Counter()
    files: dict[str, set[str]] = defaultdict(set)
    clips: Counter[tuple[str, str]] = Counter()
    together: Counter[tuple[str, str]] = Counter()
    for recording in survey.recordings:
        for activity in _clip_activities(recording, audio):
            for label, active in activity.items():
                seconds[label] += active.mean() * min(audio.clip_seconds, recording.seconds)
                files[label].add(recording.file)
                clips[label, recording.split] += 1
            if recording.split == "train":
                together.update(
                    pair
                    for pair in combinations(sorted(activity), 2)
                    if np.array_equal(activity[pair[0]], activity[pair[1]])
                )

    survey.table = [["class", "hours", "recordings", *(f"{split} clips" for split in SPLITS)]]
    for label in [*sorted(first_rows), NO_CLASS]:
        counts = [clips[label, split] for split in SPLITS]
        survey.table.append([label, f"{seconds[label] / 3600:.3f}", str(len(files[label])), *map(str, counts)])
    for label, place in sorted(first_rows.items()):
        if (count := clips[label, "train"]) < FEWEST_TRAINING_CLIPS:
            survey.warnings.append(
                f"{place}: '{label}' is too rare to learn, with {count} training clips. "
                f"Label at least {FEWEST_TRAINING_CLIPS}, merge it with another class, or mend its spelling."
            )
        elif not clips[label, "test"] and any(split == "test" for _, split in +clips):
            survey.warnings.append(f"{place}: '{label}' is in no test clip, and gets no score. Add recordings of it.")
    for (first, second), count in sorted(together.items()):
        if count == clips[first, "train"] == clips[second, "train"]:
            survey.warnings.append(
                f"{first_rows[first]}: '{first}' and '{second}' always sound together, and cannot be told apart. "
                "Add recordings with only one of them, or merge them."
            )
    if not clips[NO_CLASS, "train"]:
        survey.warnings.append(
            "Every training clip holds a class, so the background has few examples. "
            "Add recordings with none of the classes, each on a row with an empty label."
        )


def narrow_band_warnings(heard: Sequence[tuple[Recording, float]], rate_hz: int) -> list[str]:
    """`heard` holds each recording with its top frequency. Where all lack the same, that tells no class apart."""
    usual_hz = min(rate_hz / 2, max((top_hz for _, top_hz in heard), default=0))
    narrow = [(recording, top_hz) for recording, top_hz in heard if top_hz < NARROW_SHARE * usual_hz]
    if not narrow:
        return []
    every, lacking = (
        Counter(label for recording, _ in some for label in {each.label for each in recording.labels})
        for some in (heard, narrow)
    )
    classes = [f"'{label}'" for label in sorted(lacking) if 2 * lacking[label] > every[label]]
    lowest_hz = min(top_hz for _, top_hz in narrow)
    return [
        f"Recordings that lack the upper part of the working band: {len(narrow)} of {len(heard)} "
        f"({first_few([recording.file for recording, _ in narrow])}). They end as low as {lowest_hz:.0f} Hz, and "
        f"others reach {usual_hz:.0f} Hz. "
        + (f"Most recordings of {first_few(classes)} are among them. " if classes else "")
        + "A model can learn a recorder for a class, so give each class both kinds, or lower audio.rate_hz."
    ]


def _clip_activities(recording: Recording, audio: AudioOptions, steps: int = 40) -> Iterator[dict[str, np.ndarray]]:
    """For each clip, when each of its classes is active, on a coarse grid."""
    timeline, size = Timeline(recording.labels, audio.rate_hz), audio.clip_samples
    first, samples = (to_samples(seconds, audio.rate_hz) for seconds in (recording.start_seconds, recording.seconds))
    for start in range(0, samples, size):
        activity: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(steps, bool))
        activity.update({tag: np.ones(steps, bool) for tag in timeline.tags})
        for label, onset, offset in timeline.events(first + max(0, min(start, samples - size)), min(size, samples)):
            activity[label][onset * steps // size : -(-offset * steps // size)] = True
        yield activity or {NO_CLASS: np.ones(steps, bool)}
