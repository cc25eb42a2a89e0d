"""Bring the answers of the review page into a corpus of the user's own recordings."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from sepio.audio import first_few, printable
from sepio.labels.answers import Answer, standing
from sepio.labels.values import class_key
from sepmodels.base.classes import BACKGROUND
from stages.data.corpora.base import Label, Recording
from stages.data.corpora.inspection import Inspected
from stages.data.corpora.probing import AudioInfo, probe_files
from stages.data.corpora.split_history import SplitHistory, is_held_out
from stages.data.corpora.survey import Survey
from stages.data.dataset.records import UNLABELLED
from stages.data.locations import resolve

# Of a recording that is in the corpus only for its answers, so much is taken on either side, for its noise floor.
CONTEXT_SECONDS = 15.0
# A span that comes this near to both ends is the whole recording.
EDGE_SECONDS = 0.05


def answered_path(file: str, audio: Path, root: Path) -> Path:
    """`audio` is the folder of recordings, and `root` the workspace's."""
    return root / audio / resolve(file, root)


def apply_answers(
    given: Sequence[Answer], audio: Path, labelled: Sequence[Inspected], history: SplitHistory, survey: Survey
) -> None:
    """Amend the survey's labels, add what it lacks of the answered recordings, and keep the answers in it."""
    ingested = {printable(each.file) for each in (*survey.recordings, *survey.unlabelled)}
    paths = {each.file: answered_path(each.file, audio, Path()) for each in given if each.file not in ingested}
    sounds = dict(zip(paths, probe_files(list(paths.values())), strict=True))
    if lost := [file for file, sound in sounds.items() if sound.fault]:
        survey.warnings.append(
            f"The answers on {first_few(lost)} are not used, since the audio cannot be read. Put it back in its place."
        )
    # A copy of a labelled recording is that recording, or a test recording could be trained on.
    originals = {each.sound.fingerprint: printable(each.recording.file) for each in labelled}
    renamed = {file: originals[sound.fingerprint] for file, sound in sounds.items() if sound.fingerprint in originals}
    barred = {file for file in sounds.keys() - renamed if is_held_out(history.parts(file, sounds[file].fingerprint))}
    usable = [
        each._replace(file=renamed.get(each.file, each.file)) for each in given if each.file not in {*lost, *barred}
    ]
    classes = {label.label for recording in survey.recordings for label in recording.labels}
    survey.answers = _by_class(usable, classes)

    by_file = defaultdict(list)
    for answer in survey.answers:
        by_file[answer.file].append(answer)
    for file in sorted(by_file.keys() & paths.keys()):
        survey.unlabelled += _excerpts(paths[file], file, sounds[file], by_file[file])
    for recordings in (survey.recordings, survey.unlabelled):
        recordings[:] = [_amended(each, by_file.get(printable(each.file), ())) for each in recordings]
    held_out = {printable(each.file) for each in survey.recordings if each.split != "train"} | barred
    survey.notes.append(
        f"Answers from the review: {len(given)}. Of these, {sum(each.file in held_out for each in usable)} are on "
        "validation and test recordings, whose labels they mend, and which are never trained on."
    )


def _by_class(answers: Sequence[Answer], classes: Collection[str]) -> list[Answer]:
    """The yeses and noes that stand. "None of the classes" becomes a no to each."""
    confirmed = [each.label for each in standing(answers) if each.reply == "yes"]
    spelled = {class_key(label): label for label in (*reversed(confirmed), *classes) if class_key(label) != BACKGROUND}
    spread = []
    for answer in answers:
        if (key := class_key(answer.label)) in spelled:
            spread.append(answer._replace(label=spelled[key]))
        elif key == BACKGROUND and answer.reply == "yes":
            spread += [answer._replace(label=label, reply="no") for label in sorted(spelled.values())]
    return [answer for answer in standing(spread) if answer.reply != "unsure"]


def _excerpts(path: Path, file: str, sound: AudioInfo, answers: Sequence[Answer]) -> Iterator[Recording]:
    spans: list[tuple[float, float]] = []
    for onset, offset in sorted((each.onset_seconds, each.offset_seconds) for each in answers):
        start, stop = max(onset - CONTEXT_SECONDS, 0), min(offset + CONTEXT_SECONDS, sound.seconds)
        if spans and start <= spans[-1][1]:
            start, stop = spans[-1][0], max(stop, spans.pop()[1])
        if onset < sound.seconds:
            spans.append((start, stop))
    return (Recording(path, file, file, (), UNLABELLED, stop - start, start, whole=False) for start, stop in spans)


def _amended(recording: Recording, answers: Sequence[Answer]) -> Recording:
    """Only a no to the whole recording removes a tag, since an answer on one span says nothing of the rest."""
    labels = list(recording.labels)
    first, last = recording.start_seconds + EDGE_SECONDS, recording.start_seconds + recording.seconds - EDGE_SECONDS
    for answer in answers:
        span = answer.onset_seconds, answer.offset_seconds
        if answer.reply == "no" and span[0] <= first and span[1] >= last:
            labels = [each for each in labels if each != Label(answer.label)]
        if Label(answer.label) in labels and all(
            each.onset_seconds is None for each in labels if each[0] == answer.label
        ):
            continue
        labels = [each for each in labels if not _is_answered(each, answer)]
        labels += [Label(answer.label, *span)] * (answer.reply == "yes")
    return replace(recording, labels=tuple(labels))


def _is_answered(event: Label, answer: Answer) -> bool:
    """Whether the answer covers most of it."""
    label, onset, offset = event
    if label != answer.label or onset is None or offset is None:
        return False
    return 2 * (min(offset, answer.offset_seconds) - max(onset, answer.onset_seconds)) >= offset - onset
