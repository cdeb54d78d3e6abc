"""One-region markets, and results for them that are written out by hand."""

from nemclear.clearing.case import Case
from nemclear.clearing.curves import build_curve
from nemclear.clearing.result import Balance, ReserveOutcome, Result
from nemclear.clearing.settlement.interval import settle_interval

RESERVE = "operating_reserve"


def offer(price, mw, **fields):
    return {"prices": [price], "mw": [mw], **fields}


def unit(name, *offers, **fields):
    return {"id": name, "region": "R", "offers": offers, **fields}


def market(demand_mw, *units, reserve_mw=None, **fields):
    """`reserve_mw` of reserve is bid for at $8,000."""
    if reserve_mw:
        fields["reserve"] = {"regions": {"R": {"steps": {"mw": [reserve_mw], "prices": [8000]}}}}
    regions = [{"id": "R", "demand_mw": demand_mw}]
    return Case.parse(
        {"interval_end": "2025-01-15T17:05:00+10:00", "regions": regions, "units": units} | fields
    )


def claimed(case, objective, prices, targets, levels=(0, "none"), available_mw=0, **fields):
    """`prices` are raw, by service. `targets` give each unit's MW in the same order."""
    rows = [
        (name, "R", service, mw)
        for name, each in targets.items()
        for service, mw in zip(prices, each, strict=True)
    ]
    supply_mw, reserve_mw = (
        sum(row[3] for row in rows if row[2] == service) for service in ("energy", RESERVE)
    )
    demand_mw = case.regions[0].demand_mw
    outcomes = [
        ReserveOutcome(
            region="R",
            curve=curve,
            active=True,
            price=prices[RESERVE],
            cleared_mw=reserve_mw,
            local_mw=reserve_mw,
            imported_mw=0,
            available_mw=max(available_mw, reserve_mw),
            lack_of_reserve=levels[0],
            alert=levels[1],
        )
        for curve in build_curve(case).values()
    ]
    result = Result(
        interval_end=case.interval_end,
        objective=objective,
        prices=[("R", service, min(price, case.price_cap), price) for service, price in prices.items()],
        targets=rows,
        balances=[Balance("R", demand_mw, supply_mw, 0, 0, demand_mw - supply_mw, 0)],
        reserve=outcomes,
        **fields,
    )
    return settle_interval(case, result)
