"""Tables that an engine makes once for a material: from a model, from the user's cache, or made anew."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ..aliases import Array
from ..cache import cache_folder
from ..engines.problem import CellProblem
from ..errors import InputError
from ..io.hdf5 import get_settings, read_tree, reading, write_tree
from ..io.header import make_header
from ..notices import logger
from ..parallel.team import Team
from ..physics.material import Material
from ..surrogate.model_file import SHIPPED
from .stages import fingerprint


def _stored(material: Material, name: str) -> Array | None:
    with suppress(InputError), reading(SHIPPED["discs"], "model") as file:
        if material.same_but_for_units(Material.of_lattice(get_settings(file)["material"])):
            return file["table"][()]
    with suppress(InputError, KeyError):
        return read_tree(cache_folder() / name, "table")["table"]
    return None


@dataclass(frozen=True)
class CachedTables:
    """All ranks of the `world` call it."""

    world: Team
    of_model: Array | None = None
    """The table of the model in use, which has the same material."""

    def __call__(self, problem: CellProblem, description: dict[str, Any], make: Callable[[], Array]) -> Array:
        if self.of_model is not None:
            return self.of_model
        material = problem.material
        laws = [f"{entry:.11e}" for entry in (problem.laws / material.unit).flat]
        name = f"table-{fingerprint(material.physics.name, material.physics.loads, laws, description)}.h5"
        table = self.world.on_root(lambda: _stored(material, name))
        if table is None:
            if self.world.rank == 0:
                logger.info(f"condensing the unit cell, once for this material of contrast {material.contrast:.3g}")
            table, header = make(), make_header("table", {"material": material.to_dict()})
            self.world.on_root(lambda: write_tree(cache_folder() / name, header, {"table": table}))
        return table
