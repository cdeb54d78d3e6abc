"""Interconnectors' loss curves, from AEMO's loss equations or else from what it published."""

from collections.abc import Mapping
from datetime import date
from functools import lru_cache

import numpy as np

from nemclear.clearing.case import LossCurve
from nemclear.clients.aemo.interconnectors import HEYWOOD, TYPICAL
from nemclear.clients.aemo.mms.columns import DEMAND
from nemclear.clients.aemo.mms_cases.rows import Row, iter_rows
from nemclear.clients.aemo.mms_cases.window import Window
from nemclear.clients.aemo.notes import MINOR

_KEY = "INTERCONNECTORID"
_SEGMENTS = 24
# Terms of AEMO's Marginal Loss Factors reports that LOSSFACTORMODEL omits, by link and effective date.
_OMITTED_TERMS = {(HEYWOOD, date(2025, 7, 1)): {"NSW1": 1.6981e-6}}


class LossModels:
    """The marginal loss factor is linear in flow and in regional demand, so losses are a parabola."""

    def __init__(self, window: Window, ratings: Mapping[str, Row]) -> None:
        self._window, self._ratings = window, ratings
        segments, terms = window.read("LOSSMODEL", "LOSSFACTORMODEL")
        models = window.select_current(segments, _KEY).dropna(subset="MWBREAKPOINT").groupby(_KEY)
        self._breakpoints_mw = {
            name: tuple(np.unique(model["MWBREAKPOINT"]).tolist()) for name, model in models
        }
        self._coefficients: dict[str, dict[str, float]] = {}
        self._added: dict[str, dict[str, float]] = {}
        for row in iter_rows(window.select_current(terms, _KEY).dropna(subset="DEMANDCOEFFICIENT")):
            self._coefficients.setdefault(row[_KEY], {})[row["REGIONID"]] = row["DEMANDCOEFFICIENT"]
            if "EFFECTIVEDATE" in row:
                self._added[row[_KEY]] = _OMITTED_TERMS.get((row[_KEY], row["EFFECTIVEDATE"].date()), {})

    @property
    def depend_on_demand(self) -> bool:
        return bool(self._coefficients)

    def build_curve(
        self,
        name: str,
        solved: Row,
        demand_mw: Mapping[str, float],
        limits_mw: tuple[float, float],
        notes: list[str],
    ) -> LossCurve:
        rating, typical = self._ratings.get(name, {}), TYPICAL.get(name)
        curvature = rating.get("LOSSFLOWCOEFFICIENT", typical.curvature if typical else 0)
        slope = self._compute_slope(name, solved, demand_mw, curvature, notes)
        flow_mw = self._breakpoints_mw.get(name, ())
        if len(flow_mw) < 2:
            flow_mw = _compute_even_breakpoints_mw(*limits_mw)
            missing, consequence = "MWBREAKPOINT", "loss curves have even steps"
            if self._breakpoints_mw:
                missing, consequence = f"rows for {name}", "its loss curve has even steps"
            notes.append(MINOR + self._window.describe_missing("LOSSMODEL", missing, consequence))
        from_share = rating.get("FROMREGIONLOSSSHARE", typical.from_share if typical else 0.5)
        return _parse_curve(name, flow_mw, slope, curvature, from_share)

    def _compute_slope(
        self, name: str, solved: Row, demand_mw: Mapping[str, float], curvature: float, notes: list[str]
    ) -> float:
        """The marginal loss at zero flow."""
        constant, stated = self._ratings.get(name, {}).get("LOSSCONSTANT"), self._coefficients.get(name)
        if stated is None:
            table, missing = "LOSSFACTORMODEL", f"DEMANDCOEFFICIENT for {name}"
        elif constant is None:
            table, missing = "INTERCONNECTORCONSTRAINT", f"LOSSCONSTANT for {name}"
        elif absent := sorted((terms := self._added.get(name, {}) | stated).keys() - demand_mw.keys()):
            table, missing = "DISPATCHREGIONSUM", f"rows for {absent[0]}"
        else:
            for region in sorted(terms.keys() - stated.keys()):
                notes.append(
                    f"{MINOR}LOSSFACTORMODEL omits {name}'s term for {region}, so AEMO's report gives it."
                )
            return float(constant - 1 + sum(term * demand_mw[region] for region, term in terms.items()))
        if "MARGINALLOSS" in solved and "MWFLOW" in solved:
            notes.append(
                self._window.describe_missing(
                    table, missing, "loss curves are fitted to the published marginal losses"
                )
            )
            return float(solved["MARGINALLOSS"] - 1 - curvature * solved["MWFLOW"])
        notes.append(
            self._window.describe_missing(
                table, missing, "loss curves with no MARGINALLOSS are level at zero flow"
            )
        )
        return 0


def compute_loss_demand_mw(
    regions: Mapping[str, Row], charging_mw: Mapping[str, float], window: Window, notes: list[str]
) -> dict[str, float]:
    """The demand in a loss equation: metered supply and its forecast change, less batteries' charging."""
    demand_mw = {}
    for name, row in regions.items():
        if "INITIALSUPPLY" in row and "DEMANDFORECAST" in row:
            demand_mw[name] = row["INITIALSUPPLY"] + row["DEMANDFORECAST"] - charging_mw.get(name, 0)
        else:
            demand_mw[name], missing = (
                row[DEMAND],
                "DEMANDFORECAST" if "INITIALSUPPLY" in row else "INITIALSUPPLY",
            )
            notes.append(
                MINOR + window.describe_missing("DISPATCHREGIONSUM", missing, f"loss equations use {DEMAND}")
            )
    return demand_mw


@lru_cache(maxsize=64)
def _parse_curve(
    name: str, breakpoints_mw: tuple[float, ...], slope: float, curvature: float, from_share: float
) -> LossCurve:
    """Cached so that a curve that does not depend on demand is one object in every interval."""
    flow_mw = np.array(breakpoints_mw)
    loss_mw = slope * flow_mw + curvature / 2 * flow_mw**2
    if flow_mw[0] < 0 < flow_mw[-1]:
        # AEMO's breakpoints straddle zero flow, at which the chord between them must lose nothing.
        loss_mw -= np.interp(0, flow_mw, loss_mw)
    fields = {"flow_mw": breakpoints_mw, "loss_mw": loss_mw.tolist(), "from_share": from_share}
    return LossCurve.parse(fields, f"losses of interconnector {name}")


def _compute_even_breakpoints_mw(min_mw: float, max_mw: float) -> tuple[float, ...]:
    """Equal steps, one of them at zero, that reach a little beyond both limits."""
    low_mw, high_mw = min(min_mw, 0) - 1, max(max_mw, 0) + 1
    step_mw = np.ceil((high_mw - low_mw) / _SEGMENTS)
    return tuple((step_mw * np.arange(np.floor(low_mw / step_mw), np.ceil(high_mw / step_mw) + 1)).tolist())
