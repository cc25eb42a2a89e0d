"""Look over the rows of all the files together."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection

from sepio.labels.journal import Journal
from sepio.labels.records import LabelRow
from sepio.labels.values import MISSING_MARKS, TICKS, class_key, parse_number

NOTHING_THERE = re.compile(r"no[ -]?(call|bird|detection|event)s?|no species|not (present|detected)|absent")
NUMBERED = re.compile(r"([^\W\d](?:[^\d/]*[^\W\d_])?)[ _#(-]*\d[\d.]*\)?")
UNNAMED = ("marker", "region")


def tidy(rows: list[LabelRow], journal: Journal) -> list[LabelRow]:
    """One spelling per class, and each row once: Raven lists a selection once for every view."""
    chosen = _spellings(Counter(row.label for row in rows), journal)
    _question_classes(sorted(set(chosen.values()) - {""}), journal)
    _question_numbered(Counter(chosen[row.label] for row in rows if chosen[row.label]), journal)
    labelled = {row.file for row in rows if chosen[row.label]}
    unique: dict[tuple[object, ...], LabelRow] = {}
    for row in rows:
        if label := chosen[row.label]:
            # An end that was summed from a duration differs in its last bits from the same end written out.
            times = (seconds and round(seconds, 6) for seconds in row[2:4])
            unique.setdefault((row.file, label, *times, row.split), row._replace(label=label))
        elif row.file not in labelled:
            unique.setdefault((row.file, row.split), row._replace(label="", onset_seconds=None, offset_seconds=None))
    return list(unique.values())


def _spellings(labels: Counter[str], journal: Journal) -> dict[str, str]:
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for label, count in labels.items():
        spellings[class_key(label)][label] = count
    chosen: dict[str, str] = {}
    for key, counts in spellings.items():
        commonest = counts.most_common(1)[0][0]
        # BirdNET's training folders mark counter-examples of a class with a leading minus.
        if NOTHING_THERE.fullmatch(key) or (re.match(r"-[^\W\d]", key) and key[1:] in spellings):
            journal.left_out[f"'{commonest}' says that nothing is there."] += counts.total()
            commonest = ""
        elif len(counts) > 1:
            journal.notes.append(f"Read {', '.join(map(repr, counts))} as one class, '{commonest}'.")
        denial = re.fullmatch(r"(?:not?|non)[ -](.+)|(.+) absent", key)
        if key in MISSING_MARKS or (commonest and denial and (denial[1] or denial[2]) in spellings):
            journal.notes.append(
                f"'{commonest}' is read as a class. If it means that there is no label, leave those cells empty."
            )
        chosen |= dict.fromkeys(counts, commonest)
    return chosen


def _question_numbered(counts: Counter[str], journal: Journal) -> None:
    """Editors number the markers that nobody named, and people number the calls."""
    numbered: dict[str, list[str]] = defaultdict(list)
    for label, count in counts.items():
        if count == 1 and (parts := NUMBERED.fullmatch(label)):
            numbered[class_key(parts[1])].append(label)
    found = [label for name, labels in numbered.items() if len(labels) > 2 or name in UNNAMED for label in labels]
    if found:
        journal.notes.append(
            f"Some classes occur once, and differ only in a number: {_shown(found)}. Is that a running number or a "
            "score? Then give them the name of their class alone."
        )


def _shown(classes: Collection[str]) -> str:
    return ", ".join(f"'{label}'" for label in list(classes)[:5]) + ", ..." * (len(classes) > 5)


def _question_classes(classes: Collection[str], journal: Journal) -> None:
    shown = _shown(classes)
    if classes and all(class_key(label) in (*TICKS, "0", "1", "positive", "negative") for label in classes):
        journal.notes.append(
            f"The classes are {shown}. Do they say yes or no to one sound? Then head their column with its name."
        )
    elif sum(parse_number(label) is not None for label in classes) > len(classes) / 2:
        journal.notes.append(
            f"The classes are numbers: {shown}. Are they counts or measurements? "
            "Then choose another column with --label-column, or write 1 and 0 under each class's name."
        )
