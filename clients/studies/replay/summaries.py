"""A replay's tables for people to read, in the terminal and in the report."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from nemclear.clearing.case import ENERGY
from nemclear.clients.studies.replay.result import ALL, ReplayResult, reserve_summary
from nemclear.ordc.base.formatting import format_names

_HEADINGS = {
    "service": "Service",
    "region": "Region",
    "prices": "Prices compared",
    "median_abs_error": "Median absolute error",
    "mean_abs_error": "Mean absolute error",
    "max_abs_error": "Largest error",
    "mean_error": "Mean error",
    "missed_spike": "Spikes missed",
    "false_floor": "False floor prices",
    "quantity": "Quantity",
    "values": "Values compared",
    "mean_abs_error_mw": "Mean absolute error",
    "max_abs_error_mw": "Largest error",
    "mean_price": "Mean price, $/MWh",
    "max_price": "Highest price, $/MWh",
    "mean_cleared_mw": "Mean bought, MW",
    "cost": "Cost, $",
    "lack_of_reserve_intervals": "Intervals lacking reserve",
    "participant": "Participant",
    "shortfalls": "Shortfalls",
    "shortfall_mw": "Largest, MW",
    "refund": "Refunded, $",
    "approximation": "Approximation",
    "intervals": "Intervals",
    "name": "What",
    "cause": "Cause",
}
_QUANTITIES = {
    "target": "Units' energy targets",
    "enablement": "Units' FCAS enablements",
    "regional_enablement": "Regions' FCAS enablements",
    "flow": "Interconnector flows",
    "loss": "Interconnector losses",
}
_BASES = {
    "ROP": "Raw prices are compared with AEMO's ROP.",
    "RRP": "Where the files have no ROP, final prices are compared with AEMO's RRP.",
}
# A note that ends by naming what it concerns, as in "... are left out: A, B and 3 more."
_ENDS_WITH_NAMES = re.compile(r"(?P<lead>.*): (?P<names>\S+(?:, \S+)*)(?P<more> and [\d,]+ more)?\.")
_FETCH_TABLE = re.compile(
    r" `(?P<days>nemclear fetch [^`]*?)(?P<table> --table \w+)(?P<out>[^`]*)` gets it\."
)


class Summary(NamedTuple):
    title: str
    table: pd.DataFrame


def headed(frame: pd.DataFrame) -> pd.DataFrame:
    """A summary with headings for people to read."""
    return frame.rename(columns=_HEADINGS)


def basis_note(replay: ReplayResult) -> str:
    """Which of AEMO's prices the errors are measured from. Blank if none."""
    bases = set(replay.tables["comparison"].get("basis", ()))
    return " ".join(sentence for basis, sentence in _BASES.items() if basis in bases)


def error_summaries(replay: ReplayResult) -> list[Summary]:
    """Those that have any rows."""
    fcas = replay.errors[replay.errors["service"] != ENERGY]
    by_region = fcas.pivot_table("mean_abs_error", "service", "region", sort=False).rename(
        columns={ALL: "All"}
    )
    quantities = replay.quantity_errors
    summaries = [
        Summary("Energy prices less AEMO's, $/MWh", headed(_energy_errors(replay))),
        Summary(
            "Mean absolute error of FCAS prices, $/MWh", headed(by_region.rename(_service_name).reset_index())
        ),
        Summary("Quantities less AEMO's, MW", headed(quantities.replace({"quantity": _QUANTITIES}))),
    ]
    return [summary for summary in summaries if len(summary.table)]


def reserve_summaries(replay: ReplayResult) -> list[Summary]:
    """Those that have any rows."""
    summaries = [Summary("Operating reserve", headed(reserve_summary(replay)))]
    if len(shortfalls := replay.tables.get("shortfalls", pd.DataFrame())):
        charged = shortfalls.assign(refund=shortfalls["refund"].where(shortfalls["exemption"] == "", 0))
        table = charged.groupby("participant", as_index=False).agg(
            shortfalls=("unit", "size"), shortfall_mw=("shortfall_mw", "max"), refund=("refund", "sum")
        )
        table = table.sort_values(["refund", "shortfalls"], ascending=False)
        summaries.append(Summary("Shortfalls against reserve obligations", headed(table)))
    return [summary for summary in summaries if len(summary.table)]


def condensed_approximations(replay: ReplayResult) -> pd.DataFrame:
    rows = condensed(replay.approximations.itertuples(index=False))
    counted = [(note, min(count, replay.cleared_intervals)) for note, count in rows]
    return pd.DataFrame(counted, columns=["approximation", "intervals"])


def condensed(counted_notes: Iterable[tuple[Any, ...]]) -> list[tuple[str, int]]:
    """Notes that differ only in what they name are joined into one, and so are their commands to fetch."""
    groups: dict[str, list[tuple[re.Match[str] | None, str, int]]] = {}
    for note, count in counted_notes:
        text = _FETCH_TABLE.sub("", note)
        found = _ENDS_WITH_NAMES.fullmatch(text)
        groups.setdefault(found["lead"] if found else text, []).append((found, text, count))
    rows = []
    for lead, notes in groups.items():
        named = [found for found, _, _ in notes if found]
        names = sorted({name for found in named for name in found["names"].split(", ")})
        joined = (
            f"{', '.join(names[:5])} and others" if any(f["more"] for f in named) else format_names(names)
        )
        count = sum(count for _, _, count in notes)
        rows.append((notes[0][1] if len(notes) == 1 else f"{lead}: {joined}.", count))
    return rows


def fetch_advice(notes: Iterable[str]) -> list[str]:
    """The commands that `condensed` leaves out, with all the tables of a span in one."""
    tables: dict[tuple[str, str], dict[str, None]] = {}
    for found in map(_FETCH_TABLE.search, notes):
        if found:
            tables.setdefault((found["days"], found["out"]), {})[found["table"]] = None
    return [
        f"`{days}{''.join(names)}{out}` gets AEMO's own files of the tables above."
        for (days, out), names in tables.items()
    ]


def _energy_errors(replay: ReplayResult) -> pd.DataFrame:
    errors = replay.errors[replay.errors["service"] == ENERGY].drop(columns="service")
    verdicts = replay.tables["verdicts"]
    for kind in ("missed_spike", "false_floor") if len(errors) else ():
        regions = verdicts.loc[verdicts["verdict"] == kind, "region"]
        counts = {**regions.value_counts().to_dict(), ALL: len(regions)}
        errors[kind] = [counts.get(region, 0) for region in errors["region"]]
    return errors.replace({"region": {ALL: "All"}})


def _service_name(service: str) -> str:
    """Such as "Raise 6 s" and "Lower regulation"."""
    words = service.replace("_reg", " regulation").replace("_", " ")
    return re.sub(r"(\d)(?=[a-z])", r"\1 ", words).capitalize()
