"""What the sections share."""

from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, ConfigDict, Field, model_validator

from .spelling import british, unknown_key

Positive = Annotated[float, Field(gt=0)]
Length = Annotated[float, Field(ge=1e-30, le=1e30)]
Count = Annotated[int, Field(ge=1, le=10**8)]
CountOrZero = Annotated[int, Field(ge=0, le=10**8)]
Seed = Annotated[int, Field(ge=0, lt=2**31)]
Vector = Annotated[list[float], Field(min_length=2, max_length=3)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, protected_namespaces=())
    homes: ClassVar[dict[str, type["Section"]]] = {}
    """The sections whose keys people put into another."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if (name := cls.__name__.removesuffix("Section").lower()) in ("cell", "material", "micro"):
            Section.homes[name] = cls

    @classmethod
    def keys(cls, given: dict[str, Any]) -> list[str]:
        return list(cls.model_fields)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        known, spelled = cls.keys(given), {}
        for key, value in given.items():
            own = key if key in known or british(str(key)) in given else british(str(key))
            if own not in known:
                for name in (name for name, home in sorted(Section.homes.items()) if own in home.model_fields):
                    raise ValueError(f"{unknown_key(str(key), known)} There is a key {own!r} in [{name}]")
                raise ValueError(unknown_key(str(key), known))
            spelled[own] = value
        return spelled

    def _at_most_one(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"give either {given[0]} or {given[1]}, not both")
