"""From the flags of `init` to a workspace with its settings written."""

import sys
from collections.abc import Mapping, MutableMapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from sepio.audio import find_audio
from sepio.labels.class_folders import NoLabelsError
from sepio.labels.reading import read_labels
from sepio.labels.records import LabelRow, Place
from sepmodels.base.errors import WeaksepError
from stages.data.corpora.front_end import measure_calls
from stages.data.corpora.matching import match_labels
from stages.data.corpora.own import OwnRecordings
from stages.data.corpora.shards import Shards
from stages.data.corpora.splits import seeded_order
from stages.data.corpora.survey import Survey
from stages.graph.scaffold import create_workspace
from stages.runtime.workspace import Workspace
from stages.settings.earlier_defaults import overridden
from stages.settings.params import OWN_RECORDINGS, anchor_paths, recipe_params
from stages.settings.schema import check_settings
from weaksep.shard_settings import can_stay_in_place, describe, names_shards, shard_params, unpack

MOST_NOTES = 10


def initialise(
    folder: Path, recipe: str | None, overrides: Sequence[str], own: Mapping[str, object] | None = None
) -> Workspace:
    """`own` holds the corpus settings for a user's recordings or shards."""
    probe = None
    if own and own.get("labels") == "none" and not Path("none").exists():
        own = {key: value for key, value in own.items() if key != "labels"} | {"has_labels": False}
    if own and names_shards(str(own.get("audio", "")), "labels" in own):
        params, probe = shard_params(recipe, own)
    else:
        params = recipe_params(recipe or (OWN_RECORDINGS if own else None))
        if own:
            if params["corpus"]["name"] != "recordings":
                params["corpus"] = {"name": "recordings"}
            params["corpus"].update(own)
    if own:
        # Recordings are mixtures already, so no recipe's scenes are made.
        params["synthesize"] = {}
    params = overridden(params, overrides, is_new=True)
    if isinstance(corpus := check_settings(params).corpus, OwnRecordings):
        _require_outside(folder, corpus.inputs())
        if not (rows := _read_labels(corpus)):
            params["corpus"]["has_labels"] = False
        if recipe in (None, OWN_RECORDINGS):
            _fit_to_recordings(params, corpus.inputs()[0], rows, overrides)
    elif probe and isinstance(corpus, Shards):
        _require_outside(folder, corpus.inputs())
        if "in_place" not in params["corpus"]:
            params["corpus"]["in_place"] = can_stay_in_place(check_settings(params), probe)
        print(describe(corpus.model_copy(update={"in_place": params["corpus"]["in_place"]}), probe))
        if recipe in (None, OWN_RECORDINGS) and not corpus.audioset:
            with TemporaryDirectory() as scratch:
                _fit_to_recordings(params, Path(scratch), unpack(corpus, probe, Path(scratch)), overrides)
    anchor_paths(params, Path.cwd(), folder)
    return create_workspace(folder, params)


def _read_labels(corpus: OwnRecordings) -> list[LabelRow]:
    """Now, while the flags that settle an unclear file are still at hand. Empty if there are recordings alone."""
    try:
        labels = read_labels(corpus.label_source, corpus) if corpus.has_labels else None
    except NoLabelsError:
        if corpus.labels:
            raise
        labels = None
    if labels is None:
        if not find_audio(corpus.inputs()[0]):
            raise WeaksepError(f"{corpus.audio} holds no audio files. Check the path.")
        print("There are no labels. `weaksep run` finds what stands out, and `weaksep review` lets you name it.")
        return []
    print(*labels.account, *labels.notes[:MOST_NOTES], sep="\n", file=sys.stderr)
    if len(labels.notes) > MOST_NOTES:
        print(f"`weaksep check` lists {len(labels.notes) - MOST_NOTES} more notes.", file=sys.stderr)
    classes = sorted({row.label for row in labels.rows} - {""})
    shown = ", ".join(classes[:20]) + ", ..." * (len(classes) > 20)
    print(f"The labels name {len({row.file for row in labels.rows})} recordings and {len(classes)} classes: {shown}")
    return labels.rows


def _require_outside(folder: Path, inputs: Sequence[Path]) -> None:
    if any(folder.resolve().is_relative_to(path.resolve()) for path in inputs):
        raise WeaksepError(
            f"{folder} lies among the recordings, so its stems would pass for more. Choose a folder outside."
        )


def _fit_to_recordings(
    params: MutableMapping[str, Any], folder: Path, rows: Sequence[LabelRow], overrides: Sequence[str]
) -> None:
    """Set the rate, the window and the clip length, unless the user has. What follows is fitted to what they gave."""
    files = [path.relative_to(folder).as_posix() for path in find_audio(folder)]
    # Without labels, a sample of all the files stands for one class.
    sample = {file: [LabelRow(file, "any", None, None, Place(folder))] for file in seeded_order(files, 0)}
    if (calls := measure_calls(folder, match_labels(folder, files, rows, Survey(), []) if rows else sample)) is None:
        return
    given = {override.partition("=")[0].strip().lstrip("+~") for override in overrides}
    audio, stft = params["audio"], params["stft"]
    if not given & {"audio", "audio.rate_hz"}:
        audio["rate_hz"] = calls.rate_hz()
    rate_hz = check_settings(params).audio.rate_hz
    if not given & {"stft", "stft.window_samples", "stft.hop_samples"}:
        stft["window_samples"] = calls.window_samples(rate_hz)
        stft["hop_samples"] = stft["window_samples"] // 2
    # Anchors are cut from clips, and have a length of their own.
    if not given & {"audio", "audio.clip_seconds"} and not params["anchors"]:
        audio["clip_seconds"] = calls.clip_seconds(rate_hz, check_settings(params).stft.hop_samples)
    settings = check_settings(params)
    if calls.centre_hz is None or calls.top_hz is None:
        print(f"In a sample of the recordings, at {calls.file_rate_hz} Hz, nothing stands out from the noise.")
    else:
        print(
            f"What stands out in the recordings lies around {calls.centre_hz:.0f} Hz, and up to {calls.top_hz:.0f} Hz."
        )
    window = settings.stft.window_samples
    print(
        f"So the model works at {rate_hz} Hz (audio.rate_hz), with a window of {window} samples or "
        f"{1000 * window / rate_hz:.3g} ms (stft.window_samples), on clips of {settings.audio.clip_seconds:g} s "
        "(audio.clip_seconds)."
    )
