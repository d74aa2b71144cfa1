"""The section [dataset]."""

from typing import Annotated

from pydantic import Field, field_validator

from .base import Count, CountOrZero, Section, Seed

SETS = ("train", "validation", "test", "structured", "patterns")
_OF_CORES = (51200, 10240, 5120, 0, 0)
_OF_SHIFTS = {2: (1024, 700, 512, 1024, 64), 3: (112, 140, 48, 176, 20)}
"""By dimension. A window holds a sample at each of its unit cells, so far fewer are needed."""


class DatasetSection(Section):
    train: Count | None = None
    validation: Count | None = None
    test: Count | None = None
    structured: CountOrZero | None = None
    patterns: CountOrZero | None = None
    seed: Seed = 1
    contrast: Annotated[list[Annotated[float, Field(ge=1e-4, le=1e4)]], Field(min_length=2, max_length=2)] | None = None

    @field_validator("contrast")
    @classmethod
    def _ascending(cls, contrast: list[float] | None) -> list[float] | None:
        if contrast and contrast[0] >= contrast[1]:
            raise ValueError(f"contrast must be [low, high] with low < high, not {contrast}")
        return contrast

    def resolved(self, dimension: int, uses_shifts: bool) -> "DatasetSection":
        """With all sizes. Whoever gives the size of `train` gets no further sets unasked."""
        sizes = dict(zip(SETS, _OF_SHIFTS[dimension] if uses_shifts else _OF_CORES))
        if self.train is not None:
            sizes |= {"structured": 0, "patterns": 0}
        return self.model_copy(update={name: size for name, size in sizes.items() if getattr(self, name) is None})
