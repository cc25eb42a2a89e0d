"""What reading has to tell the user, gathered over all the files."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Journal:
    notes: list[str] = field(default_factory=list)
    layouts: dict[str, list[Path]] = field(default_factory=lambda: defaultdict(list))
    """The files that were read in each way."""
    left_out: Counter[str] = field(default_factory=Counter)
    """The number of rows for each reason."""
    has_confidence: bool = False
    lowest: float = math.inf
    highest: float = -math.inf

    def saw_confidence(self, confidence: float) -> None:
        self.lowest, self.highest = min(self.lowest, confidence), max(self.highest, confidence)

    def account(self, min_confidence: float | None) -> list[str]:
        lines = [f"{first}{and_more(len(rest))}: {layout}" for layout, (first, *rest) in self.layouts.items()]
        if self.lowest <= self.highest:
            advice = " --min-confidence sets the least that counts." if min_confidence is None else ""
            lines.append(f"Confidence runs from {self.lowest:g} to {self.highest:g}.{advice}")
        return lines

    def all_notes(self) -> list[str]:
        counted = [f"{counted_rows(count)} gave no label: {reason}" for reason, count in self.left_out.items()]
        return list(dict.fromkeys([*counted, *self.notes]))


def and_more(files: int) -> str:
    return f" and {files} more file{'s' * (files > 1)}" if files else ""


def counted_rows(count: int) -> str:
    return f"{count} row{'s' * (count != 1)}"
