"""Meshes in the formats that users have, behind one reader."""

MESH_FORMATS = {".msh": "gmsh", ".inp": "abaqus", ".vtu": "vtk", ".xdmf": "xdmf", ".xmf": "xdmf"}
"""Here, so that telling a mesh from a table imports no reader."""
