"""The columns that hold the labels, or that each stand for a class."""

import re
from itertools import pairwise
from typing import Literal, NamedTuple

from sepio.labels.columns.pool import Column, Pool, listed
from sepio.labels.columns.review_status import is_review
from sepio.labels.values import class_key, is_unknown, parse_number, parse_tick
from sepmodels.base.errors import WeaksepError

# Under such a heading, whole numbers name classes and do not count anything.
IDENTIFIER = re.compile(r"\b(id|idx|index|code|label|class|target|category|type|cluster|digit|speaker|y|column)\b")
# Under the others, such numbers name classes even where each occurs once.
NUMBERING = re.compile(r"\b(id|idx|index)\b")
NAMES_A_CLASS = re.compile(r"^(?!other).*\b(spp?|species|tax(on|a)|class|label|(auto|manual) id|predict\w*)\b")
# Beside 0/1 classes, these are more likely on a scale of their own.
CONDITIONS = re.compile(r"\b(wind|rain|clouds?|weather|moon|noise|habitat|visit|round)\b")
# Such a column holds the labels only where nothing else could.
LAST_RESORT = ("site", "folder", "presence", "remark", "measure")


class Classes(NamedTuple):
    columns: list[Column]
    cells: Literal["names", "ticks", "scores"] = "names"
    """With ticks, which include counts, and with scores, the headings are the classes."""


def choose_classes(pool: Pool, given: list[Column], timed: bool) -> Classes:
    classes = _as_given(pool, given, timed) if given else _find(pool, timed)
    if classes.cells == "ticks":
        if counted := [column for column in classes.columns if column.whole and max(column.numbers) > 1]:
            pool.note(
                f"the numbers under {listed(counted)} are read as counts or levels, so any above 0 marks the class. "
                "If they are names of classes, head their column 'label'."
            )
        left = [each for each in pool.free if each not in classes.columns and each.role is None and each.whole]
        if left and not given:
            names = ", ".join(column.heading for column in left if column.heading)
            pool.note(f"left out {names}. If there are classes among these, name every class with --label-column.")
        if not given:
            _ask_about_flags(pool, classes.columns)
    return classes


def choose_genus(pool: Pool, classes: Classes) -> Column | None:
    """Parus major and Dendrocopos major share their epithet."""
    genus = next((column for column in pool.free if column.name in ("genus", "gen")), None)
    if genus and classes.cells == "names" and len(classes.columns) == 1:
        (species,) = classes.columns
        epithets = species.share(lambda cell: re.fullmatch(r"[A-Z]?[a-z-]+\.?", cell)) >= 0.5
        if epithets and re.fullmatch(r"species( name)?|spp?|(specific )?epithet", species.name):
            return genus
    return None


def _as_given(pool: Pool, given: list[Column], timed: bool) -> Classes:
    if pool.table.worded or any(column.role == "label" and not _is_ticked(column) for column in given):
        return Classes(given)
    filled = [column for column in given if column.values]
    if all(column.role == "label" for column in given) or not filled:
        return Classes(given)
    several = len(given) > 1 or any(_has_counts(each) or (not each.role and _is_ticked(each)) for each in pool.free)
    if (
        timed
        and not several
        and not pool.table.rules.get("label_columns")
        and _is_ticked(given[0])
        and not _is_yes_or_no(given[0])
    ):
        return Classes(given)
    if all(_is_ticked(column) or (_is_countable(column) if several else _is_mostly_zero(column)) for column in filled):
        return Classes(given, "ticks")
    if all(column.fractions or _is_ticked(column) for column in filled):
        return _scores(pool, given)
    return Classes(given)


def _find(pool: Pool, timed: bool) -> Classes:
    free = [column for column in pool.free if column.heading != "#" and (column.heading or column.index)]
    likely = [each for each in free if each.role in (None, "label", "name") or _is_ticked_measure(each)]
    reviews = [column for column in likely if is_review(column)]
    likely = [column for column in likely if column not in reviews]
    if found := _among(pool, likely, timed):
        return found
    if (named := pool.named("label") or pool.named("name")) or not pool.table.rows:
        return Classes(named)
    others = [column for column in free if column.role in LAST_RESORT or column in reviews]
    if not pool.table.tool and (found := _among(pool, others, timed)):
        return found
    measured = [column for column in free if column.role in (None, "measure") and column.numbers]
    raise WeaksepError(
        f"{pool.path} has no annotation column"
        + (f": the numbers under {listed(measured)} look like measurements or running numbers" if measured else "")
        + f". Add a column of labels, or choose among {listed(pool.columns)} with --label-column."
    )


def _among(pool: Pool, columns: list[Column], timed: bool) -> Classes | None:
    filled = [column for column in columns if column.filled]
    ticked = [column for column in filled if column.heading and _is_ticked(column)]
    if timed and len(filled) == 1:
        ticked = [column for column in ticked if _is_yes_or_no(column)]
    named = [column for column in filled if column.role == "label"]
    # An event has one class, so beside times even a column of ones holds labels.
    if len(ticked) > 1 and not timed:
        named = [column for column in named if column not in ticked]
    if named:
        return Classes(_one_family(pool, named))

    worded = [column for column in filled if column not in ticked and column.values and not column.timelike]
    counted = [column for column in filled if column not in ticked and _has_counts(column)]
    if ticked:
        counted = [column for column in counted if not CONDITIONS.search(column.name)]
    # Beside words, yes and no may as well be remarks on those.
    if not worded or (len(ticked) > 1 and not timed):
        if counted and not ticked:
            counted = [column for column in filled if _is_countable(column)]
        marked = [column for column in filled if column in ticked or column in counted]
        unmarked = any(column.heading and column.role is None and not column.filled for column in columns)
        if len(marked) > 1 or ticked or (marked and (unmarked or _is_mostly_zero(marked[0]))):
            if not worded and any(column.fractions for column in filled) and pool.options.min_confidence is not None:
                return Classes([column for column in filled if column.fractions or column in ticked], "scores")
            return Classes(marked, "ticks")

    possible = [each for each in filled if each.values and not _is_measured(each) and not _counts_rows(pool, each)]
    possible = pool.named("name", filled) or possible
    empty = [column for column in columns if column.role == "label"]
    if not possible or (empty and not worded and possible[0].role != "name"):
        scores = [column for column in filled if column.fractions and column.role is None]
        return _scores(pool, scores) if scores and not empty and not pool.table.tool else None
    if len(possible) > 1 and (_families(possible) > 1 or possible[0].name.startswith("column")):
        raise pool.unclear("a column of labels", "--label-column", possible)
    if empty:
        pool.note(f"{listed(empty)} is empty, so the labels are from {listed(possible)}. --label-column chooses.")
    return Classes(possible)


def _ask_about_flags(pool: Pool, ticked: list[Column]) -> None:
    """Ticks beside a column of names may be mere flags on those, such as a bat's frequency group."""
    if pool.table.headerless:
        pool.note(f"it has no header, so its classes are called {listed(ticked)}. Are they classes? Add a header.")
    headings = {class_key(column.heading) for column in ticked}
    rivals = [
        column
        for column in pool.free
        if column not in ticked
        and column.values
        and (column.role in ("name", "label") or (column.role is None and not column.timelike))
        and not (CONDITIONS.search(column.name) or column.share(lambda cell: class_key(cell) in headings))
    ]
    if likely := [each for each in rivals if each.role or NAMES_A_CLASS.search(each.name)]:
        needed = f"to know whether {listed(likely)} names the classes, or each of {listed(ticked)} is one"
        raise pool.unclear(needed, "--label-column (repeat it for several)", [*likely, *ticked])
    if rivals and not pool.table.tool:
        pool.note(
            f"{listed(ticked)} are read as classes. Are they only flags, with the labels in {listed(rivals)}? "
            "Answer with --label-column, once for each column that counts."
        )


def _scores(pool: Pool, columns: list[Column]) -> Classes:
    if pool.options.min_confidence is None:
        raise WeaksepError(
            f"{pool.path}: the numbers under {listed(columns)} are no labels. If each column holds a class's scores, "
            "give the least that counts with --min-confidence. Otherwise add a column of labels."
        )
    return Classes(columns, "scores")


def _one_family(pool: Pool, found: list[Column]) -> list[Column]:
    """`label 1` and `label 2` belong together; `species` and `category` leave a choice."""
    if _families(found) == 1:
        return found
    worded = [column for column in found if column.share(str.isdigit) < 1]
    if _families(worded) != 1:
        raise pool.unclear("to know which column holds the labels", "--label-column (repeat it for several)", found)
    return worded


def _families(found: list[Column]) -> int:
    return len({re.sub(r"^(primary|secondary) |s?( ?\d+)?$", "", column.name) for column in found})


def _is_ticked(column: Column) -> bool:
    """Most cells, so that a slip in one is reported and does not hide the whole class."""
    if not set(column.numbers) <= {0, 1}:
        return False
    ticks = column.share(lambda cell: parse_tick(cell) is not None)
    return ticks > 0 and ticks + column.share(is_unknown) >= 0.6


def _is_ticked_measure(column: Column) -> bool:
    """A class may well be called 'power tool'."""
    return column.role == "measure" and _is_ticked(column) and column.share(parse_tick) > 0


def _is_yes_or_no(column: Column) -> bool:
    """A lone column beside times must show both answers, since events are also labelled 1, or x, y and n."""
    ticks = [parse_tick(cell) for cell in column.values if not is_unknown(cell)]
    others = column.blanks or len(ticks) < len(column.values) or "POS" in column.values
    return len(ticks) <= 2 and None not in ticks and (False in ticks or (len(ticks) == 1 and bool(others)))


def _is_measured(column: Column) -> bool:
    return column.timelike and (column.role == "measure" or not column.whole or column.heading.endswith(")"))


def _counts_rows(pool: Pool, column: Column) -> bool:
    """A running number never repeats; or it only rises, and starts again with each recording."""
    rows = pool.table.rows
    if column.role or not column.whole or column.blanks or IDENTIFIER.search(NUMBERING.sub("", column.name)):
        return False
    if max(column.values.values()) == 1:
        return len(rows) > 1
    files = pool.taken.get("recording", ())
    numbered = [([row.cell(file.index) for file in files], parse_number(row.cell(column.index)) or 0) for row in rows]
    steps = [after - before for (file, before), (next_file, after) in pairwise(numbered) if file == next_file]
    return "start" in pool.taken and bool(steps) and min(steps) > 0


def _is_countable(column: Column) -> bool:
    return column.whole and column.role is None and bool(column.heading) and not IDENTIFIER.search(column.name)


def _has_counts(column: Column) -> bool:
    return _is_countable(column) and bool(column.blanks or 0 in column.numbers)


def _is_mostly_zero(column: Column) -> bool:
    """What tells a lone column of counts from one of numbered classes."""
    return _is_countable(column) and column.share(lambda cell: parse_tick(cell) is False) >= 0.4
