"""Objectives: each turns a batch into a loss for the model that it trains."""

from typing import Annotated

from pydantic import Field

from sepmodels.objectives.adversarial_pit import AdversarialPitOptions
from sepmodels.objectives.critic import CriticOptions
from sepmodels.objectives.discriminative import DiscriminativeOptions
from sepmodels.objectives.nmf import NmfObjectiveOptions
from sepmodels.objectives.pit import PitOptions
from sepmodels.objectives.remix import RemixOptions
from sepmodels.objectives.strong import StrongOptions

ObjectiveOptions = Annotated[
    StrongOptions
    | CriticOptions
    | RemixOptions
    | DiscriminativeOptions
    | NmfObjectiveOptions
    | PitOptions
    | AdversarialPitOptions,
    Field(discriminator="name"),
]
