"""Ties are honoured where their nodes match. Other constraints are refused where they hold the mesh together."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from ....aliases import Array
from ....elements.groups import are_among
from ...refusing import Unsupported
from ..numbering import ascending
from .cards import Card
from .keywords import CONTACT, COUPLINGS
from .model import Model
from .scope import ELEMENT, NODE, Scope, joined
from .surfaces import Surfaces

_ADVICE = "which is not supported; let the elements share their nodes"


def _on_sides(model: Model, nodes: Array) -> Array:
    """(k, 2, d): whether each node is at the low and the high end of the mesh's box, along each axis."""
    at_ends = np.abs(model.points[nodes, None] - model.box) <= 1e-4 * np.ptp(model.box, axis=0).max()
    return at_ends if model.solid else at_ends[..., :2]


def _matching_nodes(model: Model, sides: Array, others: Array) -> Array | None:
    """(k, 2): each node of `sides` with its twin, if each side lies on one of `others`."""
    targets, corners = ascending(others), sides.shape[1] // 2
    shortest = np.linalg.norm(model.points[sides[:, 0]] - model.points[sides[:, 1]], axis=1).min()
    distances, nearest = KDTree(model.points[targets]).query(model.points[sides])
    if distances.max() > 1e-3 * shortest or not are_among(targets[nearest[:, :corners]], others[:, :corners]).all():
        return None
    return np.column_stack([sides.ravel(), targets[nearest].ravel()])


def _tied_nodes(model: Model, surfaces: Surfaces, scope: Scope, card: Card) -> Iterator[Array]:
    for words in filter(None, card.rows()):
        if len(words) != 2:
            raise Unsupported("a line must name two surfaces")
        first, second = (surfaces.mesh_sides(surfaces.find(scope, word)) for word in words)
        sides = [_on_sides(model, edges.ravel()).all(axis=0) for edges in (first, second)]
        # A tie to a rigid surface is a support, and one across the whole mesh makes it periodic.
        if not len(first) or not len(second) or (sides[0] & sides[1][::-1]).any():
            model.deck.pass_over(card)
            continue
        pairs = _matching_nodes(model, first, second)
        pairs = _matching_nodes(model, second, first) if pairs is None else pairs
        if pairs is None:
            raise Unsupported(f"it ties {words[0]!r} to {words[1]!r} where their nodes do not match, {_ADVICE}")
        yield pairs


def _terms(card: Card) -> Iterator[list[str]]:
    """The nodes or node sets of each constraint."""
    terms: list[str] = []
    for words in filter(None, card.rows()):
        starts_anew = len(words) == 1 if card.keyword == "EQUATION" else words[0] not in ("", "0")
        if starts_anew and terms:
            yield terms
            terms = []
        terms += words[1:] if card.keyword == "MPC" else words[::3] * (not starts_anew)
    yield terms


def _joins_mesh(model: Model, scope: Scope, terms: list[str]) -> bool:
    """Periodic conditions stay on the sides of the box, and a load or a support brings in a reference point."""
    try:
        nodes = ascending(model.nodes.rows(joined([scope.members(NODE, word) for word in terms if word])))
    except Unsupported:
        return False
    if len(nodes) < 2 or nodes[0] < 0 or not model.in_mesh[nodes].all():
        return False
    coincide = np.ptp(model.points[nodes], axis=0).max() <= 1e-6 * np.ptp(model.box, axis=0).max()
    return bool(coincide or not _on_sides(model, nodes).any(axis=(1, 2)).all())


def apply_constraints(model: Model, surfaces: Surfaces) -> None:
    pairs: list[Array] = []
    for scope, card in model.cards({"TIE"}):
        with card.blamed():
            pairs += _tied_nodes(model, surfaces, scope, card)
    if pairs:
        labels = model.components(np.vstack(pairs))
        model.tied_to = np.unique(labels, return_index=True)[1][labels]
    for scope, card in model.cards({"EQUATION", "MPC"}):
        for terms in _terms(card):
            if _joins_mesh(model, scope, terms):
                raise card.refusal(f"it joins the nodes {', '.join(terms[:4])} within the mesh, {_ADVICE}")
        model.deck.pass_over(card)
    others = model.cards(CONTACT | COUPLINGS)
    if others and model.is_in_pieces():
        raise others[0][1].refusal(f"it may act between the separate pieces of the mesh, {_ADVICE}")
    for scope, card in others:
        if card.keyword == "RIGIDBODY" and "ELSET" in card.options:
            with card.blamed():
                if model.is_body[model.elements.existing(scope.members(ELEMENT, card.options["ELSET"]))].any():
                    raise Unsupported("rigid elements are not supported; remove it, and give them a stiff phase")
        model.deck.pass_over(card)
