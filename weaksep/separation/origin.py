"""What made a folder of stems: the recording, the model and the options, as the folder's record holds them."""

import hashlib
import json
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from sepio.audio import find_audio
from sepio.audio.metadata import read_metadata
from sepio.labels.records import LabelRow
from sepmodels.base.errors import WeaksepError
from sepmodels.files.model_file import AnyModel, AnySeparator
from stages.runtime.owned_folder import Fingerprint, Record, damaged_record, read_record
from weaksep.separation.request import Request

COMMAND = "separate"

Origin = dict[str, Any]


def call_origin(model: AnySeparator, request: Request) -> Origin:
    """What all the recordings of one call share."""
    examples = [path for given in request.like for path in (find_audio(given) if given.is_dir() else [given])]
    options = {
        "all": request.every_class,
        "only": list(request.only),
        "remove": list(request.remove),
        "like": [{"file": path.name, "crc32": Fingerprint.of(path).crc32} for path in examples],
        "level": request.level,
        "threshold": request.threshold,
        "events": request.events_format,
        "report": request.report,
        "format": request.audio_format,
        "half": request.half,
    }
    model_file = str(request.model_file.absolute()) if request.model_file else None
    return {
        "command": COMMAND,
        "weaksep": metadata.version("weaksep"),
        "model": {"file": model_file, "sha256_of_spec_and_weights": model_digest(model)},
        "options": options,
    }


def with_labels(origin: Origin, rows: Sequence[LabelRow] | None) -> Origin:
    """The recording's own rows stand for the label file, so that an edit elsewhere in it changes nothing here."""
    labels = None if rows is None else [[row.label, row.onset_seconds, row.offset_seconds] for row in rows]
    return origin | {"options": origin["options"] | {"labels": labels}}


def with_recording(origin: Origin, path: Path) -> Origin:
    recording = {"file": str(path.resolve()), "recorder": _recorder(path), "content": Fingerprint.of(path)._asdict()}
    return {"recording": recording} | origin


def read_own_record(folder: Path) -> Record | None:
    """Refuses the record of another command, and one that lacks what this module reads from it."""
    if (record := read_record(folder)) is None:
        return None
    if (command := record.origin.get("command", COMMAND)) != COMMAND:
        raise WeaksepError(f"{folder} holds the output of `weaksep {command}`. Choose another --out.")
    match record.origin:
        case {
            "recording": {"file": str(), "recorder": str(), "content": dict(content)},
            "model": {"sha256_of_spec_and_weights": str()},
            "options": dict(),
        } if content.keys() == set(Fingerprint._fields):
            return record
    raise damaged_record(folder)


def would_repeat(earlier: Origin, origin: Origin, path: Path) -> bool:
    """Whether separating `path` with this model and these options was what made the earlier files."""
    if earlier["options"] != origin["options"] or _model(earlier) != _model(origin):
        return False
    recording = earlier["recording"]
    content = Fingerprint(**recording["content"])
    # Another file's time proves nothing.
    return (content if recording["file"] == str(path.resolve()) else content._replace(mtime_ns=-1)).matches(path)


def is_same_recording(earlier: Origin, origin: Origin) -> bool:
    """It may have been moved, or edited in its place. Another recorder's card at the same mount point is neither."""
    first, second = earlier["recording"], origin["recording"]
    if all(first["content"][key] == second["content"][key] for key in ("size_bytes", "crc32")):
        return True
    recorders = {first["recorder"], second["recorder"]} - {""}
    return bool(first["file"] == second["file"]) and len(recorders) < 2


def _model(origin: Origin) -> str:
    return str(origin["model"]["sha256_of_spec_and_weights"])


def _recorder(path: Path) -> str:
    """Its serial number. AudioMoth gives that as the artist."""
    found = read_metadata(path)
    return found.guano.get("Serial") or found.info.get("IART", "")


def model_digest(model: AnyModel) -> str:
    """Of what its file holds, so that a release with new keys or other defaults still recognises earlier results."""
    stored = model.spec.model_dump(mode="json", exclude_unset=True, by_alias=True)
    digest = hashlib.sha256(json.dumps(stored, sort_keys=True).encode())
    for weights in model.state_dict().values():
        digest.update(weights.cpu().contiguous().numpy().tobytes())
    return digest.hexdigest()
