"""A user's own recordings, with tags or timed events."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from sepio.audio import open_audio, printable
from sepio.labels.answers import ANSWERS_FILE, read_answers
from sepio.labels.records import LabelOptions, Labels, Place, Split
from sepmodels.base.errors import WeaksepError
from stages.data.corpora.base import Corpus, Recording
from stages.data.corpora.cutting import Timeline, between, cut_clips
from stages.data.corpora.split_history import SplitHistory
from stages.data.corpora.survey import Survey, count_classes, narrow_band_warnings
from stages.data.dataset.answer_spans import AnswerSpan
from stages.data.dataset.records import SPLITS, UNLABELLED, AudioOptions, Clip, to_samples
from stages.runtime.workspace import Workspace

# Each class has an output and a pool of stems of its own, about 35 MB in training.
MOST_CLASSES = 200


class OwnRecordings(Corpus, LabelOptions):
    has_stems = False
    split_settings = ("test_share", "validation_share", "source_column")

    name: Literal["recordings"] = "recordings"
    """Your own recordings, with tags or event times. `weaksep init --audio` sets this up."""
    audio: Path
    """The folder of recordings, with its subfolders."""
    labels: Path | None = None
    """A label file, or a folder of them. By default, the labels are looked for among the audio."""
    has_labels: bool = True
    """If false, no labels are looked for, and the classes are those that you name in `weaksep review`."""
    validation_share: float = Field(0.12, gt=0, lt=0.4)
    """The share of each class's recordings for validation, unless a `split` column in the labels names some."""
    test_share: float = Field(0.12, gt=0, lt=0.4)
    """The same for testing."""
    folds: int | None = Field(None, ge=2)
    """In place of those shares and of any `split` column, deal the sources into so many folds, with none for
    validation. `weaksep cross-validate` sets this."""
    fold: int = Field(0, ge=0)
    """With `folds`: the one to test on, counted from 1. With 0, all are trained on."""
    skip_faulty: bool = False
    """Go on without the files and events that `weaksep check` calls errors."""
    unlabelled_hours: float = Field(0, ge=0)
    """Also ingest up to this many hours of the recordings that the labels do not mention. They are never scored, and
    any class may sound in them."""

    @model_validator(mode="after")
    def _fold_exists(self) -> Self:
        if self.fold > (self.folds or 0):
            raise ValueError("fold is higher than folds; raise folds, or remove fold")
        return self

    @property
    def label_source(self) -> Path:
        return (self.labels or self.audio).expanduser()

    @property
    def needed_splits(self) -> tuple[Split, ...]:
        if not self.has_labels:
            return (UNLABELLED,)
        return SPLITS if not self.folds else ("train", "test") if self.fold else ("train",)

    def inputs(self) -> list[Path]:
        paths = {"audio": self.audio.expanduser(), "labels": self.label_source}
        for key, path in paths.items():
            if not path.exists():
                raise WeaksepError(f"{path} does not exist. Check the path (--{key}, or corpus.{key} in params.yaml).")
        if not paths["audio"].is_dir():
            raise WeaksepError(f"{paths['audio']} is a file. Give --audio the folder that holds the recordings.")
        answers = _answers_file()
        return list(dict.fromkeys([*paths.values(), *[answers] * answers.is_file()]))

    def survey(self, seed: int, audio: AudioOptions) -> Survey:
        from sepio.labels.reading import read_labels
        from stages.data.corpora.answered import apply_answers
        from stages.data.corpora.folds import hold_out_fold
        from stages.data.corpora.inspection import inspect
        from stages.data.corpora.own_splits import by_source, split_recordings, without_held_out
        from stages.data.corpora.unknown_intervals import without_unknown
        from stages.data.corpora.unlabelled import choose_unlabelled

        paths = self.inputs()
        labels = read_labels(self.label_source, self) if self.has_labels else Labels([], [], [], [])
        if (count := len({row.label for row in labels.rows} - {""})) > MOST_CLASSES:
            raise WeaksepError(
                f"{self.label_source} names {count} classes, and the limit is {MOST_CLASSES}. "
                "See with `weaksep labels` that the right column was read, or merge classes."
            )
        survey = Survey(warnings=labels.notes)
        faults = survey.warnings if self.skip_faulty else survey.errors
        inspected = inspect(paths[0], [*labels.rows, *labels.unknown], survey, faults)
        shares: dict[Split, float] = {"test": self.test_share, "validation": self.validation_share}
        history = SplitHistory() if self.folds else self.history()
        if self.folds:
            split = hold_out_fold(by_source(inspected, survey), self.folds, self.fold, seed)
        else:
            split = split_recordings(inspected, shares, audio.clip_seconds, seed, history, survey)
        survey.recordings = without_unknown(split, inspected, audio.clip_seconds, survey)
        chosen = choose_unlabelled(paths[0], inspected, self.unlabelled_hours, audio.clip_seconds, seed, survey)
        survey.unlabelled = without_held_out(chosen, inspected, history, survey)
        if answers := read_answers(_answers_file()):
            apply_answers(answers, paths[0], inspected, history, survey)
        if not self.has_labels:
            survey.errors += ["No recording is usable. See corpus.unlabelled_hours."] * (not survey.unlabelled)
            return survey

        classes = {label.label for recording in survey.recordings for label in recording.labels}
        first_rows: dict[str, Place] = {row.label: row.place for row in reversed(labels.rows) if row.label in classes}
        count_classes(survey, audio, dict.fromkeys(classes, Place(_answers_file())) | first_rows)
        heard = [(each.recording, each.sound.top_hz) for each in inspected]
        survey.warnings += narrow_band_warnings(heard, audio.rate_hz)
        if (highest_hz := max((each.sound.rate_hz for each in inspected), default=0)) > 3 * audio.rate_hz:
            survey.warnings.append(
                f"Recordings go up to {highest_hz // 2} Hz, but the model hears only {audio.rate_hz // 2} Hz. "
                "If your classes sound higher, raise audio.rate_hz."
            )
        if not classes:
            survey.errors.append(
                f"No usable recording has a label. See what was read with `weaksep labels {self.label_source}`."
            )
        elif empty := [split for split in self.needed_splits if all(each.split != split for each in survey.recordings)]:
            survey.errors.append(
                f"There is too little audio to fill the {empty[0]} split. Add recordings. Earlier ones keep their "
                "splits, unless you change the seed."
            )
        return survey

    def recordings(self, seed: int, audio: AudioOptions) -> list[Recording]:
        survey = self.survey(seed, audio)
        print(survey.describe(), flush=True)
        if survey.errors:
            skip = "" if self.skip_faulty else " -S corpus.skip_faulty=true leaves out faulty files and events."
            raise WeaksepError(f"Mend the errors above.{skip}")
        self._answer_spans[:] = [
            AnswerSpan(file, label, to_samples(onset, audio.rate_hz), to_samples(offset, audio.rate_hz), reply == "yes")
            for file, onset, offset, label, reply, *_ in survey.answers
        ]
        return survey.recordings + survey.unlabelled

    def clips(self, recording: Recording, audio: AudioOptions) -> Iterator[Clip]:
        timeline = Timeline(recording.labels, audio.rate_hz)
        first = to_samples(recording.start_seconds, audio.rate_hz)
        stop = None if recording.whole else first + to_samples(recording.seconds, audio.rate_hz)
        # The survey has reported its damage.
        file = open_audio(recording.path, warn=lambda _: None)
        blocks = between(file.mono_blocks(audio.rate_hz), first, stop)
        for start, samples in cut_clips(blocks, audio.clip_samples):
            events = timeline.events(first + start, len(samples))
            yield Clip(
                samples, printable(recording.file), printable(recording.source), first + start, timeline.tags, events
            )


def _answers_file() -> Path:
    """Stages run in their workspace's root. Recipes and sweeps share their home's answers."""
    return Path(os.path.relpath(Workspace(Path.cwd()).home / ANSWERS_FILE))
