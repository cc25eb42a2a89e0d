"""Write the page on which one recording and its stems can be seen and heard."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile

from sepio.audio import AudioFile, soundfile_path
from sepio.labels.records import LabelRow
from sepio.labels.values import class_key
from sepmodels.base.samples import Samples
from stages.report.listening.excerpts import Mark, choose_excerpt
from stages.report.listening.pages import fragment, page
from weaksep.separation.request import REPORT_FILE
from weaksep.separation.stem_files import Written


def write_report(folder: Path, source: AudioFile, written: Written, rows: Sequence[LabelRow]) -> None:
    """Only the excerpt that the page shows is held in memory."""
    spelled = {class_key(label): label for label in written.stems}
    labels = [Mark(spelled.get(class_key(row.label), row.label), row.onset_seconds, row.offset_seconds) for row in rows]
    events = [Mark(label, onset, offset, confidence) for onset, offset, label, confidence, _ in written.events]
    shape = len(written.stems), source.channels, written.samples
    excerpt = choose_excerpt(shape, source.rate_hz, [*events, *labels])
    stems = {
        label: soundfile.read(soundfile_path(path), len(excerpt), excerpt.start, dtype="float32", always_2d=True)[0].T
        for label, path in written.stems.items()
    }
    title, audio, place = source.path.name, _read(source, excerpt), (excerpt.start, written.samples)
    html = page(title, fragment(title, audio, source.rate_hz, stems, labels, events, place))
    (folder / REPORT_FILE).write_text(html, encoding="utf-8", errors="replace")


def _read(source: AudioFile, excerpt: range) -> Samples:
    pieces, position = [], 0
    for block in source.blocks():
        if position + block.shape[1] > excerpt.start:
            pieces.append(block[:, max(0, excerpt.start - position) : excerpt.stop - position])
        if (position := position + block.shape[1]) >= excerpt.stop:
            break
    return np.concatenate(pieces, axis=1)
