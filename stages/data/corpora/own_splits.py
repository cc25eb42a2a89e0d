"""Split a user's recordings, keeping copies and takes of one source together."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import repeat

from scipy.cluster.hierarchy import DisjointSet

from sepio.audio import first_few
from sepio.labels.records import Split
from stages.data.corpora.base import Recording
from stages.data.corpora.inspection import Inspected
from stages.data.corpora.probing import probe_files
from stages.data.corpora.split_history import Part, Parts, SplitHistory, is_held_out
from stages.data.corpora.splits import hold_out
from stages.data.corpora.survey import Survey
from stages.data.dataset.records import SPLITS, UNLABELLED


def split_recordings(
    inspected: Sequence[Inspected],
    shares: dict[Split, float],
    clip_seconds: float,
    seed: int,
    history: SplitHistory,
    survey: Survey,
) -> list[Recording]:
    """A split column in the labels comes first, then the history. New sources fill the splits that it leaves."""
    named_splits = {row.split for each in inspected for row in each.rows}
    drawn = {split: share for split, share in shares.items() if split not in named_splits}
    recordings: list[Recording] = []
    settled: set[str] = set()
    for group in _sources(inspected, survey):
        named = _named_split(group, survey)
        kept = [_kept_parts(each, named, drawn, history, survey) for each in group]
        if len(different := {tuple(part.split for part in parts) for parts in kept if parts}) > 1:
            survey.warnings.append(
                f"{first_few([each.recording.file for each in group])} share a source, but keep the different splits "
                "that they had before, so scores will flatter. Give them one in a split column, or change the seed."
            )
        # A new take joins the others. Where they were cut or disagree, training is the side that it cannot flatter.
        joined = next(iter(different))[0] if len(different) == 1 else named or "train"
        first_in: dict[Split, str] = {}
        for each, parts in zip(group, kept, strict=True):
            parts = parts or (Part(joined),)
            source = first_in.setdefault(parts[0].split, each.recording.file)
            recordings += _cut(replace(each.recording, source=source), parts)
            settled.update([source] * bool(different))

    held = recordings
    for split, share in drawn.items():
        held = hold_out(held, split, share, seed, settled)
    if not all(any(each.split == split and each.labels for each in held) for split in drawn):
        held = [
            part
            for each in recordings
            for part in (
                _in_time(each, drawn, clip_seconds) if each.split == "train" and each.source not in settled else [each]
            )
        ]
    if not all(each.whole for each in held):
        survey.warnings.append(
            "There were too few recordings to hold whole ones out, so the end of each is held out, and scores will "
            "flatter. Give each class three or more recordings"
            + (", and change the seed to draw the splits anew." if settled else ".")
        )
    _record(inspected, held, history)
    return held


def by_source(inspected: Sequence[Inspected], survey: Survey) -> list[Recording]:
    """Each with the name of its source's first recording as its source."""
    groups = _sources(inspected, survey)
    return [replace(each.recording, source=group[0].recording.file) for group in groups for each in group]


def without_held_out(
    unlabelled: Sequence[Recording], labelled: Sequence[Inspected], history: SplitHistory, survey: Survey
) -> list[Recording]:
    """A validation or test recording that has lost its labels must not be trained on, under any name."""
    # Decoding again is worth it only if such a recording is missing.
    missing = history.held_out_fingerprints() - {each.sound.fingerprint for each in labelled}
    marks = [sound.fingerprint for sound in probe_files([each.path for each in unlabelled])] if missing else repeat("")
    kept, barred = [], []
    for recording, fingerprint in zip(unlabelled, marks, strict=False):
        if is_held_out(parts := history.parts(recording.file, fingerprint)):
            barred.append(recording.file)
        else:
            kept.append(recording)
            if not parts:
                history.record(recording.file, [Part(UNLABELLED)], fingerprint)
    if barred:
        survey.notes.append(f"Not used as unlabelled audio, since they were held out before: {first_few(barred)}.")
    return kept


def _named_split(group: Sequence[Inspected], survey: Survey) -> Split | None:
    named = {row.split: row for each in group for row in each.rows if row.split}
    if len(named) > 1:
        first, second, *_ = named.values()
        survey.errors.append(
            f"{second.place}: {second.file} is in {second.split}, but is a duplicate of {first.file} "
            f"in {first.split} ({first.place}) or was cut from the same source. Give both the same split."
        )
    return next(iter(named), None)


def _kept_parts(
    each: Inspected, named: Split | None, drawn: Collection[Split], history: SplitHistory, survey: Survey
) -> Parts:
    """Empty if the recording is new. One that training has heard without labels is a training recording."""
    earlier = history.parts(each.recording.file, each.sound.fingerprint)
    parts = tuple(
        Part("train", part.start_seconds) if part.split == UNLABELLED else part
        for part in earlier
        if part.start_seconds < each.sound.seconds
    )
    # Splits that the column does not name are drawn from its training recordings.
    if not (parts and named) or all(
        part.split == named or (named == "train" and part.split in drawn) for part in parts
    ):
        return parts
    survey.warnings.append(
        f"{each.rows[0].place}: {each.recording.file} moves from {earlier[-1].split} to {named}, as the labels say. "
        "Scores from before and after cannot be compared."
    )
    return (Part(named),)


def _cut(recording: Recording, parts: Parts) -> list[Recording]:
    if len(parts) == 1:
        return [replace(recording, split=parts[0].split)]
    stops = [*(part.start_seconds for part in parts[1:]), recording.seconds]
    return [
        replace(recording, split=split, start_seconds=start, seconds=stop - start, whole=False)
        for (split, start), stop in zip(parts, stops, strict=True)
    ]


def _record(inspected: Sequence[Inspected], recordings: Sequence[Recording], history: SplitHistory) -> None:
    parts = defaultdict(list)
    for recording in recordings:
        parts[recording.file].append(Part(recording.split, recording.start_seconds))
    for each in inspected:
        history.record(each.recording.file, parts[each.recording.file], each.sound.fingerprint)


def _sources(inspected: Sequence[Inspected], survey: Survey) -> list[list[Inspected]]:
    linked = DisjointSet(range(len(inspected)))
    first_with: dict[str, int] = {}
    for index, each in enumerate(inspected):
        if (original := first_with.get(each.sound.fingerprint)) is not None:
            survey.warnings.append(
                f"{each.rows[0].place}: {each.recording.file} is a duplicate of {inspected[original].recording.file}. "
                "They stay in one split; delete one."
            )
        for mark in (each.sound.fingerprint, *(f"source {row.source}" for row in each.rows if row.source)):
            linked.merge(index, first_with.setdefault(mark, index))
    groups = defaultdict(list)
    for index, each in enumerate(inspected):
        groups[linked[index]].append(each)
    return list(groups.values())


def _in_time(recording: Recording, shares: dict[Split, float], clip_seconds: float) -> list[Recording]:
    lengths = {split: max(shares[split] * recording.seconds, clip_seconds) for split in SPLITS if split in shares}
    if (start := recording.seconds - sum(lengths.values())) < clip_seconds:
        return [recording]
    parts = [replace(recording, seconds=start, whole=False)]
    for split, seconds in lengths.items():
        parts.append(replace(recording, split=split, start_seconds=start, seconds=seconds, whole=False))
        start += seconds
    return parts
