"""Mask networks: level-normalised magnitudes (batch, freq, frame) -> logits (batch, class, freq, frame)."""

from typing import Annotated

from pydantic import Field

from sepmodels.networks.blstm import BlstmOptions
from sepmodels.networks.compact import CompactOptions

NetworkOptions = Annotated[CompactOptions | BlstmOptions, Field(discriminator="name")]
