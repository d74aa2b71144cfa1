"""Meshes in the formats that users have, behind one reader."""
