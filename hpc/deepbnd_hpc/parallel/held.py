"""Values that only a few ranks hold, so that their memory and their solver do not grow with the job."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from .team import Team

T = TypeVar("T")
U = TypeVar("U")


@dataclass(frozen=True)
class Held(Generic[T]):
    """All ranks of `world` call the methods, and fail together."""

    world: Team
    _holders: Team | None
    _value: Any

    def then(self, action: Callable[[Team, T], U]) -> "Held[U]":
        """The holders act on the value as a team, and hold the result."""
        result = self.world.together(lambda: self._holders and action(self._holders, self._value))
        return Held(self.world, self._holders, result)

    def beside(self, other: "Held[U]") -> "Held[tuple[T, U]]":
        """Both values, which the same ranks must hold."""
        return Held(self.world, self._holders, (self._value, other._value))

    def on_root(self, action: Callable[[T], U]) -> U:
        """Rank 0, which is a holder, acts on the value. All ranks get the result."""
        return self.world.on_root(lambda: action(self._value))


def held_by(world: Team, count: int, value: T) -> Held[T]:
    """At most `count` ranks, evenly spaced so that they lie on many nodes."""
    if count >= world.size:
        return Held(world, world, value)
    holds = world.rank in {index * world.size // count for index in range(count)}
    team = world.split(int(holds))
    return Held(world, team, value) if holds else Held(world, None, None)
