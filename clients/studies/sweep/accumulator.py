"""One task's comparisons as tables: a row for each interval and region, and sums for everything else."""

from collections.abc import Sequence
from datetime import datetime

import pandas as pd

from nemclear.clearing.case import NEM_TIME
from nemclear.clearing.result import Allocation
from nemclear.clearing.sweep.accounts import Transfer
from nemclear.clearing.sweep.comparison import Comparison, RegionComparison, UnitComparison
from nemclear.clients.aemo.history import HistoricalInterval
from nemclear.clients.studies.sweep.outturn import OUTLOOK_COLUMNS, outlook_rows
from nemclear.clients.studies.sweep.row_sums import RowSums
from nemclear.clients.studies.sweep.study import SweepStudy
from nemclear.clients.studies.sweep.totals import Sum, summable
from nemclear.clients.studies.sweep.trust import baseline_check, far_rows, published_prices, trust_sums
from nemclear.ordc.provenance import list_uncertainty_warnings

# The AER's figure for South Australian households, which AEMO's advice of 2022 uses (section 4.4.5).
ADVICE_VCR = 31_440
_TEXTS = ("region", "largest_risk_source", "baseline_check")
_PUBLISHED = ("published_price", "published_lack_of_reserve", "baseline_check")
# As a dataframe, a row takes a quarter of the memory.
_MAX_BUFFERED_ROWS = 2000


def value_of_customer_reliability(study: SweepStudy) -> float:
    own = study.reserve.value_of_customer_reliability if study.reserve else None
    return study.value_of_customer_reliability or own or ADVICE_VCR


class SweepAccumulator:
    def __init__(self, study: SweepStudy) -> None:
        self._study = study
        self._rows: list[tuple[object, ...]] = []
        self._frames: list[pd.DataFrame] = []
        self._outlook: dict[datetime, list[tuple[object, ...]]] = {}
        self._notes: dict[str, None] = {}
        self._fit_warnings: dict[str, None] = {}
        self._units = RowSums("units", UnitComparison._fields)
        self._payers = RowSums("payers", Allocation._fields, ["amount"])
        self._transfers = RowSums("transfers", Transfer._fields)

    def add_notes(self, *notes: str) -> None:
        self._notes |= dict.fromkeys(notes)

    def add(self, interval: HistoricalInterval, comparisons: Sequence[Comparison]) -> None:
        """Any variants of one interval."""
        end = interval.case.interval_end.astimezone(NEM_TIME)
        self.add_notes(*interval.approximations)
        if end not in self._outlook:
            self._outlook[end] = outlook_rows(interval.case)
            self._fit_warnings |= dict.fromkeys(list_uncertainty_warnings(interval.case.reserve, end, end))
        prices, levels = published_prices(interval), interval.published_lack_of_reserve
        for each in comparisons:
            for row in each.regions:
                price = prices.get(row.region)
                published = price, levels.get(row.region), baseline_check(row.baseline_energy_price, price)
                self._rows.append((end, each.variant, *row, *published))
        if len(self._rows) > _MAX_BUFFERED_ROWS:
            self._make_frame()
        self._units.add((each.variant, each.units) for each in comparisons)
        self._payers.add((each.variant, each.allocations) for each in comparisons)
        self._transfers.add((each.variant, each.transfers) for each in comparisons)

    def add_chain(self, intervals: Sequence[HistoricalInterval], comparisons: Sequence[Comparison]) -> None:
        """One variant of each interval, or none at all."""
        for interval, comparison in zip(intervals, comparisons, strict=False):
            self.add(interval, [comparison])

    def build_tables(self) -> dict[str, pd.DataFrame]:
        intervals = self._interval_table()
        outlook = [(end, *row) for end, rows in self._outlook.items() for row in rows]
        return {
            "intervals": intervals,
            "region_sums": _region_sums(intervals),
            "units": self._units.total(),
            "payers": self._payers.total(),
            "transfers": self._transfers.total(),
            "trust_sums": trust_sums(intervals),
            "far": far_rows(intervals),
            "outlook": pd.DataFrame(outlook, columns=OUTLOOK_COLUMNS),
            "fit_warnings": pd.DataFrame({"warning": list(self._fit_warnings)}),
            "approximations": pd.DataFrame({"approximation": list(self._notes)}),
        }

    def build_region_sums(self) -> pd.DataFrame:
        return _region_sums(self._interval_table())

    def _make_frame(self) -> None:
        names = [*RegionComparison._fields, *_PUBLISHED]
        kinds = {
            n: "str" if n in _TEXTS else "Int64" if n.endswith("lack_of_reserve") else "float64"
            for n in names
        }
        self._frames.append(
            pd.DataFrame(self._rows, columns=["interval_end", "variant", *names]).astype(kinds)
        )
        self._rows = []

    def _interval_table(self) -> pd.DataFrame:
        if self._rows or not self._frames:
            self._make_frame()
        rows = pd.concat(self._frames).sort_values(
            ["interval_end", "variant"], kind="stable", ignore_index=True
        )
        unserved, emergency = (
            (rows[f"baseline_{name}_mwh"] - rows[f"{name}_mwh"]).fillna(0)
            for name in ("expected_unserved", "emergency_reserve")
        )
        rows["unserved_avoided_value"] = unserved * value_of_customer_reliability(self._study)
        rows["emergency_reserve_avoided_value"] = emergency * self._study.emergency_reserve_price
        benefit = rows["unserved_avoided_value"] + rows["emergency_reserve_avoided_value"]
        return rows.assign(net_benefit=benefit - rows["resource_cost"])


def _region_sums(intervals: pd.DataFrame) -> pd.DataFrame:
    sums = Sum("region_sums")
    sums.add(summable(intervals))
    return sums.total()
