"""CNN6, CNN10 and CNN14 of PANNs (Kong et al. 2020)."""

from itertools import pairwise
from typing import ClassVar, Literal

import torch
from pydantic import Field
from torch import Tensor, nn
from torch.nn import functional as F

from sepmodels.taggers.detectors.networks.contract import LogMelNetworkOptions
from sepmodels.taggers.output import DetectorOutput, linear_softmax


class PannsOptions(LogMelNetworkOptions):
    bands_multiple: ClassVar[int] = 1

    name: Literal["cnn6", "cnn10", "cnn14"]
    """The convolutional taggers of PANNs (Kong et al. 2020), from the smallest to the largest."""
    width: float = Field(1.0, gt=0)
    """A factor on the published numbers of channels."""
    head: Literal["frame", "clip", "linear_softmax"] = "frame"
    """`frame` takes a clip's score from its best frame (DecisionLevelMax), and `clip` from the pooled embedding.
    `linear_softmax` weighs all frames by their own scores (Wang et al. 2019), and learns much sooner."""
    dropout: float = Field(0.2, ge=0, le=0.35)
    """The share of features dropped between blocks. The dense layers drop 2.5 times as many."""

    @property
    def widths(self) -> list[int]:
        return [max(1, round(self.width * 64 * 2**level)) for level in range(6 if self.name == "cnn14" else 4)]

    @property
    def frame_pooling(self) -> int:
        return 32 if self.name == "cnn14" else 16

    @property
    def embedding_size(self) -> int:
        return self.widths[-1]

    def build(self, bands: int, classes: int) -> nn.Module:
        return Panns(self, classes)


class Panns(nn.Module):
    def __init__(self, options: PannsOptions, classes: int) -> None:
        super().__init__()
        self.options = options
        kernel, depth = (5, 1) if options.name == "cnn6" else (3, 2)
        self.blocks = nn.ModuleList()
        for inputs, outputs in pairwise([1, *options.widths]):
            self.blocks.append(block := nn.Sequential())
            for width in [inputs, outputs][:depth]:
                block.extend(
                    [
                        nn.Conv2d(width, outputs, kernel, padding="same", bias=False),
                        nn.BatchNorm2d(outputs),
                        nn.ReLU(True),
                    ]
                )
        self.blocks.to(memory_format=torch.channels_last)
        self.embed = nn.Linear(options.embedding_size, options.embedding_size)
        self.classify = nn.Linear(options.embedding_size, classes)

    def forward(self, log_mel: Tensor) -> DetectorOutput:
        # (batch, feature, frame, band), as the released weights have it.
        hidden = log_mel.transpose(1, 2).contiguous()[..., None].permute(0, 3, 1, 2)
        hidden = F.pad(hidden, (0, 0, 0, max(0, self.options.frame_pooling - hidden.shape[2])))
        for level, block in enumerate(self.blocks, start=1):
            hidden = F.avg_pool2d(block(hidden), 2) if 2**level <= self.options.frame_pooling else block(hidden)
            hidden = F.dropout(hidden, self.options.dropout, self.training)
        hidden = hidden.mean(dim=3).float()

        per_frame = self._embed((F.max_pool1d(hidden, 3, 1, 1) + F.avg_pool1d(hidden, 3, 1, 1)).transpose(1, 2))
        frame_logits = self.classify(F.dropout(per_frame, 2.5 * self.options.dropout, self.training)).transpose(1, 2)
        if self.options.head == "frame":
            return DetectorOutput(frame_logits.amax(dim=2), frame_logits, per_frame.mean(dim=1))
        if self.options.head == "linear_softmax":
            return DetectorOutput(linear_softmax(frame_logits), frame_logits, per_frame.mean(dim=1))
        embedding = self._embed(hidden.amax(dim=2) + hidden.mean(dim=2))
        return DetectorOutput(self.classify(embedding), frame_logits, embedding)

    def _embed(self, features: Tensor) -> Tensor:
        return F.relu(self.embed(F.dropout(features, 2.5 * self.options.dropout, self.training)))
