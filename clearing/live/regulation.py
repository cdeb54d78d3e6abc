"""The energy that a battery moves in giving regulation. It changes the charge, and is settled as energy."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

from nemclear.clearing.case import ENERGY, SERVICES, Case
from nemclear.clearing.result import Result
from nemclear.clearing.settlement.ledger import RESIDUE, LedgerEntry

_REGULATION = "regulation"


def regulated_mw(
    case: Case, result: Result, bidders: Collection[str] = (), use: float = 0
) -> dict[str, float]:
    """Return each battery's mean output above target, usage × (raise − lower), if it has storage.

    One of the `bidders` whose storage states no usage has the market's `use`.
    """
    usage: dict[str, tuple[float, float]] = {}
    for unit in case.units:
        if unit.storage and unit.kind == "battery":
            stated = unit.storage.raise_reg_usage, unit.storage.lower_reg_usage
            if any(stated) or (use and unit.id in bidders):
                usage[unit.id] = stated if any(stated) else (use, use)
    moved_mw: dict[str, float] = defaultdict(float)
    for name, _, service, mw in result.targets if usage else ():
        if mw and name in usage and (rule := SERVICES[service]).kind == _REGULATION:
            moved_mw[name] += usage[name][0] * mw if rule.raises else -usage[name][1] * mw
    return dict(moved_mw)


def iter_regulation_entries(
    case: Case, result: Result, moved_mw: Mapping[str, float]
) -> Iterator[LedgerEntry]:
    """Yield the entries for `moved_mw`. No meter records its counterparty, so that is a residue."""
    for unit in case.units if moved_mw else ():
        if unit.id in moved_mw:
            dollars = moved_mw[unit.id] * case.hours * unit.loss_factor * result.price(unit.region)
            if amount := round(dollars, 2):
                yield LedgerEntry(unit.participant or unit.id, unit.id, ENERGY, _REGULATION, amount)
                yield LedgerEntry("", unit.region, RESIDUE, _REGULATION, -amount)
