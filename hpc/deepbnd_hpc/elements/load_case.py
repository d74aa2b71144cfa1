"""Supports and loads, by the names of groups."""

from dataclasses import dataclass, field

Key = str | int


@dataclass
class LoadCase:
    """The words are those of elasticity. In conduction a support is a temperature, a traction a flux inwards, and a
    body force a source."""

    fixed: list[tuple[Key, int, float]] = field(default_factory=list)
    """Group, component and displacement."""
    traction: list[tuple[Key, list[float]]] = field(default_factory=list)
    force: list[tuple[Key, list[float]]] = field(default_factory=list)
    """Totals, spread evenly."""
    pressure: list[tuple[Key, float]] = field(default_factory=list)
    body_force: list[tuple[Key | None, list[float]]] = field(default_factory=list)
    films: dict[Key, tuple[float, float]] = field(default_factory=dict)
    """A coefficient h and an ambient value, which give the traction h (ambient - u)."""
    temperature_change: float | None = None

    @property
    def supported(self) -> list[Key]:
        return [key for key, _, _ in self.fixed]

    @property
    def loaded(self) -> list[Key]:
        """The groups whose sides carry something."""
        return [key for key, _ in (*self.traction, *self.force, *self.pressure, *self.films.items())]
