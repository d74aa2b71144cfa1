"""Whether the supports hold every body of a part. Bodies that share nodes, but no side, are hinged there."""

import numpy as np

from ..aliases import Array
from ..elements.mesh import place
from ..elements.piece import Piece
from ..errors import InputError
from ..physics.base import Physics

MAX_BODIES = 500


def _gram_matrix(piece: Piece, physics: Physics, is_fixed: Array) -> Array:
    """(bodies, bodies, modes, modes): of the conditions that the supports and the hinges put on the rigid modes."""
    (labels, count), cells = piece.bodies, piece.mesh.cells
    node, body = np.arange(len(is_fixed)), np.zeros(len(is_fixed), int)
    if count > 1:
        node, body = np.divmod(np.unique(cells * count + labels[:, None]), count)
    last = np.zeros(len(is_fixed), int)
    last[node] = body
    last = piece.nodes.combined(last, np.maximum)
    counts = is_fixed[node].any(axis=1) | (body != last[node])
    node, body = node[counts], body[counts]
    rigid = physics.rigid_modes((piece.mesh.points[node] - piece.box.mean(axis=0)) / piece.extent)
    held, modes = rigid * is_fixed[node, :, None], rigid.shape[2]
    gram, hinged = np.zeros((count, count, modes, modes)), body != last[node]
    np.add.at(gram, (body, body), held.swapaxes(1, 2) @ held)
    pair, coupling = (body[hinged], last[node[hinged]]), rigid[hinged].swapaxes(1, 2) @ rigid[hinged]
    for first, second in np.ndindex(2, 2):
        np.add.at(gram, (pair[first], pair[second]), (-1) ** (first + second) * coupling)
    return piece.team.add(gram)


def _freest(gram: Array) -> tuple[int, Array] | None:
    """The body that is most free, and the share of each of its modes that is."""
    count, _, modes, _ = gram.shape
    values, vectors = np.linalg.eigh(gram.transpose(0, 2, 1, 3).reshape(modes * count, -1))
    shares = (vectors[:, values <= 1e-13 * max(1, values[-1])] ** 2).sum(axis=1).reshape(count, modes)
    body = int(shares.max(axis=1).round(6).argmax())
    return (body, shares[body]) if shares.any() else None


def check_supported(piece: Piece, physics: Physics, is_fixed: Array) -> None:
    """`is_fixed` is (n, c)."""
    labels, count = piece.bodies
    if count > MAX_BODIES:
        raise InputError(f"the mesh falls into {count} pieces (the limit is {MAX_BODIES}); merge its coincident nodes")
    gram = _gram_matrix(piece, physics, is_fixed)
    if (found := piece.team.on_root(lambda: _freest(gram))) is None:
        return
    (body, shares), components = found, len(physics.unknowns)
    where = "it"
    if count > 1:
        box = piece.box_of(piece.mesh.points[piece.mesh.corners[labels == body].ravel()])
        where = f"the piece at {place(box.mean(axis=0))}"
    apart = ", a loose body that shares no node with the rest," * (count > 1 and not gram[body].any())
    remedy = ", or join it to the rest" * (count > 1)
    if components == 1:
        raise InputError(
            f"nothing sets the level of the {physics.solution_name} in {where if count > 1 else 'the part'}"
            f"{apart.rstrip(',')}; add to macro.temperature or macro.convection{remedy}"
        )
    slides = [f"slide in {name}" for name, share in zip(physics.unknowns, shares) if share > 1 - 1e-6]
    motions = slides + ["rotate"] * bool((shares[components:] > 1e-12).any()) or ["move"]
    raise InputError(
        f"the part has too few supports: {where}{apart} is free to {' and '.join(motions)}; add to macro.fixed{remedy}"
    )
