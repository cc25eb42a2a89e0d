"""Write when each class sounds, in forms that annotation tools open."""

import re
from collections.abc import Iterable
from pathlib import Path

from sepio.spreadsheets import spreadsheet_text
from sepmodels.base.atomic import atomic
from sepmodels.inference.detections import Detection

RAVEN_COLUMNS = (
    "Selection",
    "View",
    "Channel",
    "Begin Time (s)",
    "End Time (s)",
    "Low Freq (Hz)",
    "High Freq (Hz)",
    "Begin File",
    "Annotation",
    "Confidence",
)


def raven_row(number: int, event: Detection, box_hz: tuple[float, float], recording: str) -> tuple[object, ...]:
    onset, offset, label, confidence, _ = event
    limits = f"{onset:.3f}", f"{offset:.3f}", round(box_hz[0]), f"{box_hz[1]:.1f}"
    # Selection tables are often opened in a spreadsheet.
    return number, "Spectrogram 1", 1, *limits, *map(spreadsheet_text, (recording, label)), f"{confidence:.3f}"


def write_raven(folder: Path, events: Iterable[Detection], recording: str, highest_hz: float) -> None:
    rows = (raven_row(number, event, (0, highest_hz), recording) for number, event in enumerate(events, start=1))
    write_tab_separated(folder / "events.selections.txt", [RAVEN_COLUMNS, *rows])


def write_audacity(folder: Path, events: Iterable[Detection]) -> None:
    """Audacity has no column for a confidence."""
    rows = [(f"{onset:.6f}", f"{offset:.6f}", label) for onset, offset, label, *_ in events]
    write_tab_separated(folder / "events.txt", rows)


def write_tab_separated(path: Path, rows: Iterable[Iterable[object]]) -> None:
    # Neither tool knows quoting, so a tab or line break inside a cell becomes a space.
    lines = ("\t".join(re.sub(r"[^\S ]+", " ", str(cell)) for cell in row) + "\n" for row in rows)
    with atomic(path) as partial, partial.open("w", encoding="utf-8", errors="replace") as file:
        file.writelines(lines)
