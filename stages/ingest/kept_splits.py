"""Carry a workspace's splits from one ingest to the next."""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from pydantic import ValidationError

from sepio.labels.records import Split
from sepmodels.base.errors import WeaksepError
from stages.data.corpora.base import CorpusBase
from stages.data.corpora.split_history import SPLITS_FILE, Part, SplitHistory, read_histories, write_histories
from stages.data.dataset.manifests import read_manifest
from stages.data.dataset.records import STORED_SPLITS
from stages.runtime.workspace import Workspace
from stages.settings.params import read_yaml

AnyCorpus = TypeVar("AnyCorpus", bound=CorpusBase)


def with_earlier_splits(workspace: Workspace, corpus: AnyCorpus, seed: int) -> AnyCorpus:
    """The corpus as ingest would split it. Nothing is written."""
    return corpus.with_history(_histories(workspace, corpus, seed).get(_draw(corpus, seed), SplitHistory()))


@contextmanager
def keeping_splits(workspace: Workspace, corpus: AnyCorpus, seed: int) -> Iterator[AnyCorpus]:
    """The corpus with its earlier splits. Those of its new recordings are written down if the block succeeds."""
    if not corpus.split_settings:
        yield corpus
        return
    histories, draw = _histories(workspace, corpus, seed), _draw(corpus, seed)
    if draw not in histories and any(other.startswith(f"{corpus.name}:") for other in histories):
        print(
            f"The splits are drawn anew for {draw}. Earlier models were scored on other recordings, and may have "
            "learned from these test recordings."
        )
    yield corpus.with_history(histories.setdefault(draw, SplitHistory()))
    path = workspace.home / SPLITS_FILE
    write_histories(path, histories | read_histories(path) | {draw: histories[draw]})


def _draw(corpus: CorpusBase, seed: int) -> str:
    settings = {"seed": seed} | {name: getattr(corpus, name) for name in corpus.split_settings}
    return f"{corpus.name}: " + ", ".join(
        f"{name} {json.dumps(value)}" for name, value in settings.items() if value is not None
    )


def _histories(workspace: Workspace, corpus: CorpusBase, seed: int) -> dict[str, SplitHistory]:
    """Recipes and sweeps share their home's, so that all are scored on the same recordings."""
    histories = read_histories(workspace.home / SPLITS_FILE)
    if not any(draw.startswith(f"{corpus.name}:") for draw in histories):
        for each in (workspace, Workspace(workspace.home)):
            if history := _from_outputs(each, corpus):
                histories[_last_draw(each, corpus) or _draw(corpus, seed)] = history
    return histories


def _from_outputs(workspace: Workspace, corpus: CorpusBase) -> SplitHistory | None:
    """Earlier releases kept the splits in the manifests alone. DVC clears ingest's, but not yet the next stage's."""
    for folder in ("corpus/audio", "audio"):
        try:
            manifest = read_manifest(workspace.outputs / folder)
        except WeaksepError:
            continue
        if manifest.info.corpus != corpus.name:
            continue
        starts: dict[str, dict[Split, int]] = defaultdict(dict)
        table = manifest.table.group_by(["file", "source", "split"]).aggregate([("start_sample", "min")])
        for row in table.to_pylist():
            for name in corpus.split_names(row["file"], row["source"]):
                starts[name][row["split"]] = row["start_sample_min"]
        history = SplitHistory()
        for name, of_split in sorted(starts.items()):
            parts = [
                Part(split, of_split[split] / manifest.info.rate_hz) for split in STORED_SPLITS if split in of_split
            ]
            history.record_from_manifest(name, parts[:1] + [part for part in parts[1:] if part.start_seconds])
        return history
    return None


def _last_draw(workspace: Workspace, corpus: CorpusBase) -> str | None:
    with suppress(OSError, KeyError, TypeError, ValidationError):
        params = read_yaml(workspace.root / "dvc.lock")["stages"]["ingest"]["params"]["params.yaml"]
        return _draw(type(corpus).model_validate(params["corpus"]), params["seed"])
    return None
