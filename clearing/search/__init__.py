"""Branch-and-bound over what is not convex: loss segments, and disjunctions."""
