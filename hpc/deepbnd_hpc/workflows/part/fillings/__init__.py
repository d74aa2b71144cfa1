"""What fills the regions of a part: a plain material, windows of a lattice, a whole cell or a scan."""
