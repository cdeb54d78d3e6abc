"""What the oracle requires of a cleared market. Each check yields what it found wrong, as (kind, detail)."""

from collections import defaultdict

from nemclear.clearing.dispatch import clear, clear_many
from nemclear.clearing.verify import verify
from nemclear.ordc.base.errors import NemclearError
from tests.clearing.differences import find_differences
from tests.clearing.oracle.horizon_checks import check_horizon
from tests.clearing.oracle.offer_independence import check_offer_independence
from tests.clearing.oracle.optimum import SmallMarket, find_buying_curves


def find_faults(case, random=None):
    """Return all that `verify` and the oracle find. With `random`, variants of the case are cleared too."""
    try:
        result = clear(case)
        faults = [(f"verify {finding.check}", str(finding)) for finding in verify(case, result)]
        faults += find_oracle_faults(case, result)
        if random:
            faults += [
                *check_repeatability(case, result, random),
                *check_offer_independence(case, result, random),
            ]
    except NemclearError as error:
        return [("no result", str(error))]
    return faults


def find_oracle_faults(case, result):
    yield from check_cost(case, result)
    if case.reserve:
        yield from check_horizon(case, result)


def check_cost(case, result):
    """The result has the least cost among those that add no violation for the sake of reserve."""
    violations_mw = defaultdict(float)
    for row in result.bindings:
        if row.family != "balance" and not row.family.startswith("deployed_"):
            violations_mw[row.family, row.id] += row.violation_mw
    for row in result.balances:
        violations_mw["shortfall", row.region] = row.shortfall_mw
        violations_mw["surplus", row.region] = row.surplus_mw
    if any(violations_mw.values()):
        market = SmallMarket(case, result, curves={})
        min_cost, violating_cost = (
            market.compute_least_cost(),
            market.compute_least_cost(min_mw=violations_mw),
        )
        if not _is_same_cost(min_cost, violating_cost):
            detail = f"with no reserve the cost is {min_cost:.2f}; with these, {violating_cost:.2f}"
            yield "needless violation", detail
    market = SmallMarket(case, result, find_buying_curves(case, result))
    min_cost = market.compute_least_cost(max_mw=violations_mw)
    if not _is_same_cost(min_cost, result.objective):
        kind = "not optimal" if min_cost < result.objective else "cheaper than is possible"
        yield kind, f"the objective is {result.objective:.2f}, and the oracle's {min_cost:.2f}"


def _is_same_cost(first, second):
    """A solver's last 1e-8 MW of a violation is worth a fifth of a dollar an hour."""
    return abs(first - second) <= 0.25 + 1e-8 * min(abs(first), abs(second))


def check_repeatability(case, result, random):
    """One case has one result: in any order of units and constraints, and whatever was cleared before it."""
    units = [unit.replace(offers=random.sample(unit.offers, len(unit.offers))) for unit in case.units]
    units, neighbour = random.sample(units, len(units)), _build_neighbour(case, random)
    constraints = random.sample(case.constraints, len(case.constraints))
    explained = clear(case, explain=True)
    yield from _label_differences("explain", result, explained.replace(price_setters=(), flow_limits=()))
    shuffled = clear(case.replace(units=units, constraints=constraints), explain=True)
    yield from _label_differences("order", explained, shuffled)
    *_, last = clear_many([neighbour, case], explain=True)
    yield from _label_differences("clear_many", explained, last)


def _build_neighbour(case, random):
    """Return a case that shares this one's compiled programme: it differs in demand, or in its curves."""
    if case.reserve and random.random() < 0.5:
        regions = {
            name: settings.replace(rert_mw=random.choice([15, 80]))
            for name, settings in case.reserve.regions.items()
        }
        return case.replace(reserve=case.reserve.replace(regions=regions))
    return case.replace(
        regions=[r.replace(demand_mw=r.demand_mw + random.choice([-40, 5, 60])) for r in case.regions]
    )


def _label_differences(kind, expected, actual):
    return ((kind, difference) for difference in find_differences(expected, actual))
