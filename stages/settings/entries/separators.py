"""The entries under `separators`."""

from abc import abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Discriminator, Tag, ValidationInfo, model_validator
from pydantic.functional_validators import ModelWrapValidatorHandler

from sepmodels.base.options import names_in
from sepmodels.base.plugins import using_plugins
from sepmodels.dsp.stft import StftOptions
from sepmodels.files.starting import StartingPoint
from sepmodels.objectives import ObjectiveOptions
from sepmodels.objectives.parts.contract import ObjectiveTraits
from sepmodels.objectives.query import QueryOptions
from sepmodels.separators.class_wise.model import SeparatorSpec
from sepmodels.separators.class_wise.networks import NetworkOptions
from sepmodels.separators.query.model import QuerySeparatorSpec
from sepmodels.separators.query.networks import QueryNetworkOptions
from sepmodels.taggers.classifiers.networks import TaggerNetworkOptions
from stages.settings.entries.anchors import AnchorsEntry
from stages.settings.entries.base import Entry, name_of, require
from stages.settings.entries.taggers import CriticTaggerEntry, require_tagger
from stages.settings.idle import IdleKeys, changed
from stages.settings.weights import inherited, require_same, weights_file

ENTRY_FOLDERS = ("taggers", "anchors")


class Method(Entry):
    """An entry under `separators`."""

    objective: ObjectiveTraits
    plugins: tuple[Path, ...] = ()
    """Python files of your own, which define [its network or objective](extending.md). They run in this order, and an
    edit to one makes this separator stale."""

    def inputs(self) -> list[Path]:
        return [*super().inputs(), *(file.expanduser() for file in self.plugins)]

    @model_validator(mode="wrap")
    @classmethod
    def _with_its_plugins(cls, given: Any, validate: ModelWrapValidatorHandler[Self], info: ValidationInfo) -> Self:
        """Another entry's plugins do not count, since an edit to them would not make this one stale."""
        files = given.get("plugins", ()) if isinstance(given, Mapping) else ()
        if not isinstance(files, list | tuple) or not all(isinstance(file, str | Path) for file in files):
            raise ValueError("plugins should be a list of Python files, as in [my_network.py]")
        root = (info.context or {}).get("root", Path())
        with using_plugins(root / Path(file).expanduser() for file in files):
            return validate(given)

    @model_validator(mode="after")
    def _objective_can_learn(self) -> Self:
        folder, slash, _ = self.learns_from.partition("/")
        choices = [f"{each}/NAME" if each in ENTRY_FOLDERS else each for each in self.objective.learns_from]
        if (f"{folder}/NAME" if slash else folder) not in choices:
            remedy = f"set learns_from to {' or '.join(choices)}"
            raise ValueError(f"{self.objective.name} cannot learn from '{self.learns_from}'; {remedy}")
        return self

    def _idle_keys(self) -> IdleKeys:
        yield from super()._idle_keys()
        turned_off = "balanced" in self.training.model_fields_set and not self.training.balanced
        if self.objective.always_balanced and turned_off:
            yield "training.balanced", f"{self.objective.name} always draws each class equally often"
        yield from changed(self.objective, "objective.", self.objective.ignored_keys)

    @abstractmethod
    def check_upstream(self, title: str, taggers: Mapping[str, Entry], anchors: Mapping[str, AnchorsEntry]) -> None:
        """Raise ValueError unless the entries that it learns from serve it."""


class ClassWiseEntry(Method):
    network: NetworkOptions
    """What computes a mask for each output."""
    objective: ObjectiveOptions
    """How it learns. Any objective but `query` makes the separator class-wise."""
    background: bool = False
    """One more output, for whatever nobody labelled. Not for `pit` or `adversarial_pit`."""
    calibrate: bool = True
    """After training, use the validation labels to choose the masks' temperature, and the thresholds above which a
    class counts as present. Outputs in any order are not calibrated."""

    @model_validator(mode="after")
    def _pairing_works(self) -> Self:
        network, objective = self.network, self.objective
        if objective.needs_softmax and network.masks != "softmax":
            raise ValueError(f"this form of {objective.name} needs softmax masks; set network.masks to softmax")
        if objective.networks and network.name not in objective.networks:
            needed = " or ".join(objective.networks)
            raise ValueError(f"{objective.name} cannot train {network.name}; set network.name to {needed}")
        if network.objectives and objective.name not in network.objectives:
            needed = " or ".join(network.objectives)
            raise ValueError(f"{objective.name} cannot train {network.name}; set objective.name to {needed}")
        if self.background and objective.unordered_outputs:
            raise ValueError(f"{objective.name} has no output per class; remove background")
        if objective.needs_background and not self.background:
            raise ValueError(f"{objective.name} needs an output for the background; set background to true")
        return self

    def starting_point(
        self, weights: Path, rate_hz: int, stft: StftOptions
    ) -> tuple[StartingPoint[Any], dict[str, Any]]:
        start = StartingPoint(weights_file(weights), SeparatorSpec)
        network = inherited(weights, "network", self.network, start.spec.network)
        require_same(weights, {"audio.rate_hz": (rate_hz, start.spec.rate_hz), "stft": (stft, start.spec.stft)})
        return start, {
            "network": network.model_copy(update={"masks": "softmax"}) if self.objective.needs_softmax else network
        }

    def check_upstream(self, title: str, taggers: Mapping[str, Entry], anchors: Mapping[str, AnchorsEntry]) -> None:
        if (name := self.upstream("taggers")) is not None:
            require_tagger(title, name, taggers, (CriticTaggerEntry,), TaggerNetworkOptions)

    def _idle_keys(self) -> IdleKeys:
        yield from super()._idle_keys()
        if self.objective.unordered_outputs and "calibrate" in self.model_fields_set:
            yield "calibrate", "outputs in any order are never calibrated"


class QueryEntry(Method):
    network: QueryNetworkOptions
    """What extracts one sound, given a query."""
    objective: QueryOptions
    """How it learns. The `query` objective makes this a query separator."""

    def starting_point(
        self, weights: Path, rate_hz: int, stft: StftOptions
    ) -> tuple[StartingPoint[Any], dict[str, Any]]:
        start = StartingPoint(weights_file(weights), QuerySeparatorSpec)
        stored, network = start.spec, inherited(weights, "network", self.network, start.spec.network)
        keys = ["condition", "tuning", *["adaptor_units"] * (stored.tuning == "adaptor")]
        queries = {f"objective.{key}": (getattr(self.objective, key), getattr(stored, key)) for key in keys}
        require_same(weights, {"audio.rate_hz": (rate_hz, stored.rate_hz), "stft": (stft, stored.stft), **queries})
        return start, {"network": network}

    def check_upstream(self, title: str, taggers: Mapping[str, Entry], anchors: Mapping[str, AnchorsEntry]) -> None:
        require(title, name := self.upstream("anchors") or "", list(anchors), "under `anchors`")
        net, tagger, by_embedding = (
            anchors[name].query_net,
            anchors[name].tagger,
            self.objective.condition == "embedding",
        )
        if net and net.output != "tagger" and not by_embedding:
            raise ValueError(f"{title}: a {net.output} query_net gives only embeddings; set condition to embedding")
        if self.weights and by_embedding and not (net or taggers[tagger].weights):
            raise ValueError(
                f"{title}: its weights know only the embeddings of the tagger that they were trained with; "
                f"give taggers.{tagger}.weights the same file"
            )
        if self.training.batch_size < self.objective.sources:
            raise ValueError(f"{title} mixes anchors within a batch; raise its batch_size")

    def _idle_keys(self) -> IdleKeys:
        yield from super()._idle_keys()
        yield from changed(self.training, "training.", {"prefer_few_tags": "an anchor has only one class"})


SeparatorEntry = Annotated[
    Annotated[ClassWiseEntry, Tag("(class-wise)")] | Annotated[QueryEntry, Tag("(query)")],
    Discriminator(lambda entry: "(query)" if name_of(entry, "objective") in names_in(QueryOptions) else "(class-wise)"),
]
