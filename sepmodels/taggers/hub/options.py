"""The settings of a pretrained tagger's network."""

import re
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator
from torch import Tensor

from sepmodels.base.options import Options
from sepmodels.taggers.hub.windows import scores_at

MODEL_NAME = re.compile(r"\w[\w.-]*(/\w[\w.-]*)?")


class HubOptions(Options):
    takes_log_mel: ClassVar[bool] = False
    classifies: ClassVar[bool]
    """Whether the pretrained model scores labels itself. Otherwise it is an encoder, and needs a head."""

    model: str | None = None
    """The model's name on the Hugging Face hub, such as `openai/whisper-tiny`. For a folder, set `path` instead."""
    revision: str = "main"
    """The branch, tag or commit of `model`. Only a commit makes a run repeatable."""
    path: Path | None = None
    """A folder with config.json, preprocessor_config.json and model.safetensors, in place of `model`."""
    window_seconds: float = Field(1.0, ge=0.1, le=30)
    """How much audio the model hears at once. Each window gets one score for each class."""
    hop_seconds: float = Field(0.5, ge=0.01)
    """The step from one window to the next, at most `window_seconds`. Halving it doubles the cost."""

    @field_validator("model")
    @classmethod
    def _is_a_name(cls, model: str | None) -> str | None:
        if model is not None and not MODEL_NAME.fullmatch(model):
            raise ValueError("this is no name of a model on the hub, as openai/whisper-tiny is; for a folder, set path")
        return model

    @model_validator(mode="after")
    def _windows_meet(self) -> Self:
        if self.hop_seconds > self.window_seconds:
            raise ValueError("windows would leave gaps; set hop_seconds to window_seconds or less")
        return self

    @property
    def origin(self) -> str:
        return self.model or str(self.path)

    def window_and_hop(self, rate_hz: int) -> tuple[int, int]:
        """In samples."""
        return round(self.window_seconds * rate_hz), round(self.hop_seconds * rate_hz)

    def upsampled(self, pooled: Tensor, frames: Tensor, samples: Tensor, rate_hz: int) -> Tensor:
        """(batch, class, window) -> (batch, class, frame), for these frames, which lie at these samples."""
        return scores_at(samples, pooled, *self.window_and_hop(rate_hz))


class HubClassifierOptions(HubOptions):
    classifies = True

    name: Literal["hub_classifier"]
    """A pretrained audio classifier such as AST, used as it is. Its labels are matched to the corpus's classes."""
    labels: dict[str, str | tuple[str, ...]] = Field({})
    """The model's label, or a list of them, for classes that are not matched as you want: `{hen: Cluck}`."""
    activation: Literal["auto", "sigmoid", "softmax"] = "auto"
    """What turns the model's logits into probabilities. `auto` is `softmax` if its configuration says that a clip has
    a single label, and otherwise `sigmoid`."""


class HubEncoderOptions(HubOptions):
    classifies = False

    name: Literal["hub_encoder"]
    """A frozen pretrained encoder such as Whisper's, under a small head that is trained from the corpus's tags."""
    units: int = Field(256, ge=1)
    """The width of the head's hidden layer, which is also the size of the embedding."""
    dropout: float = Field(0.3, ge=0, lt=1)
    """The share of features that the head drops in training."""


HubNetworkOptions = Annotated[HubClassifierOptions | HubEncoderOptions, Field(discriminator="name")]
