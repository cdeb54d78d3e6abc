"""What a replay found."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE, SERVICES
from nemclear.clients.aemo.notes import INTERVALS_MISSING, get_rank
from nemclear.clients.batch.parts import Part, build_failure_table, read_combined
from nemclear.clients.notebook import layout
from nemclear.clients.notebook.text import format_named_values
from nemclear.clients.studies.replay import charts
from nemclear.clients.studies.replay.cautions import price_warnings, shortfall_warnings
from nemclear.clients.studies.replay.clearing import COMPARISON_COLUMNS
from nemclear.ordc.base.described import described
from nemclear.ordc.base.formatting import format_count
from nemclear.ordc.base.frozen import nearest
from nemclear.ordc.provenance import list_uncertainty_warnings
from nemclear.ordc.settings import ReserveSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ALL = "all"
_STATISTICS = ["prices", "median_abs_error", "mean_abs_error", "max_abs_error", "mean_error"]


class _SavedTables(Mapping[str, pd.DataFrame]):
    """Each is read from disk when asked for, since a long replay's do not all fit in memory."""

    def __init__(self, names: Sequence[str], parts: Sequence[Part]) -> None:
        self._names, self._parts = names, parts

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._names:
            raise KeyError(f"no table {name!r}; {nearest(name, self._names)}")
        return read_combined(self._parts, name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return f"Tables: {', '.join(self)}"


@described
class ReplayResult:
    """A replay's results beside AEMO's. Read the `warnings` first. Errors are our figure less AEMO's."""

    tables: Mapping[str, pd.DataFrame]
    """Every interval's results, by name. Each is read from disk when it is asked for."""

    def __init__(
        self, names: Sequence[str], parts: Sequence[Part], reserve: ReserveSettings | None = None
    ) -> None:
        self.tables = _SavedTables(names, parts)
        self._parts, self._reserve = parts, reserve

    @cached_property
    def warnings(self) -> list[str]:
        """Grounds for doubt: missing intervals, far or unchecked prices, shortfalls, a poor fit."""
        ends = self.tables["intervals"].get("interval_end", pd.Series())
        if ends.empty:
            return []
        return [
            *(note for note in self.approximations["approximation"] if note.startswith(INTERVALS_MISSING)),
            *price_warnings(self.tables["verdicts"], with_reserve=self._reserve is not None),
            *shortfall_warnings(self.tables["balances"], self.tables.get("shortfalls", pd.DataFrame())),
            *list_uncertainty_warnings(self._reserve, ends.min(), ends.max()),
        ]

    @cached_property
    def cleared_intervals(self) -> int:
        """How many intervals cleared."""
        return len(self.tables["intervals"])

    @cached_property
    def errors(self) -> pd.DataFrame:
        """In $/MWh, by service and region, and for each service over the region "all"."""
        compared = self.tables["comparison"].reindex(columns=COMPARISON_COLUMNS)
        rows = [
            (service, region, *_statistics(part["error"]))
            for service in SERVICES
            if len(whole := compared[compared["service"] == service])
            for region, part in (*whole.groupby("region"), (ALL, whole))
        ]
        return pd.DataFrame(rows, columns=["service", "region", *_STATISTICS])

    @cached_property
    def quantity_errors(self) -> pd.DataFrame:
        """In MW, for targets, enablements, flows and losses, where AEMO's are in the files."""
        # Summed a part at a time, since a month's targets run to millions of rows.
        tables = filter(len, (part.table("quantities") for part in self._parts))
        sums = [
            t["error_mw"].abs().groupby(t["quantity"], sort=False).agg(["size", "sum", "max"]) for t in tables
        ]
        groups = pd.concat(sums).groupby(level=0, sort=False) if sums else ()
        rows = [
            (name, g["size"].sum(), g["sum"].sum() / g["size"].sum(), g["max"].max()) for name, g in groups
        ]
        return pd.DataFrame(rows, columns=["quantity", "values", "mean_abs_error_mw", "max_abs_error_mw"])

    @cached_property
    def approximations(self) -> pd.DataFrame:
        """Each way in which cases depart from what AEMO solved, and in how many intervals, gravest first."""
        listed = read_combined(self._parts, "approximations").reindex(columns=["approximation", "intervals"])
        totals = listed.groupby("approximation", sort=False, as_index=False).sum()
        return totals.sort_values(
            "approximation", key=lambda n: n.map(get_rank), kind="stable", ignore_index=True
        )

    @cached_property
    def reserve_costs(self) -> pd.DataFrame:
        """Dollars allocated for reserve: a row for each region, and a column for each causer group."""
        # Summed a part at a time, since a month's allocations run to millions of rows.
        tables = filter(len, (part.table("allocations") for part in self._parts))
        sums = [
            t[t["service"] == OPERATING_RESERVE].groupby(["region", "group"])["amount"].sum() for t in tables
        ]
        return pd.concat(sums).groupby(level=[0, 1]).sum().unstack(fill_value=0) if sums else pd.DataFrame()

    @cached_property
    def failures(self) -> pd.DataFrame:
        """What did not clear: an interval's end, a file, or a whole task, and whether input was at fault."""
        return build_failure_table(failure for part in self._parts for failure in part.failures)

    def plot(self, table: str | None = None) -> "Figure":
        """A chart, as a matplotlib figure. It needs the `report` extra.

        Args:
            table: "prices", the default, charts energy prices beside AEMO's. With a reserve market,
                "reserve" charts its prices and MW, and "allocations" who paid.
        """
        known: dict[str, Callable[[], Figure]] = {}
        if self.cleared_intervals:
            known["prices"] = lambda: charts.energy_prices(self.tables["verdicts"])
            if self._reserve and self._reserve.regions:
                known["reserve"] = lambda: charts.reserve_over_time(self.tables["reserve"])
                known["allocations"] = lambda: charts.who_pays(self.reserve_costs)
        return layout.draw_named_chart(known, table)

    def __repr__(self) -> str:
        energy = self.errors[self.errors["service"] == ENERGY]
        sizes = zip(energy["region"], energy["mean_abs_error"], strict=True)
        lines = format_named_values("Mean energy price error, $/MWh", sizes)
        return layout.format_text_summary(f"ReplayResult: {self._title()}", lines, self.warnings, self.tables)

    def _repr_html_(self) -> str:
        shown = {
            "Energy prices less AEMO's, $/MWh": self.errors[self.errors["service"] == ENERGY],
            "Operating reserve": reserve_summary(self),
            "Failures": self.failures,
        }
        return layout.format_html_summary(f"Replay: {self._title()}", shown, self.warnings, [], self.tables)

    def _title(self) -> str:
        failed = f"; {len(self.failures):,} in .failures did not" if len(self.failures) else ""
        return f"{format_count(self.cleared_intervals, 'interval')} cleared{failed}"


def reserve_summary(replay: ReplayResult) -> pd.DataFrame:
    """By region: the mean price and MW, what reserve cost, and the intervals that lacked it."""
    reserve = replay.tables["reserve"]
    if reserve.empty:
        return pd.DataFrame()
    regions = reserve.assign(lacking=reserve["lack_of_reserve"] > 0).groupby("region")
    summary = regions.agg(
        mean_price=("price", "mean"),
        max_price=("price", "max"),
        mean_cleared_mw=("cleared_mw", "mean"),
        lack_of_reserve_intervals=("lacking", "sum"),
    )
    costs = replay.reserve_costs.sum(axis="columns").reindex(summary.index, fill_value=0.0)
    return summary.assign(cost=costs.astype(float)).reset_index()


def _statistics(errors: pd.Series) -> tuple[float, ...]:
    sizes = errors.abs()
    return len(errors), sizes.median(), sizes.mean(), sizes.max(), errors.mean()
