"""The entries under `taggers`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import torch
from pydantic import Discriminator, Field, Tag, model_validator

from sepmodels.base.batch import Batch
from sepmodels.base.errors import WeaksepError
from sepmodels.base.options import names_in
from sepmodels.dsp.mel import LogMelOptions
from sepmodels.dsp.stft import StftOptions
from sepmodels.files.starting import StartingPoint
from sepmodels.objectives.classifying import Tagging
from sepmodels.objectives.detecting import Detecting
from sepmodels.objectives.parts.contract import Objective
from sepmodels.taggers.classifiers.model import LabelKind, Tagger, TaggerSpec
from sepmodels.taggers.classifiers.networks import TaggerNetworkOptions
from sepmodels.taggers.detectors.model import Detector, DetectorSpec
from sepmodels.taggers.detectors.networks import DetectorNetworkOptions
from sepmodels.taggers.detectors.pretrained import pretrained_detector
from sepmodels.taggers.hub.options import HubNetworkOptions
from stages.data.dataset.reader import Clips
from stages.runtime.lifetime import is_first_process
from stages.settings.entries.base import Entry, name_of, require
from stages.settings.idle import IdleKeys, changed
from stages.settings.weights import announce, inherited, listed, require_same, weights_file


class AnyTaggerEntry(Entry):
    trains_head_only: ClassVar[bool] = False
    """Whether its encoder is frozen, so that each clip needs encoding only once."""

    tuning: Literal["frozen", "fine_tuned"] = "frozen"
    """With `weights`: the tagger is `frozen`, and must then know every class of the corpus, or it is `fine_tuned` on
    the corpus."""

    @property
    def trains(self) -> bool:
        return self.weights is None or self.tuning == "fine_tuned"

    @property
    def model_folder(self) -> Path | None:
        """The user's folder with a pretrained model."""
        return None

    def _idle_keys(self) -> IdleKeys:
        yield from super()._idle_keys()
        if self.weights is None:
            yield from changed(self, "", {"tuning": "there are no `weights` to tune"})

    def _started(self, spec: TaggerSpec | DetectorSpec, clips: Clips, stft: StftOptions) -> Any:
        if self.weights is None:
            return spec.build()
        start, values = self.starting_point(self.weights, spec.rate_hz, stft)
        known, names = start.positions(spec.classes, clips.info.ontology), clips.info.names()
        if not self.trains and (unknown := [names[label] for label in spec.classes if label not in known]):
            raise WeaksepError(
                f"{self.weights} does not know {listed(unknown)}. Give the classes the names that it has, "
                "or learn them in an entry under `taggers` with `tuning: fine_tuned`."
            )
        tagger = spec.model_copy(update=values).build()
        announce(self.weights, spec.classes, start.fill(tagger, clips.info.ontology))
        return tagger.train(self.trains)


class CriticTaggerEntry(AnyTaggerEntry):
    learns_from: LabelKind
    """Event times, or only tags. A critic that uses this tagger learns from the same labels."""
    network: TaggerNetworkOptions
    """A `crnn` or an `rnn`, which makes this a tagger for the `critic` objective."""
    pooling: Literal["max", "mean"] = "max"
    """With `clip_labels`: a clip's probability is the highest, or the mean, of its frames'."""
    magnitude_exponent: float = Field(1.0, gt=0, le=1)
    """Magnitudes are raised to this power first. Below 1, faint sounds count for more."""
    class_weights: bool = True
    """Weigh each class's presence and absence by their rarity (Pishdadian 2020, Eq. 16)."""
    eq_db: float = Field(0.0, ge=0)
    """The largest random change of level, and of the spectrum's shape, in training; 0 is none."""

    def starting_point(
        self, weights: Path, rate_hz: int, stft: StftOptions
    ) -> tuple[StartingPoint[Any], dict[str, Any]]:
        start = StartingPoint(weights_file(weights), TaggerSpec)
        stored, network = start.spec, inherited(weights, "network", self.network, start.spec.network)
        own = {
            key: getattr(self if key in self.model_fields_set else stored, key)
            for key in ("pooling", "magnitude_exponent")
        }
        require_same(
            weights,
            {
                "audio.rate_hz": (rate_hz, stored.rate_hz),
                "stft": (stft, stored.stft),
                "magnitude_exponent": (own["magnitude_exponent"], stored.magnitude_exponent),
            },
        )
        return start, {"network": network, **own}

    def _idle_keys(self) -> IdleKeys:
        yield from super()._idle_keys()
        if self.learns_from != "clip_labels":
            yield from changed(self, "", {"pooling": "only a tagger that learns from clip_labels pools its frames"})

    def build(self, clips: Clips, stft: StftOptions) -> tuple[Tagger, Objective[Batch]]:
        spec = TaggerSpec(
            network=self.network,
            stft=stft,
            rate_hz=clips.info.rate_hz,
            classes=clips.info.classes,
            learns_from=self.learns_from,
            pooling=self.pooling,
            magnitude_exponent=self.magnitude_exponent,
        )
        tagger = self._started(spec, clips, stft)
        priors = torch.from_numpy(clips.priors(clips.info.classes))
        return tagger, Tagging(tagger, priors, self.class_weights, self.eq_db)


class DetectorEntry(AnyTaggerEntry):
    balanced_by_default = True

    learns_from: Literal["clip_labels"]
    """It always learns from tags."""
    network: DetectorNetworkOptions
    """A cnn or an `htsat`, which makes this a tagger that can mine anchors."""
    log_mel: LogMelOptions = LogMelOptions()
    """Its own spectrogram, in place of `stft`. The defaults are those of PANNs at 32 kHz."""
    mixup_alpha: float = Field(1.0, ge=0)
    """Pairs of clips and their tags are blended, by a share drawn from Beta(alpha, alpha); 0 turns it off."""
    spec_augment: bool = True
    """Blank out random stripes of time and frequency in training."""

    @model_validator(mode="after")
    def _bands_fit(self) -> Self:
        if self.log_mel.bands % (multiple := self.network.bands_multiple):
            raise ValueError(f"{self.network.name} needs log_mel.bands to be a multiple of {multiple}")
        return self

    def starting_point(
        self, weights: Path, rate_hz: int, stft: StftOptions
    ) -> tuple[StartingPoint[Any], dict[str, Any]]:
        start = StartingPoint(weights_file(weights), DetectorSpec)
        values = {
            key: inherited(weights, key, getattr(self, key), getattr(start.spec, key)) for key in ("network", "log_mel")
        }
        require_same(weights, {"audio.rate_hz": (rate_hz, start.spec.rate_hz)})
        return start, {**values, "peak_normalised": start.spec.peak_normalised}

    def build(self, clips: Clips, stft: StftOptions) -> tuple[Detector, Objective[Batch]]:
        spec = DetectorSpec(
            network=self.network,
            log_mel=self.log_mel,
            rate_hz=clips.info.rate_hz,
            classes=clips.info.classes,
            ontology=clips.info.ontology,
            clip_samples=clips.info.clip_samples,
        )
        detector = self._started(spec, clips, stft)
        return detector, Detecting(detector, self.mixup_alpha, self.spec_augment)


class HubTaggerEntry(AnyTaggerEntry):
    trains_head_only = True
    balanced_by_default = True

    learns_from: Literal["clip_labels"]
    """An encoder's head learns from tags. A classifier is only scored on them."""
    network: HubNetworkOptions
    """A [pretrained model](taggers.md), which makes this a tagger that can mine anchors."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if sum(map(bool, (self.network.model, self.network.path, self.weights))) != 1:
            raise ValueError(
                "set one of network.model (a name on the Hugging Face hub), network.path (a folder) and weights "
                "(a model file)"
            )
        if self.tuning == "fine_tuned" and (not self.weights or self.network.classifies):
            raise ValueError("only the head of a hub_encoder that `weights` gives can be fine-tuned; remove tuning")
        return self

    @property
    def trains(self) -> bool:
        return not self.network.classifies and super().trains

    @property
    def model_folder(self) -> Path | None:
        return self.network.path

    def inputs(self) -> list[Path]:
        return [self.network.path.expanduser()] if self.network.path else super().inputs()

    def starting_point(
        self, weights: Path, rate_hz: int, stft: StftOptions
    ) -> tuple[StartingPoint[Any], dict[str, Any]]:
        start = StartingPoint(weights_file(weights), DetectorSpec)
        network = inherited(weights, "network", self.network, start.spec.network)
        require_same(weights, {"audio.rate_hz": (rate_hz, start.spec.rate_hz)})
        return start, {"network": network, "peak_normalised": start.spec.peak_normalised}

    def build(self, clips: Clips, stft: StftOptions) -> tuple[Detector, Objective[Batch]]:
        info = clips.info
        if self.weights:
            stored = StartingPoint(weights_file(self.weights), DetectorSpec).spec
            own = {"classes": info.classes, "ontology": info.ontology, "clip_samples": info.clip_samples}
            detector = self._started(stored.model_copy(update=own), clips, stft)
        else:
            detector, notes = pretrained_detector(
                self.network, info.rate_hz, info.classes, info.ontology, info.clip_samples
            )
            if notes and is_first_process():
                print(*notes, sep="\n", flush=True)
        return detector, Detecting(detector, mixup_alpha=0, spec_augmented=False)


def require_tagger(
    title: str, name: str, taggers: Mapping[str, Entry], kinds: tuple[type[Entry], ...], *networks: Any
) -> None:
    fitting = [key for key, entry in taggers.items() if isinstance(entry, kinds)]
    names = [name for choice in networks for name in names_in(choice)]
    require(title, name, fitting, f"a {' or '.join(names)} under `taggers`")


def _kind_of_tagger(entry: Any) -> str:
    name = name_of(entry, "network")
    if name in names_in(TaggerNetworkOptions):
        return "(critic)"
    return "(pretrained)" if str(name).startswith("hub") else "(detector)"


# The tags show up in pydantic's error paths, where the brackets mark them as no keys.
TaggerEntry = Annotated[
    Annotated[CriticTaggerEntry, Tag("(critic)")]
    | Annotated[DetectorEntry, Tag("(detector)")]
    | Annotated[HubTaggerEntry, Tag("(pretrained)")],
    Discriminator(_kind_of_tagger),
]
