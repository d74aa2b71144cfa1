"""The keys that say how to read an image, in [cell] or in [micro]."""

from typing import Any

from pydantic import field_validator

from .base import Count, CountOrZero, Section


def listed_numbers(given: Any, complaint: str, kinds: tuple[type, ...] = (int, float)) -> list[Any] | None:
    values = given if isinstance(given, list) else [given]
    if given is not None and not (values and all(type(value) in kinds and abs(value) < 1e38 for value in values)):
        raise ValueError(complaint)
    return None if given is None else values


class ImageOptions(Section):
    threshold: Any = None
    crop: list[list[CountOrZero]] | None = None
    spacing: Any = None
    axes: str | None = None
    dataset: str | None = None
    shape: list[Count] | None = None
    dtype: str | None = None
    scales: str | None = None

    @field_validator("scales", mode="before")
    @classmethod
    def _as_name(cls, given: Any) -> Any:
        if isinstance(given, bool):
            raise ValueError("it should name the phase whose law each voxel's value multiplies")
        return str(given) if type(given) is int else given

    @field_validator("crop", mode="before")
    @classmethod
    def _as_pairs(cls, given: Any) -> Any:
        if isinstance(given, list) and not all(isinstance(pair, list) for pair in given):
            raise ValueError("it should have a pair for each axis, as in [[0, 50], [20, 70]]")
        return given

    @field_validator("threshold")
    @classmethod
    def _levels(cls, given: Any) -> Any:
        if isinstance(given, str) and given.lower() == "otsu":
            return "otsu"
        return listed_numbers(given, 'it should be "otsu", a grey level or a list of them')

    @field_validator("spacing")
    @classmethod
    def _steps(cls, given: Any) -> Any:
        steps = listed_numbers(given, "it should be a number, or a list of one for each axis")
        return steps[0] if steps and len(steps) == 1 else steps
