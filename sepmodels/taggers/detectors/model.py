"""A tagger that finds anchors and describes queries (Kong 2023): a network on log-mel bands, or a pretrained one."""

from typing import Literal, Self

import torch
from pydantic import Field, model_validator
from torch import Tensor, nn

from sepmodels.base.batch import Batch
from sepmodels.base.classes import Node
from sepmodels.base.options import Options
from sepmodels.dsp.mel import LogMel, LogMelOptions
from sepmodels.dsp.stft import peak
from sepmodels.taggers.detectors.networks.htsat import HtsatOptions
from sepmodels.taggers.detectors.networks.panns import PannsOptions
from sepmodels.taggers.hub.networks import HubClassifierSpec, HubEncoderSpec
from sepmodels.taggers.output import DetectorOutput

# Windows may lie far apart, and anchors are placed more finely than that, as finely as PANNs' frames.
HUB_FRAMES_PER_SECOND = 100


class DetectorSpec(Options):
    kind: Literal["detector"] = "detector"
    network: PannsOptions | HtsatOptions | HubClassifierSpec | HubEncoderSpec = Field(discriminator="name")
    log_mel: LogMelOptions | None = None
    """A pretrained network has a front end of its own instead."""
    rate_hz: int = Field(gt=0)
    classes: tuple[str, ...] = Field(min_length=1)
    ontology: tuple[Node, ...] = ()
    clip_samples: int = Field(gt=0)
    peak_normalised: bool = True

    @model_validator(mode="after")
    def _has_one_front_end(self) -> Self:
        if (self.log_mel is not None) != self.network.takes_log_mel:
            raise ValueError("log_mel is for cnn and htsat networks, which need it")
        return self

    @property
    def hop_samples(self) -> int:
        """From one frame of `Detector.frame_scores` to the next."""
        return self.log_mel.hop_samples if self.log_mel else self.rate_hz // HUB_FRAMES_PER_SECOND

    def build(self) -> "Detector":
        return Detector(self)


class Detector(nn.Module):
    title = "detector"

    def __init__(self, spec: DetectorSpec) -> None:
        super().__init__()
        self.spec = spec
        self.network: nn.Module
        if spec.log_mel is None:
            self.network = spec.network.build(spec.rate_hz, len(spec.classes))
        else:
            self.log_mel = LogMel(spec.log_mel, spec.rate_hz)
            self.norm = nn.BatchNorm1d(spec.log_mel.bands)
            self.network = spec.network.build(spec.log_mel.bands, len(spec.classes))

    def features(self, audio: Tensor) -> Tensor:
        """(batch, sample) -> the network's input: (batch, band, frame), or for a pretrained one, (batch, sample)."""
        audio = audio / peak(audio) if self.spec.peak_normalised else audio
        return self.norm(self.log_mel(audio)) if self.spec.log_mel else audio

    def forward(self, audio: Tensor) -> DetectorOutput:
        return DetectorOutput(*(output.float() for output in self.network(self.features(audio))))

    def logits_and_targets(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """Both (batch, class, 1)."""
        return self(batch.mixture).clip_logits[..., None], batch.activity.amax(dim=-1, keepdim=True)

    def frame_scores(self, audio: Tensor) -> Tensor:
        """(batch, sample) -> probabilities (batch, class, frame), `spec.hop_samples` apart."""
        pooled: Tensor = self(audio).frame_logits.sigmoid()
        frames = torch.arange(audio.shape[-1] // self.spec.hop_samples + 1, device=audio.device)
        samples = (frames * self.spec.hop_samples).clamp_max(audio.shape[-1] - 1)
        return self.spec.network.upsampled(pooled, frames, samples, self.spec.rate_hz)
