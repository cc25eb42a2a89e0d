"""The discriminators of Postolache et al. 2022, and their hinge losses."""

from itertools import pairwise
from typing import Literal

import torch
from pydantic import Field
from torch import Tensor, nn

from sepmodels.base.options import Options

Domain = Literal["waveform", "stft", "mask"]
WAVEFORM_WIDTHS, SPECTRAL_WIDTHS = (128, 256, 256, 512), (64, 128, 128, 256)


class DiscriminatorOptions(Options):
    kind: Literal["instance", "context"]
    """`instance` scores one source at a time, and `context` all the sources of a mixture together."""
    domain: Domain
    """Whether it sees the sources' waveforms, their magnitudes or their masks."""
    replacements: int = Field(3, ge=0)
    """For `context`: how many of the estimates give way to their true sources (I in Eq. 3). It must be fewer than
    `sources`."""
    with_mixture: bool = True
    """For `context`: show it the mixture too."""
    width: float = Field(1.0, gt=0)
    """A factor on the published numbers of channels."""


def replace_some(real: Tensor, fake: Tensor, count: int) -> Tensor:
    """Eq. 3: in each example of (batch, class, ...), `count` random estimates give way to their true sources."""
    chosen = torch.rand(real.shape[:2], device=real.device).argsort(dim=1) < count
    return torch.where(chosen.view(*chosen.shape, *[1] * (real.ndim - 2)), real, fake)


def hinge(real_scores: Tensor, fake_scores: Tensor) -> Tensor:
    """What a discriminator minimises: the negative of the paper's objective."""
    return (1 - real_scores).relu().mean() + (1 + fake_scores).relu().mean()


class Discriminator(nn.Module):
    def __init__(self, options: DiscriminatorOptions, sources: int, shape: tuple[int, ...]) -> None:
        """`shape` is that of one source: (sample,) or (freq, frame)."""
        super().__init__()
        self.options = options
        convolution, published = (nn.Conv1d, WAVEFORM_WIDTHS) if len(shape) == 1 else (nn.Conv2d, SPECTRAL_WIDTHS)
        inputs = 1 if options.kind == "instance" else sources + options.with_mixture
        widths = [inputs, *(max(1, round(options.width * width)) for width in published)]
        self.layers = nn.Sequential()
        for sizes in pairwise(widths):
            # Padded, so that short clips fit too.
            self.layers.extend([convolution(*sizes, 4, 3, padding=2), nn.LeakyReLU(0.2)])
        self.layers.extend([convolution(widths[-1], 1, 4, padding=2), nn.Flatten()])
        self.layers.append(nn.Linear(self.layers(torch.zeros(1, inputs, *shape)).shape[1], 1))

    def fake(self, real: Tensor, estimates: Tensor) -> Tensor:
        return (
            estimates if self.options.kind == "instance" else replace_some(real, estimates, self.options.replacements)
        )

    def forward(self, sources: Tensor, mixture: Tensor) -> Tensor:
        """(batch, class, ...) and (batch, ...) -> a score for each source, or for each example."""
        if self.options.kind == "instance":
            sources = sources.flatten(0, 1)[:, None]
        elif self.options.with_mixture:
            sources = torch.cat([mixture[:, None], sources], dim=1)
        scores: Tensor = self.layers(sources)
        return scores.float()
