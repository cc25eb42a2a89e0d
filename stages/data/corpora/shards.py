"""Tagged recordings in WebDataset tars or Parquet files: AudioSet as the hubs hand it out, or anyone's own."""

import hashlib
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, PrivateAttr, field_validator

from sepio.labels.records import Split
from sepio.labels.values import class_key
from sepmodels.base.classes import Node
from sepmodels.base.errors import WeaksepError
from stages.data.corpora.base import CorpusBase
from stages.data.corpora.ontologies import audioset_file, read_class_ids, read_ontology
from stages.data.corpora.splits import seeded_draw
from stages.data.dataset.records import AudioOptions
from stages.data.locations import URL
from stages.data.shard_files import fields as found
from stages.data.shard_files.addresses import ShardFile, find_shards, is_pattern
from stages.data.shard_files.listing import LISTING_FILE, write_listing

DRAWN_SHARE = 0.12


class Shards(CorpusBase):
    has_stems = False

    name: Literal["shards"] = "shards"
    """Tagged recordings in WebDataset tars or Parquet files, such as AudioSet. `weaksep init --audio` sets this up."""
    audio: str | tuple[str, ...] = Field(min_length=1)
    """A folder, a pattern such as `train-{000..099}.tar`, a URL, or a list of those."""
    audioset: bool = False
    """The labels are AudioSet's ids, names or class numbers. The corpus then has its 527 classes and its ontology."""
    in_place: bool = False
    """Leave the training recordings in these shards, and read them from there. Otherwise ingest copies them."""
    label_columns: tuple[str, ...] = ()
    """The columns or JSON keys that hold the labels, as in `original_data.class_labels`. By default, the first of
    `labels`, `label`, `tag` and a few others."""
    list_separator: str | None = None
    """What stands between the labels in one string. By default `;` or `|`; with `none`, a string is one label."""
    source_column: str | None = None
    """The column or key of sites or sources, whose recordings stay in one split. By default `video_id`, if any."""
    validation_share: float | None = Field(None, ge=0, lt=1)
    """The share of the training sources that is held out for validation. By default 0.12, or 0 if the shards name a
    validation split."""
    test_share: float | None = Field(None, ge=0, lt=1)
    """The same for testing."""
    _tables: Path | None = PrivateAttr(None)
    """Where AudioSet's class list and ontology are looked for first."""

    @field_validator("audio", mode="before")
    @classmethod
    def _as_text(cls, audio: object) -> object:
        return str(audio) if isinstance(audio, Path) else audio

    @property
    def addresses(self) -> tuple[str, ...]:
        return (self.audio,) if isinstance(self.audio, str) else self.audio

    def inputs(self) -> list[Path]:
        paths = []
        for address in self.addresses:
            if URL.match(address):
                paths.append(Path(LISTING_FILE))
            else:
                shards = find_shards([address])
                path = Path(address).expanduser()
                paths += [Path(shard.address) for shard in shards] if is_pattern(str(path)) else [path]
        return list(dict.fromkeys(paths))

    def lock_files(self) -> list[str]:
        return [LISTING_FILE] * any(map(URL.match, self.addresses))

    def record_remote_files(self, root: Path) -> None:
        if urls := list(filter(URL.match, self.addresses)):
            write_listing(root / LISTING_FILE, urls)

    def summary(self, seed: int, audio: AudioOptions) -> str:
        counts = Counter(found.split_of_shard(shard) or "unnamed" for shard in find_shards(self.addresses))
        return f"{counts.total()} shards: " + ", ".join(f"{count} {split}" for split, count in counts.items())

    def classes_in_order(self) -> tuple[str, ...]:
        return read_class_ids(audioset_file("class_labels_indices.csv", self._tables)) if self.audioset else ()

    def own_ontology(self) -> tuple[Node, ...]:
        return read_ontology(audioset_file("ontology.json", self._tables)) if self.audioset else ()

    def class_ids(self) -> dict[str, str]:
        """For AudioSet: the id of each class, by the `class_key` of its id, its name and its number."""
        ids = self.classes_in_order()
        names = {node.name: node.id for node in self.own_ontology() if node.id in ids}
        spellings = names | {each: each for each in ids} | {str(number): each for number, each in enumerate(ids)}
        return {class_key(spelling): each for spelling, each in spellings.items()}

    def shares(self, shards: Sequence[ShardFile], has_split_field: bool = False) -> dict[Split, float]:
        named = set(map(found.split_of_shard, shards))
        given: dict[Split, float | None] = {"test": self.test_share, "validation": self.validation_share}
        named.update(["test"] * has_split_field)
        return {split: DRAWN_SHARE * (split not in named) if share is None else share for split, share in given.items()}

    def labels(self, fields: Mapping[str, Any], place: str) -> list[str] | None:
        """None if the sample says nothing, and empty if it says that no class sounds."""
        columns = self.label_columns or filter(None, [found.label_field(fields)])
        if not (values := {name: fields[name] for name in columns if fields.get(name) is not None}):
            return None
        labels = []
        for name, value in values.items():
            try:
                labels += found.labels_in(value, self.list_separator)
            except ValueError as error:
                raise WeaksepError(
                    f"{place}: `{name}` holds {error}. Name another field with --label-column or corpus.label_columns. "
                    f"There are {', '.join(fields)}."
                ) from error
        return labels

    def source(self, fields: Mapping[str, Any], audio: bytes) -> str:
        """Without a name, the audio's hash, which stays the same when shards are packed anew."""
        wanted = [self.source_column.casefold()] if self.source_column else found.SOURCE_FIELDS
        names = (str(fields[name]).strip() for name in found.first_field(fields, wanted))
        return next(filter(None, names), None) or hashlib.sha256(audio).hexdigest()[:16]


def drawn_split(source: str, shares: Mapping[Split, float], seed: int) -> Split:
    """By the source alone, so that no other recording can move it."""
    draw = seeded_draw(source, seed)
    return "validation" if draw < shares["validation"] else "test" if draw >= 1 - shares["test"] else "train"
