"""AEMO's solution. A case uses its right-hand sides and fixed demand; the rest is for comparison."""

from dataclasses import replace
from typing import NamedTuple

from nemclear.clearing.case import ENERGY, Case
from nemclear.clearing.result import PriceSetter
from nemclear.clients.aemo.history import HistoricalInterval
from nemclear.clients.aemo.nemde.constraints import VersionKey, get_version_key
from nemclear.clients.aemo.nemde.elements import Element, index_by_id
from nemclear.clients.aemo.nemde.trade_types import FCAS_TRADE_TYPES, SERVICE_BY_TRADE_TYPE

_ATTRIBUTE_PREFIX_BY_SERVICE = {ENERGY: "Energy", **dict(FCAS_TRADE_TYPES.values())}
_DEMAND_TOLERANCE_MW = 0.1


class PublishedRhs(NamedTuple):
    """The right-hand sides of each run. Without an intervention they are equal."""

    physical: dict[VersionKey, float]
    pricing: dict[VersionKey, float]


def read_published_rhs(root: Element) -> PublishedRhs:
    """Return the original right-hand sides. An over-constrained file has the relaxed ones elsewhere."""
    pricing, physical = (
        {get_version_key(row): row.get_number("RHS") for row in rows}
        for rows in _find_rows_by_run(root, "ConstraintSolution")
    )
    return PublishedRhs(pricing | physical, pricing)


def reconcile_demand(case: Case, root: Element, notes: list[str]) -> Case:
    """Return `case` with batteries' charging subtracted from demand where that gives AEMO's FixedDemand.

    The rule for fixed demand is inferred from past files, so any remaining difference is appended to `notes`.
    """
    published_mw = _read_column(_find_physical_rows(root, "RegionSolution"), "RegionID", "FixedDemand")
    regions = []
    for region in case.regions:
        batteries = (unit for unit in case.units if unit.kind == "battery" and unit.region == region.id)
        net_demand_mw = region.demand_mw + sum(min(unit.initial_mw, 0) for unit in batteries)
        fixed_demand_mw = published_mw.get(region.id, region.demand_mw)
        error_mw = abs(region.demand_mw - fixed_demand_mw)
        if abs(net_demand_mw - fixed_demand_mw) < min(_DEMAND_TOLERANCE_MW, error_mw):
            region = region.replace(demand_mw=net_demand_mw)
        elif error_mw > _DEMAND_TOLERANCE_MW:
            notes.append(
                f"{region.id}'s demand is not AEMO's FixedDemand, so prices may differ from AEMO's too."
            )
        regions.append(region)
    return case.model_copy(update={"regions": tuple(regions)})


def add_solution(interval: HistoricalInterval, root: Element) -> HistoricalInterval:
    """Return `interval` with the pricing run's prices and the physical run's quantities."""
    link_rows = _find_physical_rows(root, "InterconnectorSolution")
    period_rows = _find_physical_rows(root, "PeriodSolution")
    pricing_rows, physical_rows = _find_rows_by_run(root, "RegionSolution")
    return replace(
        interval,
        raw_prices=_read_service_columns(pricing_rows or physical_rows, "RegionID", "Price"),
        targets_mw=_read_service_columns(_find_physical_rows(root, "TraderSolution"), "TraderID", "Target"),
        flows_mw=_read_column(link_rows, "InterconnectorID", "Flow"),
        losses_mw=_read_column(link_rows, "InterconnectorID", "Losses"),
        objective=period_rows[0].get_optional_number("TotalObjective") if period_rows else None,
        price_setters=tuple(map(_read_price_setter, root.find_all("SolutionAnalysis/PriceSetting"))),
        enablements_mw=_read_service_columns(physical_rows or pricing_rows, "RegionID", "Dispatch"),
    )


def _find_rows_by_run(root: Element, tag: str) -> tuple[list[Element], list[Element]]:
    """Return the pricing run's `tag` elements, and the physical run's if there was an intervention."""
    runs: tuple[list[Element], list[Element]] = ([], [])
    for row in root.find_all(f"NemSpdOutputs/{tag}"):
        runs[row.get_boolean("Intervention")].append(row)
    return runs


def _find_physical_rows(root: Element, tag: str) -> list[Element]:
    pricing_rows, physical_rows = _find_rows_by_run(root, tag)
    return physical_rows or pricing_rows


def _read_column(rows: list[Element], id_attribute: str, attribute: str) -> dict[str, float]:
    """Return the values of `attribute` by id, for the rows that have it."""
    return {
        row.get_text(id_attribute): row.get_number(attribute)
        for row in rows
        if row.get_optional_text(attribute)
    }


def _read_service_columns(
    rows: list[Element], id_attribute: str, suffix: str
) -> dict[tuple[str, str], float]:
    """Return the values of the attributes that are a service's prefix and `suffix`, by id and service."""
    attributes = [(service, prefix + suffix) for service, prefix in _ATTRIBUTE_PREFIX_BY_SERVICE.items()]
    return {
        (row_id, service): row.get_number(attribute)
        for row_id, row in index_by_id(rows, id_attribute).items()
        for service, attribute in attributes
        if row.get_optional_text(attribute)
    }


def _read_price_setter(row: Element) -> PriceSetter:
    """AEMO's FCAS rows are for 1 MW less of the requirement and ours for 1 MW more, so they change sign."""
    service = SERVICE_BY_TRADE_TYPE.get(row.get_optional_text("Market"), ENERGY)
    sign = 1 if service == ENERGY else -1
    moved_service = SERVICE_BY_TRADE_TYPE.get(row.get_optional_text("DispatchedMarket"), "")
    setter_id, comma, _ = row.get_optional_text("Unit").partition(",")
    return PriceSetter(
        region=row.get_text("RegionID"),
        service=service,
        kind=("interconnector" if comma else "unit") if moved_service else "violation",
        id=setter_id,
        moved_service=moved_service,
        band=row.get_integer("BandNo") if moved_service and row.get_optional_text("BandNo") else 0,
        increase_mw=sign * (row.get_optional_number("Increase") or 0),
        band_price=row.get_optional_number("RRNBandPrice") or 0,
        cost=sign * (row.get_optional_number("BandCost") or 0),
    )
