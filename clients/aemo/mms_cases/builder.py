"""Puts each interval's case together, beside what AEMO published for it."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from nemclear.clearing.case import NEM_TIME, Case, Constraint
from nemclear.clients.aemo.history import HistoricalInterval
from nemclear.clients.aemo.mms.columns import DEMAND
from nemclear.clients.aemo.mms.selection import INTERVAL
from nemclear.clients.aemo.mms_cases.constraints import ConstraintBook, IntervalConstraints
from nemclear.clients.aemo.mms_cases.day import load_day_tables
from nemclear.clients.aemo.mms_cases.equations import FIXED_PREFIX
from nemclear.clients.aemo.mms_cases.fcas_needs import fcas_needs, fcas_notes
from nemclear.clients.aemo.mms_cases.fleet import Fleet, IntervalState
from nemclear.clients.aemo.mms_cases.forecasts import Changes
from nemclear.clients.aemo.mms_cases.losses import compute_loss_demand_mw
from nemclear.clients.aemo.mms_cases.published import (
    PRICES,
    RAW_PRICES,
    Solution,
    build_published_solution,
    index_by_id,
    index_by_service,
)
from nemclear.clients.aemo.mms_cases.register import Registration
from nemclear.clients.aemo.mms_cases.rows import Row
from nemclear.clients.aemo.mms_cases.starts import StartEstimator, Starts, get_measured_starts
from nemclear.clients.aemo.mms_cases.storage import build_regulation_limits
from nemclear.clients.aemo.mms_cases.telemetry import REGULATION_BID_TYPES
from nemclear.clients.aemo.mms_cases.window import Window
from nemclear.clients.aemo.notes import MINOR, OFFERS_MISSING, rank_notes
from nemclear.clients.aemo.rule_changes import administered_price_cap
from nemclear.ordc.base.errors import InputError


class CaseBuilder:
    """Builds the cases of a window. Published prices are kept for comparison, and never enter a case."""

    def __init__(self, window: Window) -> None:
        self._notes = window.notes
        self._day = day = load_day_tables(window)
        self._window, self._units = day.window, day.offers.select_units(window.times)
        self._battery_regions = {name: u.region for name, u in self._units.items() if u.kind == "battery"}
        self._constraints = ConstraintBook(day.constraints, self._units)
        self._fleet = Fleet(day, self._units)
        self._estimator = StartEstimator(day.window, self._units)

    def interval(self, time: datetime) -> HistoricalInterval:
        regions = self._day.regions.get(time, {})
        if absent := sorted(name for name in self._day.region_ids if DEMAND not in regions.get(name, {})):
            raise InputError(
                self._window.describe_missing(
                    "DISPATCHREGIONSUM", f"{DEMAND} for {absent[0]}", "its demand is unknown"
                )
            )
        changes, note = self._day.forecasts.changes(time)
        state = IntervalState(time, regions, changes, self._day.offers.get_offers(time), [note])
        prices, flows = self._day.prices.get(time, {}), self._day.links.published.get(time, {})
        solution = build_published_solution(
            self._day.telemetry.get_rows(time), regions, flows, self._day.register
        )
        case, lack_of_reserve = self._day.risks.assessed(self._build_case(state, solution), state.notes)
        if not all(row.keys() & {"ROP", "RRP"} for row in (prices.get(name, {}) for name in regions)):
            missing = "ROP or RRP for some regions"
            state.notes.append(self._window.describe_missing("DISPATCHPRICE", missing, "prices go unchecked"))
        return HistoricalInterval(
            case=case,
            source=f"MMS tables for {time:%Y-%m-%d %H:%M}",
            raw_prices=index_by_service(prices, RAW_PRICES),
            prices=index_by_service(prices, PRICES),
            targets_mw=solution.targets_mw,
            flows_mw=solution.flows_mw,
            losses_mw=index_by_id(flows, "MWLOSSES"),
            approximations=rank_notes((*state.notes, *self._notes, *self._window.notes)),
            enablements_mw=solution.enablements_mw,
            physical_mw=state.offered.physical_mw,
            published_lack_of_reserve=lack_of_reserve,
        )

    def _build_case(self, state: IntervalState, solution: Solution) -> Case:
        time, notes = state.time, state.notes
        fixed_flows = self._day.links.market.fixed_flows(time)
        constraints = self._constraints.get_constraints(
            time, solution, _get_fixed_loading_ids(state, fixed_flows), notes
        )
        starts = get_measured_starts(state, self._day.telemetry.get_rows(time))
        links, fcas_limits = self._day.links.build_links(
            time, self._get_loss_demand_mw(state, starts), constraints, notes
        )
        farms = self._fleet.get_farms(state.offered)
        forecasts_mw, initial_mw = self._fleet.get_forecasts_mw(state, farms), starts.initial_mw
        if not starts.measured:
            metered = self._day.links.are_metered(time)
            initial_mw = self._estimator.estimate_initial_mw(state, initial_mw, forecasts_mw, links, metered)
        regulation_factors, regulation_note = self._day.regulation.get_factors(time)
        units = self._fleet.build_units(state, farms, forecasts_mw, initial_mw, regulation_factors)
        notes.append(_describe_missing_offers(state, self._units, forecasts_mw))
        interval_end = time.replace(tzinfo=NEM_TIME)
        administered_cap, prices = administered_price_cap(interval_end), self._day.prices.get(time, {})
        triggers = self._day.administered.get_triggers(time, prices, administered_cap, notes)
        fields = {
            "interval_end": interval_end,
            "regions": [
                _get_region_fields(name, row, state.changes) | {"administered": triggers.get(name)}
                for name, row in state.regions.items()
            ],
            "interconnectors": links,
            "rules": {
                "price_cap": self._day.limits.cap,
                "price_floor": self._day.limits.floor,
                "administered_price_cap": administered_cap,
                "ramp_limits": starts.measured,
            },
        }
        rows = (
            *constraints.defined,
            *fixed_flows,
            *fcas_limits,
            *self._build_fcas_requirements(state, solution, constraints),
            *build_regulation_limits(units, self._day.telemetry.get_rows(time), self._day.limits.cap),
        )
        if any(_requires_regulation(row) for row in rows if row.region_factors):
            notes.append(regulation_note)
        # These are already checked, and refer only to one another; checking them again would double the work.
        return Case.parse(fields).model_copy(update={"units": tuple(units), "constraints": rows})

    def _build_fcas_requirements(
        self, state: IntervalState, solution: Solution, constraints: IntervalConstraints
    ) -> list[Constraint]:
        if not constraints.lack_fcas:
            return []
        state.notes.extend(fcas_notes(solution.enablements_mw, self._window))
        beside = any(row.region_factors for row in constraints.defined)
        return fcas_needs(solution.enablements_mw, state.regions, self._day.links.ends, beside)

    def _get_loss_demand_mw(self, state: IntervalState, starts: Starts) -> dict[str, float]:
        if not self._day.links.losses.depend_on_demand:
            return {}
        charging_mw = dict.fromkeys(state.regions, 0.0)
        if starts.measured or not self._battery_regions:
            for name, region in self._battery_regions.items():
                charging_mw[region] -= min(starts.initial_mw.get(name, 0), 0)
        else:
            # An interval's loads begin where the one before sent them. The total counts pumps too.
            charging_mw = index_by_id(
                self._day.regions.get(state.time - INTERVAL, state.regions), "DISPATCHABLELOAD"
            )
            consequence = (
                "DISPATCHABLELOAD stands for"
                if charging_mw
                else "with no DISPATCHABLELOAD either, nothing stands for"
            )
            state.notes.append(
                MINOR
                + self._window.describe_missing(
                    "DISPATCHLOAD", "INITIALMW", f"{consequence} batteries' charging in the loss equations"
                )
            )
        return compute_loss_demand_mw(state.regions, charging_mw, self._window, state.notes)


def _get_fixed_loading_ids(state: IntervalState, fixed_flows: Sequence[Constraint]) -> set[str]:
    """AEMO's names for the fixed loadings that the offers state."""
    return {FIXED_PREFIX + name for name in state.offered.fixed_units} | {row.id for row in fixed_flows}


def _requires_regulation(constraint: Constraint) -> bool:
    factors = constraint.region_factors.items()
    return any(service in REGULATION_BID_TYPES and any(by_region.values()) for service, by_region in factors)


def _get_region_fields(name: str, row: Row, changes: Changes) -> Row:
    """TOTALDEMAND is NEMDE's fixed demand: it leaves out dispatched loads and interconnector losses."""
    change_mw = changes.get(name, {}).get(DEMAND)
    later_mw = None if change_mw is None else row[DEMAND] + change_mw
    return {"id": name, "demand_mw": row[DEMAND], "later_demand_mw": later_mw}


def _describe_missing_offers(
    state: IntervalState, units: Mapping[str, Registration], forecasts_mw: Mapping[str, float]
) -> str:
    """Bid tables that were cut to some units would otherwise pass for a shortage."""
    regions, offered_mw = state.regions, dict.fromkeys(state.regions, 0.0)
    for name, mw in state.offered.supply_mw.items():
        offered_mw[units[name].region] += min(mw, forecasts_mw.get(name, mw))
    short = [
        name for name, row in regions.items() if offered_mw[name] < 0.9 * row.get("AVAILABLEGENERATION", 0)
    ]
    if not short:
        return ""
    return f"{OFFERS_MISSING}The bid tables hold under 90% of available generation in {', '.join(short)}."
