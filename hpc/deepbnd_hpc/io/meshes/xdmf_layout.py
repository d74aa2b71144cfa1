"""Where a solid's XDMF file keeps its arrays, if it is plain enough for each rank to read its own rows."""

from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from ...aliases import Array
from .foreign_hdf5 import opened
from .values import content_of, file_named
from .xdmf import cell_shape, group_names, leaves_of
from .xdmf_items import XdmfFile

_DIMENSIONS = {2: 0, 4: 1, 21: 1, 5: 2, 9: 2, 22: 2, 28: 2, 10: 3, 24: 3, 12: 3, 29: 3}
"""By VTK's type."""


class NotPlain(Exception):
    """One rank must read the file, which will also find the words for whatever is wrong with it."""


class Dataset(NamedTuple):
    file: Path
    name: str
    rows: int

    def read(self, rows: slice = slice(None)) -> Array:
        with opened(self.file) as file:
            values = file[self.name][rows]
        return values[:, None] if values.ndim == 1 else values


class Tags(NamedTuple):
    cells: Dataset
    values: Dataset
    name: str


class Layout(NamedTuple):
    points: Dataset
    cells: Dataset
    nodes: int
    """Of a cell."""
    arrays: dict[str, Dataset]
    tags: dict[int, Tags]
    """By dimension."""
    names: dict[tuple[int, int], str]

    @property
    def files(self) -> list[Path]:
        of_tags = [dataset for tags in self.tags.values() for dataset in tags[:2]]
        return sorted({dataset.file for dataset in (self.points, self.cells, *self.arrays.values(), *of_tags)})  # type: ignore[attr-defined]


def _dataset(file: XdmfFile, parent: Element, folder: Path) -> Dataset:
    (item,) = file.children(parent, "DataItem")
    if item.get("Format", "").upper() not in ("HDF", "HDF5") or item.get("ItemType", "Uniform") != "Uniform":
        raise NotPlain
    name, _, dataset = (item.text or "").strip().rpartition(":")
    with opened(path := file_named(name, folder)) as stored:
        if stored[dataset].ndim > 2 or stored[dataset].shape[0] != int(item.attrib["Dimensions"].split()[0]):
            raise NotPlain
        return Dataset(path, dataset, len(stored[dataset]))


def layout_of(path: Path) -> Layout:
    """DOLFINx writes the mesh, each set of tags and each function as a grid. meshio writes one grid."""
    file, layout = XdmfFile(content_of(path), path), None
    (domain,) = file.children(file.root, "Domain")
    if any(grid.get("CollectionType") and len(grid) > 1 for grid in file.root.iter("Grid")):
        raise NotPlain
    for grid, is_piece in leaves_of(file, domain, 0):
        (topology,), (geometry,) = file.children(grid, "Topology"), file.children(grid, "Geometry")
        points, cells, (kind, nodes) = (
            _dataset(file, geometry, path.parent),
            _dataset(file, topology, path.parent),
            cell_shape(topology),
        )
        attributes = [own for own in file.children(grid, "Attribute") if own.get("Center", "").lower() == "cell"]
        arrays = {own.get("Name", ""): _dataset(file, own, path.parent) for own in attributes}
        layout, dimension = layout or Layout(points, cells, nodes, {}, {}, {}), _DIMENSIONS[kind]
        is_odd = any((is_piece, file.children(grid, "Set"), topology.get("BaseOffset"), topology.get("Order")))
        if is_odd or points != layout.points or any(array.rows != cells.rows for array in arrays.values()):
            raise NotPlain
        layout.names.update(group_names(file, grid))
        if cells is layout.cells or (cells == layout.cells and grid not in file.children(domain, "Grid")):
            layout.arrays.update(arrays)
            is_odd = dimension != 3
        elif not (is_odd := len(arrays) != 1 or dimension in layout.tags):
            layout.tags[dimension] = Tags(cells, *arrays.values(), *arrays)  # type: ignore[call-arg, arg-type]
        if is_odd:
            raise NotPlain
    if layout is None or not layout.cells.rows:
        raise NotPlain
    return layout
