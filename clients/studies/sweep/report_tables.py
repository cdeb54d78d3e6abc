"""The sections of a sweep's report that are mostly tables."""

from collections.abc import Mapping

import pandas as pd

from nemclear.clearing.sweep.accounts import CONSUMERS, RESIDUES
from nemclear.clients.report.page import Report
from nemclear.clients.studies.sweep import charts
from nemclear.clients.studies.sweep.result import SweepResult
from nemclear.clients.studies.sweep.study import SweepStudy, responds
from nemclear.clients.studies.sweep.words import in_a_sentence
from nemclear.ordc.base.formatting import format_count

_LOR2 = "Intervals in LOR2 or worse"
_REGIONAL = {
    "region": "Region",
    "reserve_price": "Mean reserve price, $/MWh",
    "reserve_cost": "Cost of reserve, $",
    "energy_price_change": "Energy price change, $/MWh",
    "consumer_cost_change": "Consumer cost change, $",
    "lor2": _LOR2,
    "net_benefit": "Net benefit, $",
}
_COSTS = {
    "name": "Variant",
    "reserve_cost": "Cost of reserve, $",
    "consumer_cost_change": "Consumer cost change, $",
    "price_adder_cost": "Cost of an ERCOT adder instead, $",
}
_BENEFITS = {
    "name": "Variant",
    "lor2": _LOR2,
    "unserved_avoided_value": "Unserved energy avoided, $",
    "emergency_reserve_avoided_value": "Emergency reserve avoided, $",
    "resource_cost": "Resource cost, $",
    "net_benefit": "Net benefit, $",
}
_TRANSFERS = {
    "energy": "Energy",
    "services": "FCAS and reserve sold",
    "charges": "Charges for them",
    "refunds": "Refunds",
    "amount": "Net gain",
}
_PLANS = {"run": "Comes online", "standby": "Stands by", "hold": "Holds charge"}
_ROWS = 12


def by_region(report: Report, result: SweepResult, names: Mapping[int, str]) -> None:
    report.add_section("By region")
    report.add_text(
        "Changes are against no reserve market. An arrow runs from without the market to with it."
    )
    ranks = (
        ("Middling", "Least", "Most") if len(names) == 3 else ("Most", "Least") if len(names) == 2 else ("",)
    )
    for (variant, name), rank in zip(names.items(), ranks, strict=True):
        caption = f"{rank} cost to consumers: {in_a_sentence(name)}." if rank else ""
        report.add_table(_shown(result.regions[result.regions["variant"] == variant], _REGIONAL), caption)


def by_variant(report: Report, study: SweepStudy, result: SweepResult) -> None:
    costs, benefits = dict(_COSTS), dict(_BENEFITS)
    if responds(study):
        costs["fixed_offers_reserve_cost"] = "Cost of reserve with offers fixed, $"
        benefits["fixed_offers_net_benefit"] = "Net benefit with offers fixed, $"
    report.add_section("What each variant costs")
    caption = "The ERCOT adder is a yardstick: a scarcity price added after dispatch, which moves no plant."
    report.add_table(_shown(result.summary, costs), caption)
    report.add_section("What each variant buys")
    report.add_table(
        _shown(result.summary, benefits), "Intervals are added over regions, without the market → with it."
    )


def who_gains(report: Report, result: SweepResult, variant: int) -> None:
    report.add_section("Who pays and who gains")
    own, name = result.transfers[result.transfers["variant"] == variant], result.summary["name"][variant]
    if own.empty:
        report.add_text(f"{name}: nobody, since no payment changed.")
        return
    report.add_text(f"{name}. These are transfers, in dollars, and they sum to zero. A payment is negative.")
    by_kind = own.groupby("technology")[list(_TRANSFERS)].sum().sort_values("amount")
    by_kind = by_kind.rename(index=charts.words, columns=_TRANSFERS)
    parts = by_kind.drop(columns="Net gain")
    report.add_figure(
        charts.transfers(parts.loc[:, parts.any()]), "Consumers' energy is the change in their energy bill."
    )
    report.add_table(
        by_kind.rename_axis("Party").reset_index(), "Residues are what the market keeps between regions."
    )
    holders = (
        own[~own["technology"].isin([CONSUMERS, RESIDUES])].groupby("participant")[list(_TRANSFERS)].sum()
    )
    largest = holders.loc[holders["amount"].abs().nlargest(_ROWS).index].sort_values(
        "amount", ascending=False
    )
    report.add_table(
        largest.reset_index().rename(columns=_TRANSFERS | {"participant": "Participant"}),
        "Those most affected.",
    )
    causers = result.causers[result.causers["variant"] == variant]
    if len(causers):
        shares = causers.pivot_table("amount", "group", "component", "sum", fill_value=0)
        shares = shares.rename(index=charts.words).rename_axis("causer_group").reset_index()
        report.add_table(shares.rename(columns=charts.words), "Who is charged for each part of the curve.")


def response(report: Report, result: SweepResult, variant: int) -> None:
    report.add_section("How plant responds")
    name = result.summary["name"][variant]
    entries, left_out = (table[table["variant"] == variant] for table in (result.entries, result.left_out))
    if entries.empty:
        report.add_text(f"{name}: no plant responded.")
    else:
        shown = entries.nlargest(2 * _ROWS, "profit").drop(columns="variant")
        shown = shown.assign(plan=shown["plan"].map(_PLANS)).set_axis(
            ["Unit", "Plan", "From", "To", "Profit, $"], axis=1
        )
        report.add_table(
            shown, f"{name}: {format_count(len(entries), 'plan')}, by profit at the prices that follow."
        )
    if len(left_out):
        report.add_text(
            f"Left out: {format_count(len(left_out), 'plan')} "
            f"of {format_count(left_out['unit'].nunique(), 'unit')} "
            "that would have paid with no reserve market. History did not take them, which is evidence "
            "that it could not. The left_out table lists them."
        )


def what_happened(report: Report, result: SweepResult, variant: int) -> None:
    own = result.regions[(result.regions["variant"] == variant) & (result.regions["outturn_intervals"] > 0)]
    if len(own):
        report.add_section("What then happened")
        columns = {
            "region": "Region",
            "outturn_intervals": "Intervals checked",
            "baseline_reserve_exceeded_intervals": "Exceeded without the market",
            "reserve_exceeded_intervals": "Exceeded with it",
        }
        caption = (
            "How often the net forecast error that followed was more than the reserve left after the ramp."
        )
        report.add_table(
            own[list(columns)].rename(columns=columns), f"{result.summary['name'][variant]}. {caption}"
        )


def _shown(table: pd.DataFrame, columns: Mapping[str, str]) -> pd.DataFrame:
    before, after = (table[f"{p}lor2_intervals"] + table[f"{p}lor3_intervals"] for p in ("baseline_", ""))
    arrows = [
        "" if pd.isna(new) else f"{old:,.0f} → {new:,.0f}" for old, new in zip(before, after, strict=True)
    ]
    return table.assign(lor2=arrows)[list(columns)].rename(columns=dict(columns))
