"""Find the labels, the source and the split among a sample's fields and in its shard's name."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sepio.labels.audioset import CLASS_ID
from sepio.labels.records import Split
from sepio.labels.tables import SPLIT_NAMES
from sepio.labels.values import bracketed_list, class_key, clean
from sepmodels.base.classes import BACKGROUND
from stages.data.shard_files.addresses import ShardFile, file_name, folders_of

# AudioSet's ids come first: in Parquet on the Hugging Face hub, and in LAION's tars.
LABEL_FIELDS = (
    *("labels", "original_data.class_labels", "label", "tag", "tags"),
    *("human_labels", "classes", "class", "category", "species", "cls"),
)
SOURCE_FIELDS = ("video_id", "youtube_id", "ytid")
SPLIT_FOLDER = re.compile(r"(?:(?:un)?bal(?:anced)?[_-])?([a-z]+)(?:_segments)?(?:_part)?[_-]?\d*")


def flattened(fields: Mapping[str, Any]) -> dict[str, Any]:
    """A field inside another is called `outer.inner`."""

    def walk(mapping: Mapping[str, Any], above: str) -> Iterator[tuple[str, Any]]:
        for name, value in mapping.items():
            yield from walk(value, f"{above}{name}.") if isinstance(value, Mapping) else [(above + name, value)]

    return dict(walk(fields, ""))


def first_field(fields: Mapping[str, Any], wanted: Sequence[str]) -> list[str]:
    """Those of the `wanted` names that have a value, in any case, as the fields spell them."""
    spelled = {name.casefold(): name for name, value in fields.items() if value is not None}
    return [spelled[name] for name in wanted if name in spelled]


def label_field(fields: Mapping[str, Any]) -> str | None:
    """Names are better than numbers."""
    return min(first_field(fields, LABEL_FIELDS), key=lambda name: _is_numeric(fields[name]), default=None)


def _is_numeric(value: Any) -> bool:
    return any(isinstance(each, int | float) for each in (value if isinstance(value, list) else [value]))


def labels_in(value: Any, separator: str | None) -> list[str]:
    """Raises ValueError for what is no label and no list of labels."""
    if isinstance(value, str):
        value = _split(value, separator)
    items = value if isinstance(value, list) else [value]
    if any(isinstance(item, bool | float) or not isinstance(item, str | int) for item in items):
        raise ValueError("something other than names or whole numbers")
    if _is_numeric(items) and len(set(items)) < len(items):
        raise ValueError("a tick for each class, and no names")
    return [label for item in items if class_key(label := clean(str(item))) not in ("", BACKGROUND)]


def _split(text: str, separator: str | None) -> list[str]:
    if separator:
        return [text] if separator == "none" else text.split(separator)
    if not CLASS_ID.sub("", text).strip(",; "):
        return CLASS_ID.findall(text)
    # Not at commas, which many of AudioSet's names hold.
    listed = bracketed_list(text)
    return re.split(r"[;|]", text) if listed is None else listed


def split_of_shard(shard: ShardFile) -> Split | None:
    """By its nearest folder that is named after a split, or else by a word in its own name."""
    folders = (SPLIT_FOLDER.fullmatch(folder.lower()) for folder in reversed(folders_of(shard)))
    names = [*(folder[1] for folder in folders if folder), *re.findall("[a-z]+", file_name(shard.address).lower())]
    return next((SPLIT_NAMES[name] for name in names if name in SPLIT_NAMES), None)


def split_of_sample(fields: Mapping[str, Any]) -> Split | None:
    return next((SPLIT_NAMES.get(str(fields[name]).strip().lower()) for name in first_field(fields, ["split"])), None)
