"""The tolerances and the node limit that both levels of branch-and-bound use."""

from nemclear.ordc.base.errors import SolveError

MAX_NODES = 50_000


class NodeLimitError(SolveError):
    def __init__(self, message: str = f"branch-and-bound did not finish in {MAX_NODES} nodes") -> None:
        super().__init__(message)


def compute_cost_tolerance(objective: float) -> float:
    """Return how close, in $/h, another cost must be to equal `objective`. Penalties make some very large."""
    return 1e-5 + 1e-12 * abs(objective)


def compute_pruning_tolerance(objective: float) -> float:
    """Return the amount, in $/h, by which a dual bound must exceed `objective` to be no tie with it."""
    return 2000 * compute_cost_tolerance(objective)
