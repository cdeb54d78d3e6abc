"""The solves that one interval takes, on one compiled model."""
