"""The columns that say whether a row's label holds: a reviewer's decision, or a detector's confidence."""

import re
from typing import Literal

from sepio.labels.columns.pool import Column, Pool, listed
from sepio.labels.values import is_missing, parse_number, parse_tick
from sepio.labels.vocabulary import plain

ReviewStatus = Literal["yes", "no", "unsure", "unsaid"]

WORDS: dict[ReviewStatus, re.Pattern[str]] = {
    "yes": re.compile(
        r"presen(t|te|ce)|detected|heard|correct|valid(ated)?|confirmed|verified|accept(ed)?|approved|"
        r"pos(itive)?|tp|true pos(itive)?"
    ),
    "no": re.compile(
        r"(not|non) ?(present|detected|heard|correct|valid)|absen(t|ce)|ausente|undetected|incorrect|wrong|invalid|"
        r"reject(ed)?|neg(ative)?|fp|tn|false (pos(itive)?|alarm)"
    ),
    "unsure": re.compile(
        r"(not |un)(validated|verified|reviewed|checked|confirmed|sure)|unk(nown)?|uncertain|unclear|maybe|pending|"
        r"possible|probable"
    ),
}
# Under such a heading, a plain 'no' may mean 'wrong' or 'not looked at'.
REVIEW = re.compile(
    r"valid|verif|review|check|confirm|correct|status|result|outcome|verdict|decision|eval|manual|expert"
)
COUNT = re.compile(r"count|abundance|individuals|(n|num|number of) \w+")
OPPOSITE = re.compile(r"(is )?(absent|fp|false positive|rejected)")
CONFIDENCE_WORD = re.compile(r"\b(conf(idence)?|prob(ability)?|score|certainty|likelihood)\d*\b")


def review_status(column: Column, cell: str) -> ReviewStatus | None:
    """None for a cell that makes no sense."""
    if is_missing(cell) and cell != "-":
        return "unsure" if cell == "?" else "unsaid"
    if spoken := _spoken(cell):
        return spoken
    if COUNT.fullmatch(column.name):
        return "no" if parse_tick(cell) is False else "yes"
    letter = {"p": True, "a": False, "+": True}.get(cell.casefold(), parse_tick(cell))
    tick = letter if (number := parse_number(cell)) is None else number > 0
    return None if tick is None else "yes" if tick != bool(OPPOSITE.fullmatch(column.name)) else "no"


def is_review(column: Column) -> bool:
    """By its heading and its words alike."""
    if _is_positive_or_negative(column) and not re.search("valid|verif|review|check", column.name):
        return False
    return bool(REVIEW.search(column.name)) and column.share(_spoken) >= 0.6


def _is_positive_or_negative(column: Column) -> bool:
    """These are as likely a mood or a medical test's result."""
    return column.share(lambda cell: re.match(r"(?i)pos|neg", cell)) == 1


def choose_presence(pool: Pool, has_confidence: bool) -> list[Column]:
    """In a table whose cells name the classes."""
    return [column for column in pool.free if _tells_presence(pool, column, has_confidence)]


def _tells_presence(pool: Pool, column: Column, has_confidence: bool) -> bool:
    if column.role == "presence" and column.share(lambda cell: review_status(column, cell)) >= 0.6:
        return True
    review = REVIEW.search(column.name)
    spoken = column.share(_spoken) >= 0.6
    ticks = column.share(lambda cell: parse_tick(cell) is not None) >= 0.6 and set(column.numbers) <= {0, 1}
    # Without detections to judge, a column `valid` may also mark the validation split.
    if is_review(column) or (ticks and has_confidence and re.fullmatch(r"(is )?valid|validation", column.name)):
        return True
    denies = column.share(lambda cell: _spoken(cell) == "no")
    if spoken and denies and not _is_positive_or_negative(column):
        flag = "--presence-column, which may be none"
        raise pool.unclear("to know whether a column says that labels are absent", flag, [column])
    says_no = ticks and column.share(lambda cell: parse_tick(cell) is False)
    if denies or (says_no and (review or (says_no < 1 and column.heading and column.role is None))):
        pool.note(
            f"{column} is ignored. Does it say whether a row's label is really there? "
            f"Then give --presence-column {column}; or else --presence-column none."
        )
    return False


def choose_confidence(pool: Pool) -> Column | None:
    wanted = pool.options.min_confidence is not None
    numeric = [each for each in pool.free if not each.values or each.share(_is_number) >= 0.6]
    # A score of 0 to 5 is more likely a mark for quality.
    numeric = [each for each in numeric if wanted or each.name != "score" or not each.whole or max(each.numbers) <= 1]
    found = pool.named("confidence", numeric)
    if pool.table.headerless:
        found = [column for column in numeric if column.fractions]
    if len(found) == 1:
        return found[0]
    likely = [
        column
        for column in pool.free
        if column.values and (CONFIDENCE_WORD.search(column.name) or (column.fractions and column.role is None))
    ]
    if likely and wanted:
        raise pool.unclear("one column of numbers for --min-confidence", "--confidence-column", likely)
    if likely and not pool.table.tool:
        pool.note(
            f"every row counts, whatever stands in {listed(likely)}. Is that a detector's confidence? "
            "Then give --confidence-column and --min-confidence; or else --confidence-column none."
        )
    return None


def _spoken(cell: str) -> ReviewStatus | None:
    return next((said for said, pattern in WORDS.items() if pattern.fullmatch(plain(cell[:40]))), None)


def _is_number(cell: str) -> bool:
    return parse_number(cell) is not None
