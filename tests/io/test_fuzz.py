import time

import numpy as np
import pytest
from deepbnd_hpc import InputError
from fuzzing import DECK, fuzz, parse

NPY = (
    b"\x93NUMPY\x01\x00v\x00"
    + b"{'descr': '<f8', 'fortran_order': False, 'shape': (9000000000, 36), }".ljust(117)
    + b"\n"
)
HUGE = {
    "nodes.msh": ("gmsh", b"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n90000000000\n1 0 0 0\n$EndNodes\n"),
    "blocks.msh": (
        "gmsh",
        b"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n9000000000 9 1 9\n0 1 0 9000000000\n$EndNodes\n",
    ),
    "rows.inp": ("abaqus", DECK.replace("1, 2, 1, 1, 2, 5, 2", "1, 900000, 1, 1, 900000, 5, 2").encode()),
    "itself.inp": ("abaqus", b"*Node\n1, 0, 0\n*Include, input=itself.inp\n"),
    "header.csv": ("tables", b"r1,r2,r" + b"9" * 400 + b"\n0.2,0.2,0.2\n"),
    "table.npy": ("tables", NPY),
    "volume.mha": (
        "images",
        b"NDims = 3\nDimSize = 90000 90000 90000\nElementType = MET_UCHAR\nElementDataFile = LOCAL\n\0",
    ),
    "itself.mhd": (
        "images",
        b"NDims = 3\nDimSize = 900 900 900\nElementType = MET_UCHAR\nElementDataFile = itself.mhd\n",
    ),
    "volume.nrrd": ("images", b"NRRD0004\ntype: uchar\ndimension: 3\nsizes: 90000 90000 90000\nencoding: gzip\n\n\0"),
    "deep.toml": ("settings", b"a = " + b"[" * 100_000),
    "window.toml": ("settings", b"[microstructure]\nfamily = 'spheres'\nwindow = 90000000"),
}


def test_mutated_samples_are_read_or_refused(tmp_path):
    outcomes, faults = fuzz(tmp_path, 12)
    assert not faults
    assert len(outcomes) == 10 and np.min(list(outcomes.values())) > 0


@pytest.mark.parametrize("name", HUGE)
def test_a_small_file_that_claims_a_huge_size_or_includes_itself_is_refused_quickly(name, tmp_path):
    (tmp_path / name).write_bytes(HUGE[name][1])
    (tmp_path / "more.txt").write_text("*Material, name=M\n")
    start = time.process_time()
    with pytest.raises(InputError):
        parse(HUGE[name][0], tmp_path / name, {})
    assert time.process_time() - start < 5
