"""Prints a result, for `clear` and `demo`."""

from collections import Counter

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE
from nemclear.clearing.result import Result
from nemclear.clearing.settlement.ledger import cents
from nemclear.clients.cli.display import escape_text, print_table
from nemclear.ordc.base.formatting import format_dollars

_MAX_ROWS = 12
_NEGLIGIBLE_MW = 1e-4


def print_result(result: Result) -> None:
    print(f"Interval ending {result.interval_end.isoformat()}")
    _print_prices(result)
    print_table(
        "Energy, MW",
        ("region", "demand", "generation", "dispatched load", "net export"),
        ((b.region, b.demand_mw, b.generation_mw, b.load_mw, b.net_export_mw) for b in result.balances),
    )
    print_table("Interconnectors, MW", ("interconnector", "flow", "losses", "reserve transfer"), result.flows)
    _print_reserve(result)
    _print_constraints(result)
    _print_costs(result)
    _print_explanation(result)
    _print_notes(result)


def _print_prices(result: Result) -> None:
    prices = {(row.service, row.region): row.price for row in result.prices}
    regions = list(dict.fromkeys(row.region for row in result.prices))
    services = dict.fromkeys(row.service for row in result.prices)
    rows = ((service, *(prices.get((service, region)) for region in regions)) for service in services)
    print_table("Prices, $/MWh", ("service", *regions), rows)


def _print_reserve(result: Result) -> None:
    rows = []
    for row in result.reserve:
        quantities_mw = float(row.curve.total_mw), row.cleared_mw, row.local_mw, row.imported_mw
        rows.append((row.region, *quantities_mw, row.price, row.lack_of_reserve, row.alert))
    columns = ("region", "curve", "bought", "local", "imported", "$/MWh", "LOR", "alert")
    print_table("Operating reserve, MW", columns, rows)


def _print_costs(result: Result) -> None:
    """Print reserve costs by component and payer group, and FCAS costs by payer group."""
    amounts: Counter[tuple[str, str, str]] = Counter()
    for row in result.allocations:
        is_reserve = row.service == OPERATING_RESERVE
        key = (f"{row.region} reserve", row.component) if is_reserve else ("FCAS", "requirements")
        amounts[*key, row.group] += cents(row.amount)
    rows = [(*key, total / 100) for key, total in sorted(amounts.items()) if total]
    print_table("Who pays for this interval, $", ("cost", "component", "payers", "amount"), rows)
    if rows:
        paid = sum(payment.amount for payment in result.payments)
        recovered = amounts.total() / 100
        print(f"Recovered {format_dollars(recovered, 2)}; paid to providers {format_dollars(paid, 2)}.")


def _print_constraints(result: Result) -> None:
    ranked = sorted(result.bindings, key=lambda row: (-abs(row.violation_mw), -abs(row.marginal_value)))
    suffix = f" (the dearest {_MAX_ROWS} of {len(ranked)})" if len(ranked) > _MAX_ROWS else ""
    print_table(f"Binding limits{suffix}", ("family", "id", "rhs", "$/MWh", "violation"), ranked[:_MAX_ROWS])


def _print_explanation(result: Result) -> None:
    print_table(
        "What sets the energy and reserve prices (--out has every service)",
        ("region", "price of", "moves", "in", "band", "by MW", "at $/MWh", "cost"),
        (
            (s.region, s.service, s.id, s.moved_service, s.band, s.increase_mw, s.band_price, s.cost)
            for s in result.price_setters
            if s.service in (ENERGY, OPERATING_RESERVE)
        ),
    )
    columns = ("interconnector", "import limit", "set by", "export limit", "set by")
    print_table("Interconnector limits, MW", columns, result.flow_limits)


def _print_notes(result: Result) -> None:
    notes = [
        f"{escape_text(balance.region)} has a {kind} of {mw:,.2f} MW."
        for balance in result.balances
        for kind, mw in (("shortfall", balance.shortfall_mw), ("surplus", balance.surplus_mw))
        if mw > _NEGLIGIBLE_MW
    ]
    if result.intervention:
        notes.append("AEMO intervened: prices come from the run without its directions.")
    if result.over_constrained:
        notes.append("Constraints were violated: prices come from a rerun with them relaxed.")
    if notes:
        print("", *notes, sep="\n")
