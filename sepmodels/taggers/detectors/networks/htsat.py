"""HTS-AT (Chen et al. 2022): a Swin transformer over a log-mel spectrogram that is folded into a square."""

from typing import ClassVar, Literal

import torch
from pydantic import Field, PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from sepmodels.taggers.detectors.networks.contract import LogMelNetworkOptions
from sepmodels.taggers.output import DetectorOutput

PATCH, WINDOW, SHRINK = 4, 8, 32
# 1,024 frames are cut into four strips of 256, which are stacked along frequency.
STRIPS, STRIP_FRAMES = 4, 256


class HtsatOptions(LogMelNetworkOptions):
    bands_multiple: ClassVar[int] = 64

    name: Literal["htsat"] = "htsat"
    """HTS-AT (Chen et al. 2022), a Swin transformer over the log-mel spectrogram."""
    width: int = Field(96, ge=4, multiple_of=4)
    """The features of the first of its four stages. Each further stage doubles them."""
    depths: tuple[PositiveInt, PositiveInt, PositiveInt, PositiveInt] = (2, 2, 6, 2)
    """The transformer blocks in each stage."""

    @property
    def frame_pooling(self) -> int:
        return SHRINK

    @property
    def embedding_size(self) -> int:
        return 8 * self.width

    def build(self, bands: int, classes: int) -> nn.Module:
        if bands % self.bands_multiple:
            raise ValueError(f"htsat needs a multiple of {self.bands_multiple} mel bands")
        return Htsat(self, bands, classes)


def _windows(grid: Tensor) -> Tensor:
    """(batch, row, column, feature) -> (batch, window, token, feature)"""
    tiles = grid.unflatten(2, (-1, WINDOW)).unflatten(1, (-1, WINDOW)).transpose(2, 3)
    return tiles.flatten(3, 4).flatten(1, 2)


class SwinBlock(nn.Module):
    offsets: Tensor

    def __init__(self, width: int, heads: int, shift: int) -> None:
        super().__init__()
        self.heads, self.shift = heads, shift
        self.norm = nn.LayerNorm(width)
        self.queries_keys_values, self.project = nn.Linear(width, 3 * width), nn.Linear(width, width)
        self.position_bias = nn.Parameter(0.02 * torch.randn(heads, (2 * WINDOW - 1) ** 2))
        self.dense = nn.Sequential(
            nn.LayerNorm(width), nn.Linear(width, 4 * width), nn.GELU(), nn.Linear(4 * width, width)
        )
        cells = torch.cartesian_prod(torch.arange(WINDOW), torch.arange(WINDOW))
        apart = cells[:, None] - cells + WINDOW - 1
        self.register_buffer("offsets", apart[..., 0] * (2 * WINDOW - 1) + apart[..., 1], persistent=False)

    def forward(self, grid: Tensor) -> Tensor:
        """(batch, row, column, feature)"""
        rows, columns = grid.shape[1:3]
        tokens = _windows(self.norm(grid).roll((-self.shift, -self.shift), (1, 2)))
        queries, keys, values = (
            self.queries_keys_values(tokens).unflatten(-1, (3, self.heads, -1)).permute(3, 0, 1, 4, 2, 5)
        )
        # Tokens that the shift wrapped around must not attend to those that they now touch.
        wrapped_row, wrapped_column = (
            torch.arange(size, device=grid.device) >= size - self.shift for size in (rows, columns)
        )
        region = _windows((2 * wrapped_row[:, None] + wrapped_column)[None, :, :, None])[0]
        bias = self.position_bias[:, self.offsets] - 100.0 * (region != region.transpose(1, 2))[:, None]
        attended = self.project(F.scaled_dot_product_attention(queries, keys, values, bias).transpose(2, 3).flatten(3))
        attended = attended.unflatten(2, (WINDOW, WINDOW)).unflatten(1, (rows // WINDOW, -1)).transpose(2, 3)
        grid = grid + attended.reshape(grid.shape).roll((self.shift, self.shift), (1, 2))
        output: Tensor = grid + self.dense(grid)
        return output


class PatchMerge(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.merge = nn.Sequential(nn.LayerNorm(4 * width), nn.Linear(4 * width, 2 * width, bias=False))

    def forward(self, grid: Tensor) -> Tensor:
        merged: Tensor = self.merge(F.pixel_unshuffle(grid.permute(0, 3, 1, 2), 2).permute(0, 2, 3, 1))
        return merged


class Htsat(nn.Module):
    def __init__(self, options: HtsatOptions, bands: int, classes: int) -> None:
        super().__init__()
        self.patches = nn.Conv2d(1, options.width, PATCH, PATCH)
        self.stages = nn.Sequential(nn.LayerNorm(options.width))
        for stage, depth in enumerate(options.depths):
            width, last = options.width * 2**stage, stage == len(options.depths) - 1
            # The last stage is a single window wide, so it has nothing to shift.
            self.stages.extend(
                SwinBlock(width, 4 * 2**stage, 0 if last else block % 2 * WINDOW // 2) for block in range(depth)
            )
            self.stages.append(nn.LayerNorm(width) if last else PatchMerge(width))
        self.token_semantic = nn.Conv2d(options.embedding_size, classes, (bands // SHRINK, 3), padding=(0, 1))

    def forward(self, log_mel: Tensor) -> DetectorOutput:
        batch, _, frames = log_mel.shape
        padded = F.pad(log_mel, (0, -frames % (STRIPS * STRIP_FRAMES)))
        squares = padded.unflatten(2, (-1, STRIPS, STRIP_FRAMES)).permute(0, 2, 3, 1, 4).flatten(2, 3).flatten(0, 1)
        grid = self.stages(self.patches(squares[:, None]).permute(0, 2, 3, 1))
        # Unfolded again: (batch, feature, band, frame), without the padding.
        hidden = grid.unflatten(1, (STRIPS, -1)).unflatten(0, (batch, -1)).permute(0, 5, 3, 1, 2, 4).flatten(3)
        hidden = hidden[..., : -(-frames // SHRINK)]
        frame_logits = self.token_semantic(hidden)[:, :, 0]
        return DetectorOutput(frame_logits.mean(dim=2), frame_logits, hidden.mean(dim=(2, 3)))
