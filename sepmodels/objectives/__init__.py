"""Objectives: each turns a batch into a loss for the model that it trains."""

from typing import Annotated

from pydantic import Field

from sepmodels.objectives.critic import CriticOptions
from sepmodels.objectives.remix import RemixOptions
from sepmodels.objectives.strong import StrongOptions

ObjectiveOptions = Annotated[StrongOptions | CriticOptions | RemixOptions, Field(discriminator="name")]
