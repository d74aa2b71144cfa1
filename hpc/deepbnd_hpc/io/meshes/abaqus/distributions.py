"""Distributions, which give elements values of their own."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from ....aliases import Array
from .model import Model
from .numbers import real
from .scope import ELEMENT, joined


def distributions(model: Model) -> Iterator[tuple[str, Array, Array]]:
    """A name, the rows of some elements, and their values. A later entry goes before an earlier one.

    The two points of an orientation are also the vectors NAME.1 and NAME.2.
    """
    for scope, card in model.cards({"DISTRIBUTION"}):
        if card.choice("LOCATION", "ELEMENT") != "ELEMENT":
            model.deck.pass_over(card)
            continue
        with card.blamed():
            name, everything = card.required("NAME"), scope.defined(ELEMENT) + scope.offset
            if scope is model.deck.assembly:
                everything = model.elements.ids
            for width, run in groupby((words for words in card.rows() if len(words) > 1), len):
                lines = list(run)
                members = [scope.members(ELEMENT, words[0]) if words[0] else everything for words in lines]
                values = np.repeat([list(map(real, words[1:])) for words in lines], list(map(len, members)), axis=0)
                rows = model.elements.rows(joined(members))
                parts = {f"{name}.1": values[:, :3], f"{name}.2": values[:, 3:]} if width == 7 else {name: values}
                yield from ((own, rows[rows >= 0], part[rows >= 0]) for own, part in parts.items())
