"""Units' initial outputs: measured, or else estimated from the offers."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from nemclear.clearing.case import Interconnector
from nemclear.clients.aemo.mms.columns import DEMAND
from nemclear.clients.aemo.mms_cases.fleet import IntervalState
from nemclear.clients.aemo.mms_cases.merit_order import MeritOrder
from nemclear.clients.aemo.mms_cases.register import Registration
from nemclear.clients.aemo.mms_cases.rows import Row
from nemclear.clients.aemo.mms_cases.window import Window
from nemclear.clients.aemo.notes import OUTPUTS_MISSING
from nemclear.ordc.base.formatting import format_names

# Beyond this share of capacity, starting the unmeasured units from zero would pass for a shortage.
_MOST_UNMEASURED = 0.05


class Starts(NamedTuple):
    """Ramp limits apply only if the outputs are `measured`."""

    initial_mw: dict[str, float]
    measured: bool


def get_measured_starts(interval: IntervalState, telemetry: Mapping[str, Row]) -> Starts:
    """What telemetry gives. It is not `measured` if that leaves out more than a few small units."""
    initial_mw = {name: row["INITIALMW"] for name, row in telemetry.items() if "INITIALMW" in row}
    if not initial_mw:
        return Starts({}, measured=False)
    offered_mw = interval.offered.supply_mw
    unmeasured = {name: mw for name, mw in offered_mw.items() if mw and name not in initial_mw}
    measured = sum(unmeasured.values()) <= _MOST_UNMEASURED * sum(offered_mw.values())
    if measured and unmeasured:
        interval.notes.append(f"Units with no INITIALMW start from zero: {format_names(sorted(unmeasured))}.")
    return Starts(initial_mw, measured)


class StartEstimator:
    def __init__(self, window: Window, units: Mapping[str, Registration]) -> None:
        self._window, self._merit_order = window, MeritOrder(units)

    def estimate_initial_mw(
        self,
        interval: IntervalState,
        known_mw: Mapping[str, float],
        forecasts_mw: Mapping[str, float],
        links: Sequence[Interconnector],
        flows_are_metered: bool,
    ) -> dict[str, float]:
        consequence = "units' starting points are estimated by merit order, and ramp limits are not applied"
        missing = "INITIALMW for many units" if known_mw else "INITIALMW"
        interval.notes.append(
            OUTPUTS_MISSING + self._window.describe_missing("DISPATCHLOAD", missing, consequence)
        )
        demand_mw = {name: row[DEMAND] for name, row in interval.regions.items()}
        estimates_mw = self._merit_order.estimate_outputs_mw(
            interval.offered.offers, forecasts_mw, demand_mw, links, flows_are_metered
        )
        return {**estimates_mw, **known_mw}
