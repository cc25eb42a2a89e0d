"""params.yaml as typed settings, checked as a whole before anything runs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, StringConstraints, ValidationError, model_validator

from sepmodels.base.errors import WeaksepError, suggest
from sepmodels.base.options import Options
from sepmodels.base.plugins import using_plugins
from sepmodels.dsp.stft import StftOptions
from stages.data.corpora import CorpusOptions
from stages.data.dataset.records import AudioOptions
from stages.data.locations import resolve_paths
from stages.runtime.workspace import Workspace
from stages.settings.entries.anchors import AnchorsEntry
from stages.settings.entries.separators import SeparatorEntry
from stages.settings.entries.taggers import TaggerEntry
from stages.settings.evaluation import EvaluateOptions
from stages.settings.params import read_yaml
from stages.settings.synthesis import SynthesizeOptions
from stages.settings.training import TrainingOptions

# Names end up in DVC's stage names, in commands and in paths.
Name = Annotated[str, StringConstraints(pattern=r"^[A-Za-z][A-Za-z0-9_-]*$")]


class Settings(Options):
    seed: int = Field(ge=0)
    """Decides the splits, the scenes and training."""
    audio: AudioOptions
    """The rate and the length of the clips that every stage works on."""
    corpus: CorpusOptions
    """Where the audio and its labels come from. `name` chooses the corpus, and the other keys depend on it."""
    synthesize: SynthesizeOptions
    """How isolated events are mixed into scenes. Recordings that are mixtures already pass through unchanged."""
    stft: StftOptions
    """The spectrogram that separators, and the critic's taggers, work on."""
    training: TrainingOptions
    """The budget, the optimiser and the hardware, for every tagger and separator."""
    taggers: dict[Name, TaggerEntry]
    """The taggers to train, each under a name of your choice. Only `critic` and `query` need one; `{}` is none."""
    anchors: dict[Name, AnchorsEntry]
    """The sets of anchors to mine, each under a name of your choice. Only `query` needs one; `{}` is none."""
    separators: dict[Name, SeparatorEntry] = Field(min_length=1)
    """The separators to train and compare, each under a name of your choice."""
    evaluate: EvaluateOptions
    """What is scored on the test split, and what the report shows."""

    def tagger(self, name: str) -> TaggerEntry:
        """The entry, with the shared training settings filled in. Unless told otherwise, detectors are balanced."""
        entry = self.taggers[name]
        shared = TrainingOptions(balanced=entry.balanced_by_default).overridden_by(self.training)
        return entry.model_copy(update={"training": shared.overridden_by(entry.training)})

    def separator(self, name: str) -> SeparatorEntry:
        """The entry, with the shared training settings filled in."""
        entry = self.separators[name]
        return entry.model_copy(update={"training": self.training.overridden_by(entry.training)})

    def check_weights(self) -> None:
        """Raise unless every model file that is named is there and fits. The current folder is the workspace's root."""
        for name, tagger in self.taggers.items():
            if (folder := tagger.model_folder) and not folder.expanduser().is_dir():
                raise WeaksepError(f"taggers.{name}.network.path: there is no folder at {folder}. Check the path.")
        for group in ("taggers", "anchors", "separators"):
            for name, own in getattr(self, group).items():
                try:
                    entry = own.query_net and own.query_net.as_tagger() if group == "anchors" else own
                    if entry and entry.weights:
                        with using_plugins(getattr(entry, "plugins", ())):
                            entry.starting_point(entry.weights, self.audio.rate_hz, self.stft)
                except WeaksepError as error:
                    key = "query_net" if group == "anchors" else "weights"
                    raise WeaksepError(f"{group}.{name}.{key}: {error}") from error

    @model_validator(mode="after")
    def _scenes_can_be_drawn_again(self) -> Self:
        if self.evaluate.mean_events and not (self.corpus.isolated and self.synthesize.style == "poisson"):
            raise ValueError(
                "evaluate.mean_events needs scenes that are synthesized from single sounds, with synthesize.style set "
                "to poisson; set it to []"
            )
        return self

    @model_validator(mode="after")
    def _entries_can_run(self) -> Self:
        for name, mined in self.anchors.items():
            mined.check_upstream(f"anchors.{name}", self.taggers)
            if mined.seconds > self.audio.clip_seconds:
                raise ValueError(f"anchors.{name}.seconds is longer than audio.clip_seconds; shorten it")
        for name in self.separators:
            entry = self.separator(name)
            entry.check_upstream(f"separators.{name}", self.taggers, self.anchors)
            if not (self.corpus.has_classes or entry.objective.unordered_outputs):
                raise ValueError(
                    f"separators.{name}: {entry.objective.name} learns classes, and the sources of {self.corpus.name} "
                    "have none; use pit or adversarial_pit"
                )
            if entry.training.optimizer == "lbfgs" and not entry.objective.has_fixed_loss:
                raise ValueError(f"separators.{name}: {entry.objective.name} has no fixed loss for lbfgs; use adam")
            if entry.learns_from == "stems" and not self.corpus.has_stems:
                raise ValueError(f"separators.{name} learns from stems, which this corpus lacks; use a weak objective")
        budgets = {f"taggers.{name}": self.tagger(name).training for name in self.taggers}
        budgets |= {f"separators.{name}": self.separator(name).training for name in self.separators}
        for name, training in budgets.items():
            if training.devices > 1 and training.optimizer == "lbfgs":
                raise ValueError(f"{name}: lbfgs runs in one process; set training.devices to 1, or use adam")
            if not (training.max_steps or training.max_minutes):
                raise ValueError(f"{name} has no budget; set training.max_steps or training.max_minutes")
        return self


def check_settings(params: Mapping[str, Any], root: Path | None = None) -> Settings:
    """Plugins and remotes are those of the workspace at `root`, or else of the current one."""
    params = resolve_paths(params, root := root or Workspace.find(or_here=True).root)
    try:
        return Settings.model_validate(params, context={"root": root})
    except ValidationError as error:
        problems = "\n".join(f"  {_describe(problem, params)}" for problem in error.errors())
        raise WeaksepError(f"These settings cannot be used:\n{problems}") from error


def load_settings(path: Path) -> Settings:
    return check_settings(read_yaml(path), path.absolute().parent)


def _describe(problem: Mapping[str, Any], params: Any) -> str:
    keys = []
    for key in problem["loc"]:
        # pydantic puts the chosen variant's name into the path, though it is no key of the file.
        if (
            isinstance(params, Mapping)
            and key not in params
            and (params.get("name") == key or str(key).startswith("("))
        ):
            continue
        keys.append(str(key))
        params = params.get(key) if isinstance(params, Mapping) else None
    message = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "extra_forbidden":
        message = f"there is no such key. {suggest(keys[-1], _known_keys() - {keys[-1]})}".split(" Choose from")[0]
    return f"{'.'.join(keys)}: {message}" if keys else str(message)


def _known_keys() -> set[str]:
    schema = Settings.model_json_schema()
    return {key for model in (schema, *schema["$defs"].values()) for key in model.get("properties", {})}
