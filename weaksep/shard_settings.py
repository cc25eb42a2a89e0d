"""Choose a workspace's settings from a first look at the shards that `init --audio` was given."""

from collections import Counter
from collections.abc import Mapping, MutableMapping, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from sepio.audio import AUDIO_SUFFIX, find_audio, first_few, visible_files
from sepio.labels.audioset import CLASS_ID
from sepio.labels.records import LabelRow, Place
from sepio.labels.values import class_key
from sepmodels.base.errors import WeaksepError
from stages.data.corpora.own import MOST_CLASSES
from stages.data.corpora.shards import DRAWN_SHARE, Shards
from stages.data.locations import URL
from stages.data.shard_files.addresses import SHARD_NAME, ShardFile, find_shards, is_pattern
from stages.data.shard_files.fields import first_field, flattened, label_field, split_of_sample, split_of_shard
from stages.data.shard_files.reading import read_samples
from stages.data.shard_files.samples import Sample
from stages.settings.params import recipe_params
from stages.settings.schema import Settings

PROBED_SHARDS, PROBED_SAMPLES = 3, 20
# Enough to choose a checkpoint by, as `training.validation_clips` does in the AudioSet recipes.
VALIDATION_RECORDINGS, LEAST_SHARE = 400, 0.02
MANY_CLASSES_RECIPE = "uss-shards"


class Probe(NamedTuple):
    shards: list[ShardFile]
    samples: list[Sample]
    """The first of a few shards, with their fields flattened."""


def names_shards(audio: str, with_labels: bool) -> bool:
    """A folder with loose recordings is a folder of recordings, whatever else lies in it."""
    path = Path(audio).expanduser()
    if URL.match(audio) or audio.startswith("pipe:") or is_pattern(str(path)):
        return True
    if not path.is_dir():
        return bool(SHARD_NAME.fullmatch(path.name))
    return not (with_labels or find_audio(path)) and any(
        SHARD_NAME.fullmatch(each.name) for each in visible_files(path)
    )


def shard_params(recipe: str | None, own: Mapping[str, Any]) -> tuple[MutableMapping[str, Any], Probe]:
    """The recipe's settings, or those of one that suits the labels, with a corpus of these shards."""
    if foreign := sorted(own.keys() - Shards.model_fields.keys()):
        raise WeaksepError(
            f"Shards carry their own tags, so --{foreign[0].replace('_', '-')} cannot act. Leave it out."
        )
    probe = _probe(find_shards([own["audio"]]))
    params = recipe_params(recipe or "recordings")
    earlier = params["corpus"]
    columns = own.get("label_columns") or next(
        ([name] for each in probe.samples if (name := label_field(each.fields))), []
    )
    if not any(each.fields.get(name) is not None for each in probe.samples for name in columns):
        if earlier["name"] == "audioset" and Path(own["audio"]).expanduser().is_dir():
            earlier["audio"] = own["audio"]
            return params, probe
        fields = dict.fromkeys(name for sample in probe.samples for name in sample.fields)
        remedy = f"Name one of these fields with --label-column: {', '.join(fields)}."
        if not fields:
            remedy = "Put a JSON file with a `tag` list beside each. For AudioSet's lists, add --recipe uss-audioset."
        raise WeaksepError(f"The recordings in {probe.shards[0].address} have no labels that weaksep knows. {remedy}")

    fits = earlier["name"] in ("shards", "audioset")
    corpus = {key: value for key, value in earlier.items() if key in Shards.model_fields and fits}
    corpus |= {"name": "shards", **own, "label_columns": list(columns)}
    labels = labels_of(Shards(**corpus), probe.samples)
    classes = sorted({label for each in labels for label in each})
    are_ids = bool(classes) and all(map(CLASS_ID.fullmatch, classes))
    if earlier["name"] == "audioset" or corpus.get("audioset") or _is_audioset(own["audio"], classes, are_ids):
        corpus["audioset"] = True
    elif are_ids and "label_columns" not in own:
        names = first_field(probe.samples[0].fields, ["human_labels", "original_data.class_names"])
        corpus["label_columns"] = names[:1] or corpus["label_columns"]
    if not recipe and (corpus.get("audioset") or are_ids or _has_many_classes(labels)):
        params = recipe_params(MANY_CLASSES_RECIPE)
    params["corpus"] = _with_shares(corpus, probe)
    return params, probe


def _probe(shards: list[ShardFile]) -> Probe:
    samples = []
    for shard in shards[:: -(-len(shards) // PROBED_SHARDS)]:
        with closing(read_samples(shard.address)) as found:
            samples += [each._replace(fields=flattened(each.fields)) for each in islice(found, PROBED_SAMPLES)]
    if not any(sample.audio for sample in samples):
        raise WeaksepError(f"{shards[0].address} holds no audio files. Give shards that have their audio embedded.")
    return Probe(shards, samples)


def labels_of(corpus: Shards, samples: Sequence[Sample]) -> list[list[str]]:
    return [corpus.labels(sample.fields, sample.name) or [] for sample in samples]


def _is_audioset(address: str, classes: Sequence[str], are_ids: bool) -> bool:
    """`Dog` and `Rain` may be anyone's classes, so names count only where the address says AudioSet too."""
    if not (are_ids or "audioset" in address.lower()):
        return False
    try:
        known = Shards(audio=address, audioset=True).class_ids()
    except WeaksepError as error:
        print(f"The labels are taken as they are, without AudioSet's ontology. {error}")
        return False
    return all(class_key(label) in known for label in classes)


def _has_many_classes(labels: Sequence[Sequence[str]]) -> bool:
    """By the bias-corrected Chao1 estimate, from the classes that were seen once and twice."""
    counts = list(Counter(label for each in labels for label in set(each)).values())
    once, twice = counts.count(1), counts.count(2)
    return len(counts) + once * (once - 1) / (2 * twice + 2) > MOST_CLASSES


def _with_shares(corpus: dict[str, Any], probe: Probe) -> dict[str, Any]:
    """Written out, so that shards which are added later cannot change them and so move a recording."""
    shares = Shards(**corpus).shares(probe.shards, any(split_of_sample(each.fields) for each in probe.samples))
    size = sum(shard.size for shard in probe.shards if split_of_shard(shard) in (None, "train"))
    recordings = size * len(probe.samples) / sum(len(sample.audio) for sample in probe.samples)
    enough = round(min(max(VALIDATION_RECORDINGS / max(recordings, 1), LEAST_SHARE), DRAWN_SHARE), 2)
    fitted = {"validation_share": min(shares["validation"], enough), "test_share": shares["test"]}
    return corpus | {key: share for key, share in fitted.items() if corpus.get(key) is None}


def can_stay_in_place(settings: Settings, probe: Probe) -> bool:
    """Whether training gets by with reading the shards in order, or can reach any clip of them at little cost."""
    if not all(entry.learns_from.startswith("anchors/") for entry in settings.separators.values()):
        return False
    in_order = not any(settings.tagger(name).trains for name in settings.taggers) and all(
        entry.strategy != "in_clip_random" for entry in settings.anchors.values()
    )
    is_local = not any(URL.match(shard.address) for shard in probe.shards)
    return in_order or (is_local and all(sample.offset is not None for sample in probe.samples))


def describe(corpus: Shards, probe: Probe) -> str:
    classes = sorted({label for each in labels_of(corpus, probe.samples) for label in each})
    kind = "AudioSet's classes" if corpus.audioset else f"classes such as {first_few(classes, 10)}"
    named = Counter(split_of_shard(shard) or "train" for shard in probe.shards)
    shares = corpus.shares(probe.shards)
    drawn = " and ".join(f"{share:.0%} for {split}" for split, share in shares.items() if share)
    return (
        f"Shards: {', '.join(f'{count} {split}' for split, count in named.items())}. "
        f"The labels are in {', '.join(corpus.label_columns)}, and name {kind}.\n"
        + f"Of the training recordings, {drawn} will be held out.\n" * bool(drawn)
        + f"The training recordings {'stay where they are' if corpus.in_place else 'will be copied'} (corpus.in_place)."
    )


def unpack(corpus: Shards, probe: Probe, folder: Path) -> list[LabelRow]:
    """Write the probed recordings into `folder`, and return their labels."""
    rows = []
    for number, (sample, labels) in enumerate(zip(probe.samples, labels_of(corpus, probe.samples), strict=True)):
        suffix = PurePosixPath(sample.name).suffix
        (path := folder / f"{number}{suffix if AUDIO_SUFFIX.fullmatch(suffix) else '.wav'}").write_bytes(sample.audio)
        rows += [LabelRow(path.name, label, None, None, Place(path)) for label in labels]
    return rows
