"""One mesh gives one tangent, whichever program wrote it and however."""

import gzip
import shutil
from functools import partial

import numpy as np
import pytest
from deepbnd_hpc import InputError, homogenise
from deepbnd_hpc.io.meshes import is_mesh
from deepbnd_hpc.io.meshes.reader import read_mesh
from mesh_writers import SHAPES, random_sample, with_dolfinx, with_gmsh, with_meshio, with_vtk
from support import distance

pytestmark = [pytest.mark.stack, pytest.mark.filterwarnings("error:.*(coincide|time step|ENDDATA)")]
PHASES = {"material": {"phases": {"1": {"young": 1, "poisson": 0.3}, "2": {"young": 7, "poisson": 0.1}}}}
PHYSICAL = partial(with_meshio, array="gmsh:physical")
LEGACY = partial(with_vtk, writer="UnstructuredGrid")
RAW = partial(with_vtk, EncodeAppendedData=0)
WRITERS = {
    "meshio.msh": partial(PHYSICAL, file_format="gmsh22", binary=False),
    "meshio-binary.msh": partial(PHYSICAL, file_format="gmsh22"),
    "meshio.vtu": with_meshio,
    "meshio-plain.vtu": partial(with_meshio, compression=None),
    "meshio-lzma.vtu": partial(with_meshio, compression="lzma", header_type="UInt64"),
    "meshio.vtk": partial(with_meshio, binary=False),
    "meshio-4.2.vtk": partial(with_meshio, file_format="vtk42"),
    "meshio.xdmf": with_meshio,
    "meshio-xml.xdmf": partial(with_meshio, data_format="XML"),
    "meshio-binary.xdmf": partial(with_meshio, data_format="Binary"),
    "meshio.mesh": with_meshio,
    "meshio.meshb": with_meshio,
    "meshio.bdf": partial(with_meshio, array="nastran:ref"),
    "meshio-free.bdf": partial(with_meshio, array="nastran:ref", point_format="free"),
    "meshio.exo": with_meshio,
    "meshio.med": partial(with_meshio, array="cell_tags"),
    "gmsh-2.2.msh": partial(with_gmsh, MshFileVersion=2.2, partitions=2),
    "gmsh-4.0.msh": partial(with_gmsh, MshFileVersion=4.0),
    "gmsh-4.0-parts.msh": partial(with_gmsh, MshFileVersion=4.0, partitions=2),
    "gmsh-4.1.msh": partial(with_gmsh, MshFileVersion=4.1),
    "gmsh-4.1-parts.msh": partial(with_gmsh, MshFileVersion=4.1, Binary=1, partitions=3, PartitionCreateGhostCells=1),
    "gmsh.vtk": with_gmsh,
    "gmsh-binary.vtk": partial(with_gmsh, Binary=1),
    "gmsh.mesh": with_gmsh,
    "gmsh.med": with_gmsh,
    **{f"gmsh-{fields}.bdf": partial(with_gmsh, BdfFieldFormat=fields) for fields in range(3)},
    "vtk-text.vtu": partial(with_vtk, DataModeToAscii=None),
    "vtk-inline.vtu": partial(with_vtk, DataModeToBinary=None, CompressorTypeToNone=None, HeaderTypeToUInt64=None),
    "vtk-base64.vtu": partial(with_vtk, BlockSize=64),
    "vtk-base64-plain.vtu": partial(with_vtk, CompressorTypeToNone=None, ByteOrderToBigEndian=None),
    "vtk-raw.vtu": partial(RAW, CompressorTypeToNone=None),
    "vtk-lz4.vtu": partial(RAW, CompressorTypeToLZ4=None, HeaderTypeToUInt64=None, BlockSize=128),
    "vtk-lzma.vtu": partial(RAW, CompressorTypeToLZMA=None, ByteOrderToBigEndian=None),
    "vtk-pieces.vtu": partial(with_vtk, NumberOfPieces=3),
    "vtk-ghosts.pvtu": partial(with_vtk, writer="XMLPUnstructuredGrid", NumberOfPieces=3, EndPiece=2, GhostLevel=1),
    "vtk.vtk": LEGACY,
    "vtk-binary.vtk": partial(LEGACY, FileTypeToBinary=None),
    "vtk-4.2.vtk": partial(LEGACY, FileTypeToBinary=None, FileVersion=42),
    "dolfinx-tags.xdmf": partial(with_dolfinx, tags=True),
    "dolfinx-function.xdmf": with_dolfinx,
    "dolfinx-text.xdmf": partial(with_dolfinx, encoding="ASCII"),
    "dolfinx.pvd": with_dolfinx,
}
CANNOT_WRITE = dict.fromkeys(["meshio.mesh", "meshio.meshb"], ("triangle6", "quad8", "quad9"))
CANNOT_WRITE |= {"meshio.med": ("quad9",)}


def area_of_phase_2(sample):
    x, y = sample.points[sample.cells[sample.phases == 2, : 3 if "tri" in sample.shape else 4], :2].T
    return (x * np.roll(y, -1, axis=0) - y * np.roll(x, -1, axis=0)).sum() / 2


@pytest.mark.parametrize("shape", SHAPES)
def test_every_writer_gives_one_tangent(tmp_path, shape):
    sample, tangents = random_sample(shape), {}
    for name, write in WRITERS.items():
        if shape not in CANNOT_WRITE.get(name, ()) and (path := write(sample, tmp_path / name)):
            result = homogenise(path, PHASES, bc="periodic")
            fraction = area_of_phase_2(sample) / np.prod(sample.points.max(axis=0)[:2])
            assert result["volume_fractions"]["2"] == pytest.approx(fraction), name
            tangents[name] = result["tangent"][0]
    assert [name for name, tangent in tangents.items() if distance(tangent, tangents["meshio.msh"]) > 1e-9] == []


SELF_CONTAINED = ["gmsh-4.1.msh", "vtk-lz4.vtu", "vtk-binary.vtk", "meshio-xml.xdmf", "gmsh.mesh", "meshio.meshb"]
SELF_CONTAINED += ["gmsh-1.bdf", "meshio.exo", "meshio.med"]


@pytest.mark.parametrize("name", SELF_CONTAINED)
def test_the_content_tells_the_format(tmp_path, name):
    path = WRITERS[name](random_sample("quad"), tmp_path / name)
    points = read_mesh(path).mesh.points
    for other in ("cell", "cell.txt", "cell.h5", "cell.inp", "cell.stl", name.upper()):
        copy = shutil.copy(path, tmp_path / other)
        assert is_mesh(copy) and np.array_equal(read_mesh(copy).mesh.points, points)


@pytest.mark.filterwarnings("ignore:.*(ENDDATA|Windows)")
@pytest.mark.parametrize("name", [name for name in SELF_CONTAINED if not name.endswith(".bdf")])
def test_a_file_that_was_cut_off_is_refused(tmp_path, name):
    path = WRITERS[name](random_sample("quad"), tmp_path / name)
    content = path.read_bytes()
    for share in (0.1, 0.3, 0.5, 0.7):
        path.write_bytes(content[: int(share * len(content))])
        with pytest.raises(InputError, match="truncated"):
            read_mesh(path)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("part.stl", bytes(84), "an STL surface"),
        ("part.txt", b"solid a\n facet normal 0 0 1\n", "an STL surface"),
        ("part.STEP", b"ISO-10303-21;\n", "a CAD model"),
        ("part.msh", b'Point(1) = {0, 0, 0};\nSystemCall "true";\n', "a gmsh script"),
        ("part.msh", b'(0 "written by Fluent")\n(2 2)\n', "an ANSYS Fluent mesh"),
        ("part.inp", b"/PREP7\nNBLOCK,6,SOLID\n", "an ANSYS file"),
        ("part.dat", b"    -1\n  2411\n", "an I-DEAS universal file"),
        ("part.mesh", b"MFEM mesh v1.0\n", "an MFEM mesh"),
        ("part.odb", b"\x00\x01", "an Abaqus/CAE"),
        ("part.msh.gz", gzip.compress(b"$MeshFormat\n", mtime=0), "a compressed file"),
    ],
)
def test_other_formats_are_refused_with_the_list_of_ours(tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    assert is_mesh(tmp_path / name)
    with pytest.raises(InputError, match=f"is {words}.*gmsh .*Nastran .*MED"):
        read_mesh(tmp_path / name)


def test_the_arrays_of_an_xdmf_file_point_to_it(tmp_path):
    for name in ("meshio.xdmf", "dolfinx-tags.xdmf"):
        path = WRITERS[name](random_sample("quad"), tmp_path / name)
        with pytest.raises(InputError, match="not the .xdmf file"):
            read_mesh(path.with_suffix(".h5"))
        path.with_suffix(".h5").unlink()
        with pytest.raises(InputError, match=r"needs the file .*\.h5, which is not there"):
            read_mesh(path)


@pytest.mark.parametrize("text", ["r1,r2\n0.2,0.3\n", "Grid 6 x 6\nGRID,1,0.2\ngrid 2,0.3\n", "*Part 3\n0.2\n", ""])
def test_tables_are_not_taken_for_meshes(tmp_path, text):
    (tmp_path / "cells.dat").write_text(text)
    assert not is_mesh(tmp_path / "cells.dat")
