"""Query networks: a mixture (batch, sample) and a condition (batch, feature) -> the source (batch, sample)."""

from typing import Annotated

from pydantic import Field

from sepmodels.query_networks.compact import CompactQueryOptions
from sepmodels.query_networks.convtasnet import ConvTasNetOptions
from sepmodels.query_networks.open_unmix import OpenUnmixOptions
from sepmodels.query_networks.resunet import ResUNetOptions

QueryNetworkOptions = Annotated[
    CompactQueryOptions | ResUNetOptions | ConvTasNetOptions | OpenUnmixOptions, Field(discriminator="name")
]
