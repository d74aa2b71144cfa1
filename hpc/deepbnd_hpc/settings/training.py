"""The section [training]."""

import dataclasses
from typing import Annotated, Literal

from pydantic import Field, model_validator

from ..training.recipes import RECIPES, SCATTERING, Recipe
from .base import Count, Positive, Section, Seed


class TrainingSection(Section):
    """A key that is left out takes the recipe's value."""

    recipe: Literal["default", "paper"] = "default"
    ranks: Literal["split", "all"] = "split"
    device: Literal["cpu", "gpu"] | None = None
    epochs: Count | None = None
    batch: Count | None = None
    architecture: Literal["scattering", "plain", "gated"] | None = None
    width: Annotated[int, Field(ge=1, le=4096)] | None = None
    depth: Annotated[int, Field(ge=1, le=32)] | None = None
    channels: Annotated[int, Field(ge=1, le=256)] | None = None
    terms: Annotated[int, Field(ge=1, le=256)] | None = None
    optimiser: Literal["adam", "soap"] | None = None
    learning_rate: Positive | None = None
    final_learning_rate: Annotated[float, Field(ge=0)] | None = None
    dropout: Annotated[float, Field(ge=0, lt=1)] | None = None
    l2: Annotated[float, Field(ge=0)] | None = None
    stress_weight: Annotated[float, Field(ge=0)] | None = None
    keep: Literal["best", "last"] | None = None
    seed: Seed = 0

    @model_validator(mode="after")
    def _keys_of_the_architecture(self) -> "TrainingSection":
        if self.architecture == "scattering" and (self.dropout or self.stress_weight or self.recipe == "paper"):
            raise ValueError("the scattering network has no dropout, no stress_weight and no paper's recipe")
        if (self.channels or self.terms) and not self.uses_shifts:
            raise ValueError("only the scattering network has channels and terms")
        return self

    @property
    def uses_shifts(self) -> bool:
        """Whether it is the scattering network. Keys that only the dense ones have choose those."""
        is_dense = self.recipe == "paper" or self.dropout or self.stress_weight
        return self.architecture == "scattering" or (self.architecture is None and not is_dense)

    def resolved(self) -> Recipe:
        given = self.model_dump(exclude={"recipe", "ranks", "device"}, exclude_none=True)
        return dataclasses.replace(SCATTERING if self.uses_shifts else RECIPES[self.recipe], **given)
