"""The approximations of history, ranked by what they can change. A note's prefix gives its rank."""

from collections.abc import Iterable

INTERVALS_MISSING = "Intervals are missing. "
OFFERS_MISSING = "Offers are missing. "
# The case lacks constraints that bound, or may have, in AEMO's dispatch.
CONSTRAINTS_MISSING = "Constraints are missing. "
FCAS_MISSING = "FCAS requirements are missing. "
OUTPUTS_MISSING = "Initial outputs are missing. "
# These matter only when there is a reserve market.
FOR_RESERVE = "For reserve: "
# These change only who is charged for FCAS.
FOR_COST_RECOVERY = "For cost recovery: "
# These change a price by little, or only a check. The prefix may follow `FOR_RESERVE`.
MINOR = "Minor: "

# In descending order of impact. The empty prefix ranks every other note.
_PREFIXES = (
    *(INTERVALS_MISSING, OFFERS_MISSING, CONSTRAINTS_MISSING, FCAS_MISSING, OUTPUTS_MISSING),
    *("", FOR_RESERVE, FOR_COST_RECOVERY, MINOR, FOR_RESERVE + MINOR),
)


def get_rank(note: str) -> int:
    """Return 0 for a note of the greatest impact."""
    return _PREFIXES.index(max(filter(note.startswith, _PREFIXES), key=len))


def rank_notes(notes: Iterable[str]) -> tuple[str, ...]:
    """Return the distinct, non-empty `notes`, with the greatest impact first."""
    return tuple(sorted(dict.fromkeys(filter(None, notes)), key=get_rank))


def is_minor(note: str) -> bool:
    return note.removeprefix(FOR_RESERVE).startswith(MINOR)


def is_printed(note: str) -> bool:
    """Whether a terminal lists `note` as an approximation. Missing intervals are a warning instead."""
    return not is_minor(note) and not note.startswith(INTERVALS_MISSING)
