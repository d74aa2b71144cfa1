"""Cell problems: one interface, two engines."""
