"""Properties that any cleared market has. Each returns what it found wrong."""

from nemclear.clearing.dispatch import clear

STEP_MW = 0.01


def with_extra_demand(case, region, mw):
    regions = [row.replace(demand_mw=row.demand_mw + mw) if row.id == region else row for row in case.regions]
    return case.replace(regions=regions)


def violations(result):
    return {row[:2]: round(row.violation_mw, 6) for row in result.bindings if row.violation_mw}


def price_outside_cost_changes(case, result, region):
    """A price lies between the change in cost for a little less demand and that for a little more."""
    less, more = (clear(with_extra_demand(case, region, mw)) for mw in (-STEP_MW, STEP_MW))
    if not less.fast_start == result.fast_start == more.fast_start:
        return []  # A start or a stop is a jump in cost, which no price describes.
    if case.reserve and not violations(less) == violations(result) == violations(more):
        return []  # Violations are fixed before reserve is bought, so a price does not cover moving them.
    low, high = sorted(
        [(result.objective - less.objective) / STEP_MW, (more.objective - result.objective) / STEP_MW]
    )
    price = next(row.raw_price for row in result.prices if row[:2] == (region, "energy"))
    slack = 0.01 + 1e-6 * abs(price) + 1e-9 * abs(result.objective)
    return [] if low - slack <= price <= high + slack else [f"{region}: {price} is outside {low} to {high}"]


def prices_moved_by_order(case, result, random):
    units = [unit.replace(offers=random.sample(unit.offers, len(unit.offers))) for unit in case.units]
    shuffled = clear(case.replace(units=random.sample(units, len(units))))
    before, after = ({row[:2]: row.raw_price for row in one.prices} for one in (result, shuffled))
    return [
        f"{key}: {price} became {after[key]}"
        for key, price in before.items()
        if abs(price - after[key]) > 1e-6
    ]
