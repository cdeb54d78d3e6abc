"""What clearing one interval gives. Prices are in $/MWh and amounts in dollars.

The rows are named tuples, since a result holds thousands and a study builds many results a second.
"""

from collections.abc import Collection
from typing import Literal, NamedTuple

from pydantic import AwareDatetime, Field

from nemclear.clearing.case import ENERGY, SERVICES, FastStartState
from nemclear.ordc.base.described import described
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, Rows, nearest
from nemclear.ordc.base.views import Charted, Summarised, Tabular
from nemclear.ordc.curve import DemandCurve


@described
class Price(NamedTuple):
    """A region's price for a service."""

    region: str
    """The region's id."""
    service: str
    """The service, such as energy or raise_6s."""
    price: float
    """The regional reference price (RRP), in $/MWh."""
    raw_price: float
    """The price before caps, floors and scaling (ROP), in $/MWh."""


@described
class Target(NamedTuple):
    """An energy target (TOTALCLEARED) or an enablement."""

    unit: str
    """The unit's id (DUID)."""
    region: str
    """The id of its region."""
    service: str
    """The service, such as energy or raise_6s."""
    mw: float
    """The target or enablement. A load's consumption is positive, and a battery's charging negative."""


@described
class Flow(NamedTuple):
    """An interconnector's target."""

    interconnector: str
    """The interconnector's id."""
    mw: float
    """Its flow (MWFLOW), positive out of its from region."""
    loss_mw: float
    """Its losses (MWLOSSES)."""
    reserve_transfer_mw: float
    """The operating reserve that it carries, signed like its flow."""


@described
class Balance(NamedTuple):
    """A region's energy: generation − load − net export + shortfall − surplus = demand."""

    region: str
    """The region's id."""
    demand_mw: float
    """Its fixed demand."""
    generation_mw: float
    """The supply dispatched in it."""
    load_mw: float
    """The consumption dispatched in it."""
    net_export_mw: float
    """What it sends to other regions, with its share of the interconnectors' losses."""
    shortfall_mw: float
    """Demand that is not met."""
    surplus_mw: float
    """Generation that has nowhere to go."""


@described
class Binding(NamedTuple):
    """A limit that binds or is violated. A unit's own limits are listed only when violated."""

    family: str
    """The kind of limit: "constraint" for a generic constraint, "deployed_constraint" for the same with all
    reserve deployed, or another of the formulation's families.
    """
    id: str
    """The constraint, unit, interconnector or region that it limits."""
    rhs: float
    """Its right-hand side, in MW."""
    marginal_value: float
    """The change in cost for a MW more on the right-hand side (MARGINALVALUE), in $/MWh."""
    violation_mw: float
    """By how much it is violated (VIOLATIONDEGREE)."""


@described
class SupplyChange(NamedTuple):
    """What a unit's supply does by the reserve horizon, apart from its paid reserve."""

    unit: str
    """The unit's id (DUID)."""
    region: str
    """The id of its region."""
    decline_mw: float
    """The part of its energy target that is gone by the horizon. It adds to the region's ramp."""
    unpaid_mw: float
    """Capability that counts towards the region's balance unpaid, such as availability that arrives."""
    deployed_decline_mw: float
    """The fall in its output that the network's limits were checked with."""


@described
class Payment(NamedTuple):
    """What a unit earns for FCAS or reserve in the interval."""

    unit: str
    """The unit's id (DUID)."""
    service: str
    """The service paid for."""
    amount: float
    """Dollars, in whole cents."""


@described
class Allocation(NamedTuple):
    """One payer's part of a service's cost."""

    region: str
    """The region that the cost is recovered from."""
    service: str
    """The service paid for."""
    component: str
    """The part of the demand curve, such as largest_risk, or the id of an FCAS requirement."""
    group: str
    """The payer's causer group."""
    payer: str
    """The unit, customer or region's demand that pays."""
    amount: float
    """Dollars, in whole cents."""


@described
class PriceSetter(NamedTuple):
    """Something that moves when a region needs one more MW of a service. The costs sum to the raw price."""

    region: str
    """The region whose price is set."""
    service: str
    """The service whose price is set."""
    kind: str
    """What `id` names: a unit, an interconnector, a region's demand curve or a violated limit."""
    id: str
    """What moves."""
    moved_service: str
    """The service in which it moves."""
    band: int
    """The band that moves, counting from 1, or 0 for a violation."""
    increase_mw: float
    """How far it moves for each MW needed."""
    band_price: float
    """The band's price in $/MWh, negated for a buyer."""
    cost: float
    """Its part of the raw price, in $/MWh."""


@described
class FlowLimit(NamedTuple):
    """An interconnector's limits, signed like its flow."""

    interconnector: str
    """The interconnector's id."""
    import_limit_mw: float
    """The least flow allowed (IMPORTLIMIT)."""
    import_constraint: str
    """The constraint that sets it (IMPORTGENCONID). Empty for the interconnector's own rating."""
    export_limit_mw: float
    """The greatest flow allowed (EXPORTLIMIT)."""
    export_constraint: str
    """The constraint that sets it (EXPORTGENCONID). Empty for the interconnector's own rating."""


class ReserveOutcome(Frozen):
    """A region's demand curve, and the point cleared on it."""

    region: str
    """The region's id."""
    curve: DemandCurve
    """Its demand curve."""
    active: bool
    """Whether the market was buying in this interval."""
    price: float
    """The price of reserve, in $/MWh."""
    cleared_mw: float
    """The reserve that it holds on its curve: what it bought, and its units' unpaid capability."""
    local_mw: float
    """The reserve enabled on its own units."""
    imported_mw: float
    """The reserve that it takes from other regions. Exports are negative."""
    available_mw: float
    """The reserve that the dispatch leaves within its reach, whether or not it is offered or bought."""
    lack_of_reserve: int
    """Its lack of reserve (LOR) level, 1 to 3, or 0 for none."""
    alert: str
    """Its level on AEMO's proposed scale: none, yellow, orange or red."""


class RunOutcome(Frozen):
    """One of an interval's runs, where no single run sets both targets and prices."""

    objective: float
    """This run's cost in $/h."""
    prices: Rows[Price]
    """The prices that this run would set."""
    targets: Rows[Target]
    """The targets that this run would set. Ties need not be shared."""
    flows: Rows[Flow] = ()
    """Each interconnector's flow in this run."""
    balances: Rows[Balance] = ()
    """Each region's balance in this run."""
    bindings: Rows[Binding] = ()
    """This run's own marginal values and violations."""
    cleared_mw: dict[str, float] = Field(default_factory=dict)
    """The reserve that each region bought."""
    fast_start: dict[str, FastStartState] = Field(default_factory=dict)
    """Each fast-start unit's state at the interval's end."""
    switched_off: bool = False
    """Whether Basslink's frequency controller was taken as off."""
    supply_changes: Rows[SupplyChange] = ()
    """The units that decline or give unpaid capability in this run."""


class Result(Summarised, Tabular, Charted, Frozen):
    """One interval's prices, targets and money."""

    format_version: Literal[1] = 1
    """The version of the result's format."""
    interval_end: AwareDatetime
    """The end of the dispatch interval (SETTLEMENTDATE)."""
    objective: float
    """The dispatch's cost, in $/h."""
    prices: Rows[Price]
    """Each region's price for each service."""
    targets: Rows[Target]
    """Each unit's energy target and enablements."""
    flows: Rows[Flow] = ()
    """Each interconnector's flow and losses."""
    balances: Rows[Balance] = ()
    """Each region's supply and demand."""
    bindings: Rows[Binding] = ()
    """The limits that bind or are violated."""
    reserve: tuple[ReserveOutcome, ...] = ()
    """The outcome in each region that the reserve settings list."""
    payments: Rows[Payment] = ()
    """What units earn for FCAS and reserve."""
    allocations: Rows[Allocation] = ()
    """Who pays for FCAS and reserve."""
    fast_start: dict[str, FastStartState] = Field(default_factory=dict)
    """By fast-start unit, its state at the interval's end."""
    price_setters: Rows[PriceSetter] = ()
    """What sets each price. It is filled when an explanation is asked for."""
    flow_limits: Rows[FlowLimit] = ()
    """Each interconnector's limits. It is filled when an explanation is asked for."""
    intervention: bool = False
    """Whether prices come from a run without the intervention's constraints."""
    over_constrained: bool = False
    """Whether dispatch was over-constrained (OCD), which a rerun with violations relaxed prices."""
    switched_off: bool = False
    """Whether the run with Basslink's frequency controller off was the cheaper."""
    runs: tuple[RunOutcome, ...] = ()
    """After an intervention or an over-constrained rerun, every run in order: physical, pricing, relaxed.

    The first sets targets and the last sets prices. Empty where one run sets both.
    """
    supply_changes: Rows[SupplyChange] = ()
    """The units that decline by the reserve horizon, or give unpaid capability."""

    def price(self, region: str, service: str = ENERGY) -> float:
        """The final price (RRP) in $/MWh. A name with no price raises `KeyError`.

        Args:
            region: The region's id.
            service: The service, such as "energy", "raise_6s" or "operating_reserve".
        """
        for row in self.prices:
            if (row.region, row.service) == (region, service):
                return row.price
        _require("region", region, {row.region for row in self.prices})
        _require("service", service, SERVICES)
        priced = ", ".join(row.service for row in self.prices if row.region == region)
        raise _UnknownNameError(f"no {service} price for region {region!r}; it has prices for {priced}")

    def target_mw(self, unit: str, service: str = ENERGY) -> float:
        """A unit's energy target or enablement: zero if it does not offer the service.

        An unknown unit or service raises `KeyError`.

        Args:
            unit: The unit's id (DUID).
            service: The service, such as "energy", "raise_6s" or "operating_reserve".
        """
        _require("service", service, SERVICES)
        rows = {row.service: row.mw for row in self.targets if row.unit == unit}
        if not rows:
            units = {row.unit for row in self.targets}
            hint = nearest(str(unit), units) if units else "the result has no targets"
            raise _UnknownNameError(f"no target for unit {unit!r}; {hint}")
        return rows.get(service, 0.0)


class _UnknownNameError(InputError, KeyError):
    """A failed lookup, which is bad input too."""


def _require(noun: str, name: str, known: Collection[str]) -> None:
    if not isinstance(name, str) or name not in known:
        raise _UnknownNameError(f"unknown {noun} {name!r}; {nearest(str(name), known)}")
