"""Render the page, with its pictures and sounds inside it."""

import base64
import io
from collections.abc import Mapping
from pathlib import Path

import jinja2
import numpy as np
import soundfile

from sepio.audio import open_audio, read_mono
from sepmodels.base.atomic import atomic
from stages.data.dataset.records import DatasetInfo
from stages.report.classes import NO_TEST, class_tables
from stages.report.listening.pages import assets
from stages.report.listening.spectrograms import clock
from stages.report.recordings import recording_player
from stages.report.scatter import colour, scatter_panels
from stages.report.table import (
    NOTHING_SCORED,
    Summaries,
    describe_data,
    headline_metrics,
    paper_table,
    read_summaries,
    score_tables,
)
from stages.runtime.workspace import Workspace
from stages.settings.entries.separators import SeparatorEntry
from stages.settings.entries.taggers import TaggerEntry
from stages.tracking.dvc_files import read_json
from stages.tracking.tracker import Tracker

# Browsers play no higher rate reliably.
HIGHEST_PLAYED_HZ = 48_000
PLAYED_PEAK = 0.7


def report(
    workspace: Workspace, tracker: Tracker, separators: Mapping[str, SeparatorEntry], taggers: Mapping[str, TaggerEntry]
) -> None:
    summaries = read_summaries(workspace, separators)
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=jinja2.StrictUndefined
    )
    page = pages.get_template("report.html.j2").render(
        data=describe_data(summaries),
        tables=score_tables(summaries),
        class_tables=class_tables(summaries),
        player_assets=assets,
        recording_player=lambda method, shown, names: recording_player(workspace.evaluation(method), shown, names),
        folder_of=lambda method: workspace.evaluation(method).relative_to(workspace.root),
        clock=clock,
        no_test=NO_TEST,
        colour=colour,
        scatter=lambda table: {
            label: _data_uri("image/png", png)
            for label, png in scatter_panels(
                {name: workspace.evaluation(name) for name in table.scores}, table.protocol
            ).items()
        },
        paper_table=paper_table(summaries),
        nothing_scored=NOTHING_SCORED,
        summaries=summaries,
        listening=_listening_groups(summaries),
        names=DatasetInfo(**next(iter(summaries.values()))["data"]).names(),
        separators=separators,
        taggers={
            name: (entry, scores)
            for name, entry in taggers.items()
            if (scores := read_json(workspace.metrics("pretrain", name)))
        },
        picture=lambda method, file: _picture_uri(workspace.evaluation(method) / file),
        sound=lambda method, file, mixture: _sound_uri(
            *(workspace.evaluation(method) / name for name in (file, mixture))
        ),
    )
    with atomic(workspace.report) as partial:
        partial.write_text(page, encoding="utf-8")
    for run in (tracker, tracker.parent):
        run.log_artifact(workspace.report)
        run.log_metrics(headline_metrics(summaries))


def _listening_groups(summaries: Summaries) -> list[Summaries]:
    """Methods whose examples are the same mixtures are heard side by side. Whole recordings replace pairs."""
    groups: dict[str, Summaries] = {}
    for name, summary in summaries.items():
        if (examples := summary["examples"]) and "recordings" not in summary:
            groups.setdefault(" ".join(example["fingerprint"] for example in examples), {})[name] = summary
    return list(groups.values())


def _data_uri(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def _picture_uri(path: Path) -> str:
    return _data_uri("image/png" if path.suffix == ".png" else "image/jpeg", path.read_bytes())


def _sound_uri(path: Path, mixture: Path) -> str:
    """All sounds of one example get the gain that brings its mixture to a comfortable level."""
    rate_hz = min(open_audio(path).rate_hz, HIGHEST_PLAYED_HZ)
    gain = PLAYED_PEAK / max(np.abs(read_mono(mixture, rate_hz)).max(), 1e-9)
    encoded = io.BytesIO()
    soundfile.write(encoded, np.clip(gain * read_mono(path, rate_hz), -1, 1), rate_hz, "PCM_16", format="FLAC")
    return _data_uri("audio/flac", encoded.getvalue())
