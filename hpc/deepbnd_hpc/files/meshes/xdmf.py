"""XDMF. meshio reads a file with one grid; DOLFINx writes the mesh and each set of tags as grids of their own."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...aliases import Array
from ..hdf5 import reading
from .raw import Block, RawGroup, RawMesh, Unsupported, three_dimensional
from .vtk import read_vtk

_DIMENSIONS = {"polyvertex": 0, "polyline": 1, "edge": 1, "triangle": 2, "quadrilateral": 2}


def _values(parent: ElementTree.Element, folder: Path) -> Array:
    item = parent.findall("DataItem")[0]
    if item.get("Format", "XML") == "XML":
        values = np.array((item.text or "").split(), dtype=float)
    else:
        name, _, dataset = (item.text or "").strip().rpartition(":")
        with reading(folder / name, None) as file:
            values = file[dataset][()]
    return values.reshape(int(item.attrib["Dimensions"].split()[0]), -1)


def read_xdmf(content: bytes, path: Path) -> RawMesh:
    try:
        grids = ElementTree.fromstring(content).findall("Domain/Grid[Topology]")
    except ElementTree.ParseError as error:
        raise ValueError(str(error)) from error
    if len(grids) < 2:
        return read_vtk(content, path)
    geometries = [geometry for grid in grids for geometry in grid.findall("Geometry")]
    if len(geometries) != 1:
        raise Unsupported("it holds several meshes; write the one to use, with its tags, to a file of its own")
    points = _values(geometries[0], path.parent)
    mesh, first = RawMesh(np.arange(len(points)), np.pad(points, ((0, 0), (0, 3 - points.shape[1])))), 0
    for grid in grids:
        topology = grid.findall("Topology")[0]
        kind = topology.attrib["TopologyType"].lower().split("_")[0]
        if kind in ("tetrahedron", "hexahedron", "wedge", "pyramid"):
            raise three_dimensional(kind)
        nodes = _values(topology, path.parent).astype(np.int64)
        ids, first = first + np.arange(len(nodes)), first + len(nodes)
        mesh.blocks.append(Block(_DIMENSIONS[kind], ids, nodes))
        for attribute in grid.findall("Attribute[@Center='Cell']")[:1]:
            tags = _values(attribute, path.parent)[:, 0].astype(int)
            mesh.groups += [RawGroup(None, number, ids[tags == number]) for number in np.unique(tags).tolist()]
    return mesh
