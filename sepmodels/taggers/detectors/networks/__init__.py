"""Networks that score clips and frames from clip tags: normalised log-mel (batch, band, frame) -> `DetectorOutput`."""

from typing import Annotated

from pydantic import Field

from sepmodels.taggers.detectors.networks.htsat import HtsatOptions
from sepmodels.taggers.detectors.networks.panns import PannsOptions

DetectorNetworkOptions = Annotated[PannsOptions | HtsatOptions, Field(discriminator="name")]
