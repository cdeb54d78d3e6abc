"""A result that is derived from another with the same dispatch. Importing it loads no solver."""

from nemclear.clearing.result import ReserveOutcome, Result


def replace_reserve(result: Result, reserve: tuple[ReserveOutcome, ...], added_value: float) -> Result:
    """Return `result` with other `reserve` outcomes, whose purchases are worth `added_value` $/h more."""
    runs = tuple(run.model_copy(update={"objective": run.objective - added_value}) for run in result.runs)
    update = {"objective": result.objective - added_value, "reserve": reserve, "runs": runs}
    return result.model_copy(update=update)
