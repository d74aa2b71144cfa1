"""Makes angle.msh: an angle bracket in mm with a steel bush, and the arrays that a draping program would give it."""

import sys
from pathlib import Path

import gmsh
import numpy as np

THICKNESS, RADIUS, WIDTH, LENGTH, HEIGHT, EYE = 6, 12, 30, 80, 45, (62, 15)


def draping(centres):
    """The fibres follow the bend, where the laminate has more resin."""
    x, _, z = centres.T
    angle = np.arctan2(np.maximum(RADIUS - x, 0), np.maximum(RADIUS - z, 0))
    fibre = np.column_stack([np.cos(angle), 0 * angle, -np.sin(angle)])
    return {"fibre": fibre, "fraction": 0.58 - 0.08 * np.sin(2 * angle)[:, None]}


def shape(occ):
    def rod(start, axis, radius):
        return [(3, occ.addCylinder(*start, *axis, radius))]

    ring = occ.cut(*(rod((RADIUS, 0, RADIUS), (0, WIDTH, 0), r) for r in (RADIUS, RADIUS - THICKNESS)))[0]
    bend = occ.intersect(ring, [(3, occ.addBox(0, 0, 0, RADIUS, WIDTH, RADIUS))])[0]
    arm = occ.addBox(RADIUS, 0, 0, LENGTH - RADIUS, WIDTH, THICKNESS)
    laminate = occ.fuse(bend, [(3, arm), (3, occ.addBox(0, 0, RADIUS, THICKNESS, WIDTH, HEIGHT - RADIUS))])[0]
    both = occ.fragment(laminate, rod((*EYE, 0), (0, 0, THICKNESS), 8))[0]
    return occ.cut(both, rod((*EYE, 0), (0, 0, THICKNESS), 5))[0]


def make(path, size=5.0, binary=False):
    gmsh.initialize(readConfigFiles=False)
    options = {"General.Terminal": 0, "Mesh.MeshSizeMax": size, "Mesh.ElementOrder": 2, "Mesh.Binary": binary}
    for key, value in (options | {"PostProcessing.SaveMesh": 0, "PostProcessing.SaveInterpolationMatrices": 0}).items():
        gmsh.option.setNumber(key, float(value))
    model = gmsh.model
    bush, laminate = sorted((tag for _, tag in shape(model.occ)), key=lambda tag: model.occ.getMass(3, tag))
    model.occ.synchronize()
    wall = model.getEntitiesInBoundingBox(-1, -1, RADIUS - 1, 0.1, WIDTH + 1, HEIGHT + 1, 2)
    eye = model.getEntitiesInBoundingBox(EYE[0] - 6, EYE[1] - 6, -1, EYE[0] + 6, EYE[1] + 6, THICKNESS + 1, 2)
    groups = {"laminate": [(3, laminate)], "bush": [(3, bush)], "wall": wall, "eye": eye}
    for number, (name, entities) in enumerate(groups.items(), 1):
        model.addPhysicalGroup(entities[0][0], [tag for _, tag in entities], number)
        model.setPhysicalName(entities[0][0], number, name)
    model.mesh.generate(3)
    gmsh.write(str(path))
    elements = model.mesh.getElementsByType(11, laminate)[0]
    for name, values in draping(model.mesh.getBarycenters(11, laminate, False, True).reshape(-1, 3)).items():
        gmsh.view.addHomogeneousModelData(view := gmsh.view.add(name), 0, "", "ElementData", elements, values.ravel())
        gmsh.view.write(view, str(path), append=True)
    gmsh.finalize()


if __name__ == "__main__":
    make(sys.argv[1] if sys.argv[1:] else Path(__file__).with_name("angle.msh"), *map(float, sys.argv[2:]))
