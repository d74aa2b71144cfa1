"""The text of a deck: its names, comments, sets and tables."""

import re
import textwrap
import unicodedata
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from ....aliases import Array
from ....elements.piece import Piece
from ....io.streaming import Stream
from ....parallel.routes import Route

ALL_NODES, ALL_ELEMENTS = "NALL", "EALL"
REAL = "%.12e"
"""CalculiX reads twenty characters."""
_LONGEST_NAME = 60
_RESERVED = (ALL_NODES, ALL_ELEMENTS, "ASSEMBLY", "PART", "INSTANCE")


def comment(text: str) -> list[str]:
    """A user's text stays within it, and within the length of a line."""
    plain = text.encode("ascii", "backslashreplace").decode()
    return [f"** {line}" for line in textwrap.wrap(re.sub(r"[\x00-\x1f\x7f]", " ", plain), 110)]


class Names:
    """Both programs ignore case, and want a letter first. Each kind of thing has names of its own."""

    def __init__(self) -> None:
        self._given: dict[tuple[str, Hashable], str] = {}
        self._taken: set[tuple[str, str]] = set()
        self.originals: dict[str, str] = {}

    def of(self, kind: str, thing: Hashable, label: str, is_users: bool = False) -> str:
        if (kind, thing) not in self._given:
            letters = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode().upper()
            name = stem = re.sub("[^A-Z0-9]+", "_", letters).strip("_")[:_LONGEST_NAME].rstrip("_")
            if not stem[:1].isalpha():
                name = stem = f"{kind.upper()}_{stem}".rstrip("_")
            number = 1
            while (
                name in _RESERVED
                or (kind, name) in self._taken
                or (is_users and self.originals.get(name, label) != label)
            ):
                name = f"{stem}_{(number := number + 1)}"
            self._given[kind, thing] = name
            self._taken.add((kind, name))
            if is_users:
                self.originals[name] = label
        return self._given[kind, thing]


def listed(numbers: Array) -> str:
    """From 1, ten to a line."""
    words = (numbers + 1).astype(str).tolist()
    return "".join(", ".join(words[start : start + 10]) + "\n" for start in range(0, len(words), 10))


@dataclass
class Deck:
    """All ranks call each method. Nodes and elements are numbered from 1, in the order of the mesh."""

    file: Stream
    piece: Piece
    dialect: str
    names: Names = field(default_factory=Names)
    approximations: list[str] = field(default_factory=list)

    def lines(self, *lines: str) -> None:
        self.file.once("".join(f"{line}\n" for line in lines))

    def approximates(self, text: str) -> None:
        if text not in self.approximations:
            self.approximations.append(text)

    def table(self, layout: str, keys: Array, *columns: Array) -> None:
        """A line for each of all ranks' rows, in the order of their `keys`."""
        team = self.piece.team
        route = Route.to_shares(team, keys, int(team.max(keys)) + 1)
        order = np.argsort(route.send(keys), kind="stable")
        rows = zip(*(route.send(column)[order].tolist() for column in columns))
        self.file.shares("".join(map(f"{layout}\n".__mod__, rows)))

    def members(self, heading: str, numbers: Array) -> None:
        self.lines(heading)
        self.file.once(listed(np.sort(Route(self.piece.team, np.zeros(len(numbers), int)).send(numbers))))

    def on_sides(self, layout: str, sides: Array, *columns: Array) -> None:
        """Each line starts with an element and the number of its side."""
        count = len(self.piece.mesh.element.sides)
        cell, side = self.piece.cells.numbers[sides // count], sides % count
        self.table(layout, cell * count + side, cell + 1, side + 1, *columns)
