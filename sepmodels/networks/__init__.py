"""Mask networks: level-normalised magnitudes (batch, freq, frame) -> logits (batch, class, freq, frame)."""

from typing import Annotated

from pydantic import Field

from sepmodels.networks.attention_unet import AttentionUnetOptions
from sepmodels.networks.blstm import BlstmOptions
from sepmodels.networks.compact import CompactOptions
from sepmodels.networks.drnn import DrnnOptions
from sepmodels.networks.nmf import NmfOptions

NetworkOptions = Annotated[
    CompactOptions | BlstmOptions | AttentionUnetOptions | DrnnOptions | NmfOptions, Field(discriminator="name")
]
