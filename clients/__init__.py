"""Everything that a person or a simulation calls."""
