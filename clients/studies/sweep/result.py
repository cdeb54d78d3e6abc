"""A finished sweep's tables."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd
from pydantic import JsonValue

from nemclear.clearing.sweep.changes import select_setting
from nemclear.clearing.sweep.grid import Grid, expand_grid, format_setting_value
from nemclear.clients.aemo.notes import INTERVALS_MISSING, rank_notes
from nemclear.clients.batch.parts import Part, build_failure_table, read_combined
from nemclear.clients.notebook import layout
from nemclear.clients.studies.replay.summaries import condensed, fetch_advice
from nemclear.clients.studies.sweep import charts
from nemclear.clients.studies.sweep.answer import conclusion, other_warnings
from nemclear.clients.studies.sweep.outturn import outturn
from nemclear.clients.studies.sweep.study import SweepStudy, responds
from nemclear.clients.studies.sweep.totals import added, measures, total_over, with_revenue_change
from nemclear.clients.studies.sweep.trust import trust_table, trust_warnings
from nemclear.clients.studies.sweep.words import variant_names
from nemclear.clients.studies.sweep.work import PLAN_COLUMNS
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.described import described
from nemclear.ordc.base.errors import InputError, NemclearError
from nemclear.ordc.base.formatting import format_count

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE_NAMES = (
    *("summary", "regions", "units", "technologies", "causers", "payers", "transfers", "trust"),
    *("entries", "left_out", "failures"),
)
_TRANSFER_PARTS = ["energy", "services", "charges", "refunds"]
_HEADLINE = ["name", "reserve_price", "reserve_cost", "consumer_cost_change", "net_benefit"]
_WITHOUT_RESPONSE = [
    *("reserve_cost", "consumer_cost_change", "lor2_intervals", "lor3_intervals"),
    *("expected_unserved_avoided_mwh", "emergency_reserve_avoided_mwh", "net_benefit"),
]


@described
class SweepResult:
    """A sweep's answer, and its dataframes. In each, `variant` numbers the rows of `summary`."""

    failures: pd.DataFrame
    """What did not clear, and why. The totals leave it out."""
    variants: pd.DataFrame
    """Each variant's settings."""
    summary: pd.DataFrame
    """Each variant's settings, name and measures."""
    regions: pd.DataFrame
    """The measures by region."""
    units: pd.DataFrame
    """Each unit's revenue, before charges."""
    technologies: pd.DataFrame
    """Each technology's revenue, before charges."""
    payers: pd.DataFrame
    """Each payer's share of the cost of reserve."""
    causers: pd.DataFrame
    """Each causer group's share of the cost of reserve."""
    transfers: pd.DataFrame
    """What each participant gains or loses, by technology. With consumers and residues, the sum is 0."""
    entries: pd.DataFrame
    """The plans by which plant responded, and their profits."""
    left_out: pd.DataFrame
    """Plans that would have paid with no reserve market, and so evidently could not be followed."""
    response: pd.DataFrame
    """The plant that was allowed to come online."""
    trust: pd.DataFrame
    """The share of each headline figure whose baseline is far from AEMO's, or unchecked."""
    approximations: tuple[str, ...]
    """Where the cases depart from what AEMO solved."""
    warnings: tuple[str, ...]
    """Why the figures may not be trusted. Read these first."""
    conclusion: tuple[str, ...]
    """The answer, in a few sentences."""

    def __init__(self, study: SweepStudy, parts: Sequence[Part], keep_in_memory: bool) -> None:
        self.failures = build_failure_table(
            dict.fromkeys(failure for part in parts for failure in part.failures)
        )
        if (sums := total_over(parts, "region_sums")).empty:
            first, error = (
                self.failures.iloc[0],
                InputError if self.failures["bad_input"].all() else NemclearError,
            )
            raise error(f"nothing cleared: {first['name']}: {first['cause']}")
        self.variants = _variant_table(study.grid)
        summary, regions = _measures(study, parts, sums)
        self.summary = self.variants.assign(name=variant_names(study.grid)).merge(
            summary, on="variant", how="left"
        )
        self.summary["intervals"] = self.summary["intervals"].fillna(0).astype(int)
        self.regions = regions
        self.units = with_revenue_change(total_over(parts, "units"))
        self.technologies = added(self.units, ["variant", "technology"])
        self.payers = total_over(parts, "payers").astype({"variant": int, "amount": float}).round(2)
        self.causers = added(self.payers, ["variant", "region", "component", "group"]).round(2)
        self.transfers = _transfers(parts)
        self.entries = _plans(parts, "entries")
        self.left_out = _plans(parts, "left_out")
        self.response = _largest_rows(read_combined(parts, "response"))
        self.trust = trust_table(parts)
        notes = Counter(rank_notes(read_combined(parts, "approximations").get("approximation", ())))
        self.approximations = (*(note for note, _ in condensed(notes.items())), *fetch_advice(notes))
        minutes = read_combined(parts, "outlook").groupby("interval_end")["interval_minutes"].max()
        self.warnings = (
            *(note for note in notes if note.startswith(INTERVALS_MISSING)),
            *trust_warnings(self.trust, parts, bool(study.history), self.approximations),
            *other_warnings(study, parts, sums, self.failures),
        )
        self.conclusion = conclusion(study, minutes, self.summary, self.regions, self.entries)
        self._parts, self._study = parts, study
        self._held = list(self._read_intervals()) if keep_in_memory else None

    def __repr__(self) -> str:
        return layout.format_text_summary(
            f"SweepResult: {self._title()}", self.conclusion, self.warnings, self.tables
        )

    def _repr_html_(self) -> str:
        shown = {"Variants": self.summary[_HEADLINE], "Failures": self.failures}
        return layout.format_html_summary(self._title(), shown, self.warnings, self.conclusion, self.tables)

    def _title(self) -> str:
        intervals = format_count(self.summary["intervals"].max(), "interval")
        return f"{self._study.title}, {format_count(len(self.summary), 'variant')} of {intervals}"

    def plot(self, table: str | None = None) -> "Figure":
        """A chart, as a matplotlib figure. It needs the `report` extra.

        Args:
            table: "summary" charts costs and benefit against each setting that varies, and is the default
                if any does. "intervals" charts prices through time, and "transfers" who gains, both for
                the variant of middling cost to consumers.
        """
        ranked = self.summary.dropna(subset="consumer_cost").sort_values("consumer_cost_change")
        variant, name = ranked.iloc[len(ranked) // 2][["variant", "name"]]
        varied = [setting for setting, values in self._study.grid.items() if len(values) > 1]

        def through_time() -> "Figure":
            rows = self.select_intervals(lambda frame: frame[frame["variant"] == variant])
            return charts.over_time(rows, {variant: name}, ["energy_price", "reserve_price"])

        def gains() -> "Figure":
            own = self.transfers[self.transfers["variant"] == variant]
            return charts.transfers(own.groupby("technology")[_TRANSFER_PARTS].sum())

        sensitivity = {"summary": lambda: charts.sensitivity(ranked, varied)} if varied else {}
        return layout.draw_named_chart({**sensitivity, "intervals": through_time, "transfers": gains}, table)

    @cached_property
    def intervals(self) -> pd.DataFrame:
        """Every interval of every variant, by region. It is read from disk when first used."""
        return self.select_intervals(lambda frame: frame)

    @checked
    def select_intervals(self, choose: Callable[[pd.DataFrame], pd.DataFrame]) -> pd.DataFrame:
        """A part of `intervals`, for a study too long to hold whole.

        Args:
            choose: A function that is given each stretch of `intervals`, and returns the rows to keep.
        """
        chosen = pd.concat(map(choose, self._held or self._read_intervals()))
        return chosen.sort_values(["interval_end", "variant"], kind="stable", ignore_index=True)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table of results but `intervals`, by name."""
        return {name: getattr(self, name) for name in TABLE_NAMES}

    def _read_intervals(self) -> Iterator[pd.DataFrame]:
        return (frame for part in self._parts if len(frame := part.table("intervals")))


def _measures(study: SweepStudy, parts: Sequence[Part], sums: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """By variant, and then by variant and region."""
    own = (select_setting(changes, "horizon_minutes").get("") for changes in expand_grid(study.grid))
    happened = outturn(
        parts, {n: minutes for n, minutes in enumerate(own) if isinstance(minutes, int | float)}
    )
    for keys in (["variant"], ["variant", "region"]):
        table = measures(sums, keys).merge(added(happened, keys), how="left")
        if responds(study):
            fixed = measures(total_over(parts, "fixed_offers_sums"), keys).set_index(keys)[_WITHOUT_RESPONSE]
            table = table.join(fixed.add_prefix("fixed_offers_"), on=keys)
        yield table


def _transfers(parts: Sequence[Part]) -> pd.DataFrame:
    table = total_over(parts, "transfers").astype({"variant": int} | dict.fromkeys(_TRANSFER_PARTS, float))
    return table.assign(amount=table[_TRANSFER_PARTS].sum(axis=1)).round(2)


def _plans(parts: Sequence[Part], name: str) -> pd.DataFrame:
    table = read_combined(parts, name).reindex(columns=PLAN_COLUMNS)
    return table.sort_values(["variant", "first_interval_end", "unit"], ignore_index=True)


def _largest_rows(response: pd.DataFrame) -> pd.DataFrame:
    """Each day of history gives its own table."""
    if response.empty:
        return response
    return response.sort_values(["unit", "max_mw"]).drop_duplicates("unit", keep="last", ignore_index=True)


def _variant_table(grid: Grid) -> pd.DataFrame:
    variants = expand_grid(grid)
    columns = {name: _column([changes[name] for changes in variants]) for name in grid}
    return pd.DataFrame({"variant": range(len(variants))} | columns)


def _column(values: Sequence[JsonValue]) -> Sequence[object]:
    """A column holds one kind of value, so a mixture becomes text."""
    kinds = {float if type(value) is int else type(value) for value in values}
    return values if kinds in ({float}, {bool}) else [format_setting_value(value) for value in values]
