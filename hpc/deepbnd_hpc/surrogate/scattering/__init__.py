"""A network with the form of multiple scattering among the unit cells of a periodic window."""
