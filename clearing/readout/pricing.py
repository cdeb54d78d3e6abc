"""From duals to prices: caps, floors, administered prices and scaling between regions."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE, SERVICES, Case
from nemclear.clearing.lp.vectors import Floats, round_noise
from nemclear.clearing.passes.run import VIOLATION_TOLERANCE_MW, Run, compute_constraint_violations_mw
from nemclear.clearing.result import Price


def compute_raw_prices(run: Run) -> dict[str, Floats]:
    """Return each service's price in every region, as the solver gives it."""
    model, solution = run.model, run.solution
    totals = round_noise(solution.get_duals(model.totals)).reshape(-1, len(model.regions.ids))
    prices = {ENERGY: round_noise(solution.get_duals(model.balance))}
    prices |= zip(model.regions.services, totals, strict=True)
    if OPERATING_RESERVE in prices and not run.steps.curves:
        prices[OPERATING_RESERVE] = np.zeros(len(model.regions.ids))
    return prices


def is_over_constrained(run: Run) -> bool:
    """Return whether a constraint is violated while an energy or FCAS price is at or past its limit."""
    if not run.case.rules.over_constrained_rerun or not compute_constraint_violations_mw(run).any():
        return False
    raw = compute_raw_prices(run)
    too_high = any(raw[name].max() >= run.case.price_cap for name in raw if name != OPERATING_RESERVE)
    return too_high or bool(raw[ENERGY].min() <= run.case.rules.price_floor)


def compute_final_prices(run: Run) -> tuple[Price, ...]:
    case, raw = run.case, compute_raw_prices(run)
    administered_cap = min(case.rules.administered_price_cap, case.price_cap)
    is_administered = np.array([bool(region.administered) for region in case.regions])
    fcas_cap = np.where(is_administered, administered_cap, case.price_cap)
    is_reserve_capped = is_administered & case.rules.administered_reserve_cap
    # With nothing bought, the dual can lie anywhere above the curve's first step.
    top_step = max((curve.prices[0] for curve in run.steps.curves.values()), default=0)
    reserve_cap = np.minimum(top_step, np.where(is_reserve_capped, administered_cap, np.inf))
    final = {
        name: _scale_energy_prices(run, prices)
        if name == ENERGY
        else prices.clip(0, fcas_cap if SERVICES[name].is_fcas else reserve_cap)
        for name, prices in raw.items()
    }
    return tuple(
        Price(region.id, name, float(final[name][index]), float(raw[name][index]))
        for index, region in enumerate(case.regions)
        for name in raw
    )


def _scale_energy_prices(run: Run, raw: Floats) -> Floats:
    """A cap spreads to the regions that send to a capped one, and a floor to those that receive.

    A region that sheds load is priced at its own cap, whatever it sends.
    """
    cap, floor = _get_energy_price_limits(run.case)
    prices = raw.clip(floor, cap)
    capped, floored = raw > cap, raw < floor
    if not run.case.rules.price_scaling or not (capped | floored).any():
        return prices
    paths, sheds = (
        _compute_path_loss_factors(run),
        run.solution.x[run.model.shortfall] > VIOLATION_TOLERANCE_MW,
    )
    for _ in run.case.regions:
        for (sender, receiver), loss_factor in paths.items():
            if capped[receiver] and not sheds[sender] and prices[sender] > prices[receiver] / loss_factor:
                prices[sender], capped[sender] = max(prices[receiver] / loss_factor, floor[sender]), True
            if floored[sender] and prices[receiver] < prices[sender] * loss_factor:
                prices[receiver], floored[receiver] = min(prices[sender] * loss_factor, cap[receiver]), True
    return prices


def _get_energy_price_limits(case: Case) -> tuple[Floats, Floats]:
    administered = np.array([region.administered == "energy" for region in case.regions])
    limit = np.where(administered, case.rules.administered_price_cap, np.inf)
    return np.minimum(limit, case.price_cap), np.maximum(-limit, case.rules.price_floor)


def _compute_path_loss_factors(run: Run) -> dict[tuple[int, int], float]:
    """Return, for each sender and receiver on regulated links, the MW sent for each MW received."""
    network, region = run.model.network, run.model.units.region_index
    flow_mw = run.solution.x[network.flow]
    loss_mw = network.compute_loss_mw(run.solution.x[network.segments])
    # Parallel interconnectors count as one path.
    exported_mw = np.zeros((len(region), len(region)))
    for link, flow, loss in zip(network.links, flow_mw, loss_mw, strict=True):
        if not link.is_market_link:
            share = link.losses.from_share if link.losses else 0
            exported_mw[region[link.from_region], region[link.to_region]] += flow + share * loss
            exported_mw[region[link.to_region], region[link.from_region]] += (1 - share) * loss - flow
    sends = (exported_mw > 1e-6) & (exported_mw.T < -1e-6)
    # Round a loop of flows no region is upstream of another, and scaling would compound without end.
    _, loop = connected_components(sends, connection="strong")
    senders, receivers = np.nonzero(sends & (loop[:, None] != loop))
    return {
        (sender, receiver): exported_mw[sender, receiver] / -exported_mw[receiver, sender]
        for sender, receiver in zip(senders.tolist(), receivers.tolist(), strict=True)
    }
