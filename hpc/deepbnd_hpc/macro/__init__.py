"""The part: its mesh, loads, FE² solution and resolved simulation."""
