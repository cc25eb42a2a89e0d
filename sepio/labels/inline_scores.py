"""Labels that hold their detector's score, as 'Coot 61.5%' does, since a label track has no other place for it."""

import re
from collections import Counter
from collections.abc import Sequence

from sepio.labels.columns.pool import Pool
from sepio.labels.limits import LONGEST_LABEL
from sepio.labels.values import parse_number

Scored = list[tuple[str, float | None]]

SCORE = re.compile(
    r"(?:^|[\s_:=,;|(\[]{1,4})(?:(?:conf|confidence|score|prob|probability|p) ?[ :=] ?)?"
    r"(\d{1,3}(?:[.,]\d+)? ?%|0?\.\d+|0,\d+|1[.,]0+)[)\]]?(?=$|[\s_:,;|])",
    re.IGNORECASE,
)
AROUND_NAMES = " \n_:=,;|-\N{EN DASH}"


def find_scores(pool: Pool, cells: Sequence[str]) -> dict[str, Scored]:
    """The names and scores in each of the cells that have any."""
    counts = Counter(cells)
    scored = {cell: found for cell in counts if (found := _scored(cell))}
    if not scored:
        return {}
    example = next(iter(scored))
    # A machine's 'fan 50%' recurs, and is round. A detector's scores are neither.
    is_round = all(round(100 * (score or 0), 6) % 5 == 0 for found in scored.values() for _, score in found)
    if is_round and sum(counts[cell] for cell in scored) >= 2 * len(scored) and pool.options.min_confidence is None:
        pool.note(
            f"the number in '{example}' is read as a part of the class. Is it a detector's confidence? "
            "Then give --min-confidence; or else --confidence-column none."
        )
        return {}
    pool.note(
        f"the number in a label such as '{example}' is read as a confidence, and no part of the class. "
        "--confidence-column none keeps labels whole."
    )
    return scored


def _scored(cell: str) -> Scored | None:
    pieces = SCORE.split(cell.strip("[]{}") if cell.startswith(("[", "{")) else cell[: 10 * LONGEST_LABEL])
    names, scores = [piece.strip(AROUND_NAMES) for piece in pieces[::2]], pieces[1::2]
    # Every score follows its name, or every score goes before it.
    names = names[:-1] if not names[-1] else names[1:] if not names[0] else []
    if not names or not all(re.search(r"[^\W\d_]", name) for name in names):
        return None
    return list(zip(names, map(parse_number, scores), strict=True))
