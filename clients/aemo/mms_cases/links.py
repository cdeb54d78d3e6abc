"""Interconnectors: which there are, and each interval's limits, losses and offers."""

from collections.abc import Collection, Mapping
from datetime import datetime

import pandas as pd

from nemclear.clearing.case import NEM_TIME, Constraint, Interconnector
from nemclear.clients.aemo.interconnectors import BASSLINK, ENERGY_CONNECT, TYPICAL, is_direct_current
from nemclear.clients.aemo.mms.selection import INTERVAL
from nemclear.clients.aemo.mms_cases.constraints import IntervalConstraints
from nemclear.clients.aemo.mms_cases.link_limits import link_limits
from nemclear.clients.aemo.mms_cases.losses import LossModels
from nemclear.clients.aemo.mms_cases.market_links import MarketLinks
from nemclear.clients.aemo.mms_cases.rows import Row, Timeline, index_rows, iter_rows
from nemclear.clients.aemo.mms_cases.window import Window
from nemclear.clients.aemo.rule_changes import basslink_is_regulated, energy_connect_is_dispatched
from nemclear.ordc.base.formatting import format_names

_KEY = "INTERCONNECTORID"
_LOOP = (
    f"Only constraints tie {ENERGY_CONNECT}'s flow to the others in its loop, so without them the flows "
    "around that loop are the cheapest, and may not be physical."
)


class Links:
    """`ends` names the links between the regions given, and `published` is their solution by interval."""

    def __init__(self, window: Window, regions: Collection[str], cap: float) -> None:
        self._window = window
        stated, ratings, solved = window.read(
            "INTERCONNECTOR", "INTERCONNECTORCONSTRAINT", "DISPATCHINTERCONNECTORRES"
        )
        self.published = Timeline(solved, _KEY)
        self._ratings = index_rows(window.select_current(ratings, _KEY), _KEY)
        self.ends = self._ends(stated, set(solved[_KEY].unique()), set(regions))
        self.losses = LossModels(window, self._ratings)
        self.market = MarketLinks(window, [name for name in self.ends if self._is_market_link(name)], cap)

    def are_metered(self, time: datetime) -> bool:
        return all("METEREDMWFLOW" in self.published.get(time, {}).get(name, {}) for name in self.ends)

    def build_links(
        self,
        time: datetime,
        demand_mw: Mapping[str, float],
        constraints: IntervalConstraints,
        notes: list[str],
    ) -> tuple[list[Interconnector], list[Constraint]]:
        """The links, and those of their limits that FCAS set. `demand_mw` is that of the loss equations."""
        links, fcas_limits = [], []
        for name, (from_region, to_region) in self.ends.items():
            solved, rating = self.published.get(time, {}).get(name, {}), self._ratings.get(name, {})
            limits_mw, apart = link_limits(name, rating, solved, constraints, self._window, notes)
            fcas_limits += apart
            fields: Row = {
                "id": name,
                "from_region": from_region,
                "to_region": to_region,
                "min_mw": limits_mw[0],
                "max_mw": limits_mw[1],
                "initial_mw": solved.get("METEREDMWFLOW", 0),
                "risk_mw": _rating_mw(name, rating, limits_mw) if is_direct_current(name) else None,
                "losses": self.losses.build_curve(name, solved, demand_mw, limits_mw, notes),
            }
            fields |= self.market.offers(time, name, limits_mw, "METEREDMWFLOW" in solved, notes)
            links.append(Interconnector.parse(fields, f"interconnector {name}"))
        if ENERGY_CONNECT in self.ends and constraints.missing_bound:
            notes.append(_LOOP)
        return links, fcas_limits

    def _ends(self, stated: pd.DataFrame, solved: set[str], regions: set[str]) -> dict[str, tuple[str, str]]:
        """A link is in use if it was dispatched or is rated. Failing the tables, the usual ones are."""
        window = self._window
        named = {row[_KEY]: (row["REGIONFROM"], row["REGIONTO"]) for row in iter_rows(stated.dropna())}
        spelt = {name: name.partition("-")[::2] for name in solved}
        known = {name: pair for name, pair in spelt.items() if regions.issuperset(pair)}
        known |= {name: link[:2] for name, link in TYPICAL.items()} | named
        expected = (
            set(self._ratings or named.keys() & TYPICAL.keys()) if named else {*self._ratings, *TYPICAL}
        )
        if not energy_connect_is_dispatched(window.first_end):
            expected.discard(ENERGY_CONNECT)
        in_use = solved | expected
        if unknown := sorted(in_use - known.keys()):
            missing, consequence = (
                f"regions for {format_names(unknown)}",
                f"the case leaves out {format_names(unknown)}",
            )
            window.notes.append(window.describe_missing("INTERCONNECTOR", missing, consequence))
        ends = {name: known[name] for name in sorted(in_use & known.keys())}
        current = (ends[name] for name in ends.keys() & {*TYPICAL, *solved})
        if any(len(regions.intersection(pair)) == 1 for pair in current):
            window.notes.append(
                "DISPATCHREGIONSUM lacks some regions, and flows to and from them are taken as zero."
            )
        return {name: pair for name, pair in ends.items() if regions.issuperset(pair)}

    def _is_market_link(self, name: str) -> bool:
        """Basslink's type is known by the date, if its rating is absent or older than its change of type."""
        rating = self._ratings.get(name, {})
        if name != BASSLINK:
            return bool(rating.get("ICTYPE") == "MNSP")
        regulated = basslink_is_regulated(self._window.first_end)
        rated_from = (rating.get("EFFECTIVEDATE", self._window.times[0]) + INTERVAL).replace(tzinfo=NEM_TIME)
        if "ICTYPE" in rating and basslink_is_regulated(rated_from) == regulated:
            return bool(rating["ICTYPE"] == "MNSP")
        if regulated and rating.get("ICTYPE") == "MNSP":
            consequence = "it is taken to be regulated, as it has been since July 2026"
            self._window.notes.append(
                self._window.describe_missing(
                    "INTERCONNECTORCONSTRAINT", f"recent row for {name}", consequence
                )
            )
        return not regulated


def _rating_mw(name: str, rating: Row, limits_mw: tuple[float, float]) -> float:
    """The most that a link can carry either way."""
    stated_mw = [rating[column] for column in ("IMPORTLIMIT", "EXPORTLIMIT") if column in rating]
    typical_mw = (TYPICAL[name].min_mw, TYPICAL[name].max_mw) if name in TYPICAL else limits_mw
    return max(abs(float(mw)) for mw in stated_mw or typical_mw)
