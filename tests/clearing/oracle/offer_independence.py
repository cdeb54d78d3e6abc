"""For one energy dispatch, who offers reserve and at what price moves no lack-of-reserve level."""

import numpy as np

from nemclear.clearing.dispatch import WarmSolver, clear
from tests.clearing.oracle import forward
from tests.clearing.oracle.optimum import RESERVE


def check_offer_independence(case, result, random):
    """Clear with other reserve offers. If that moves the dispatch, measure them at the first dispatch."""
    if case.reserve is None:
        return
    settings = case.reserve.replace(derive_offers=random.choice(["missing", "if_none", "never"]))
    variant = case.replace(
        units=[_replace_reserve_offer(unit, random) for unit in case.units], reserve=settings
    )
    variant_result = clear(variant)
    if _is_same_dispatch(result, variant_result):
        available_mw = {row.region: row.available_mw for row in variant_result.reserve}
        expected, actual = (
            [(row.lack_of_reserve, row.alert) for row in r.reserve] for r in (result, variant_result)
        )
        if actual != expected:
            yield "level depends on offers", f"the levels were {expected}, and became {actual}"
    else:
        available_mw = WarmSolver().measure_reserve(variant, result)[0].available_mw
    for row in result.reserve:
        if not np.isclose(available_mw[row.region], row.available_mw, rtol=1e-12, atol=1e-3):
            detail = f"{row.region} had {row.available_mw:.4f} MW, and then {available_mw[row.region]:.4f} MW"
            yield "level depends on offers", detail


def _replace_reserve_offer(unit, random):
    """Plant on notice keeps its quantity, which is also its capability."""
    offers, price = [offer for offer in unit.offers if offer.service != RESERVE], random.choice([0, 5, 9000])
    if forward.is_on_notice(unit) or not unit.offers_energy:
        mw = offer.available_mw if (offer := unit.offer(RESERVE)) else None
    else:
        mw = random.choice([None, 0, 10, 500])
    reserve_offers = [] if mw is None else [{"service": RESERVE, "prices": [price], "mw": [mw]}]
    return unit.replace(offers=[*offers, *reserve_offers])


def _is_same_dispatch(first, second):
    def list_mw(result):
        targets_mw = [row.mw for row in result.targets if row.service != RESERVE]
        return [*targets_mw, *(row.mw for row in result.flows)]

    is_same_mw = np.allclose(list_mw(first), list_mw(second), rtol=0, atol=1e-7)
    return is_same_mw and first.fast_start == second.fast_start
