"""What each unit is: its region, kind, loss factors and technology, as registered on the day."""

from typing import NamedTuple

import pandas as pd

from nemclear.clients.aemo.mms_cases.rows import Row, index_rows, iter_rows
from nemclear.clients.aemo.mms_cases.window import Window
from nemclear.clients.aemo.notes import FOR_RESERVE
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.formatting import format_names

_KINDS = {"GENERATOR": "generator", "LOAD": "load", "BIDIRECTIONAL": "battery"}
# The first word found in AEMO's description of the fuel decides.
_TECHNOLOGIES = {
    "SOLAR": "solar",
    "WIND": "wind",
    "HYDRO": "hydro",
    "BATTERY": "battery",
    "BLACK COAL": "black_coal",
    "BROWN COAL": "brown_coal",
    "BIO": "bioenergy",
    "BAGASSE": "bioenergy",
    "GAS": "gas",
    "ETHANE": "gas",
    "DIESEL": "liquid_fuel",
    "KEROSENE": "liquid_fuel",
}


class Registration(NamedTuple):
    """A battery has one loss factor for generation and another for load; other units' two are equal."""

    region: str
    kind: str
    semi_scheduled: bool
    connection_point: str
    loss_factor: float
    load_loss_factor: float
    technology: str
    participant: str
    details: Row


def read_register(window: Window) -> dict[str, Registration]:
    summary, details, allocations, sets = window.read("DUDETAILSUMMARY", "DUDETAIL", "DUALLOC", "GENUNITS")
    for column in ("DISPATCHTYPE", "REGIONID"):
        if summary[column].isna().all():
            raise InputError(window.describe_missing("DUDETAILSUMMARY", column, "no unit can be placed"))
    first = window.times[0]
    summary = summary[(summary["START_DATE"] < first) & ~(summary["END_DATE"] < first)]
    summary = summary.sort_values("START_DATE").drop_duplicates("DUID", keep="last")
    detail_of = index_rows(window.select_current(details, "DUID"), "DUID")
    technologies = _technologies(summary, window.select_current(allocations, "DUID"), sets)
    if sets["CO2E_ENERGY_SOURCE"].isna().all():
        consequence = "units' technologies are unknown, and wind is not told from solar"
        window.notes.append(window.describe_missing("GENUNITS", "CO2E_ENERGY_SOURCE", consequence))
    _note_batteries(summary[summary["DISPATCHTYPE"] == "BIDIRECTIONAL"], window)
    return {
        row["DUID"]: _registration(row, technologies.get(row["DUID"], ""), detail_of.get(row["DUID"], {}))
        for row in iter_rows(summary)
        if row.get("DISPATCHTYPE") in _KINDS and "REGIONID" in row
    }


def _note_batteries(batteries: pd.DataFrame, window: Window) -> None:
    if names := sorted(batteries.loc[batteries["SECONDARY_TLF"].isna(), "DUID"]):
        consequence = "a battery generates at the loss factor of its load"
        window.notes.append(
            window.describe_missing(
                "DUDETAILSUMMARY", f"SECONDARY_TLF for {format_names(names)}", consequence
            )
        )
    if len(batteries) and not window.has_rows("DUDETAIL"):
        consequence = "a battery counts as full and lossless"
        window.notes.append(FOR_RESERVE + window.describe_missing("DUDETAIL", "rows", consequence))


def _registration(row: Row, technology: str, details: Row) -> Registration:
    kind = "demand_response" if row.get("DISPATCHSUBTYPE") == "WDR" else _KINDS[row["DISPATCHTYPE"]]
    distribution = row.get("DISTRIBUTIONLOSSFACTOR") or 1
    primary = row.get("TRANSMISSIONLOSSFACTOR") or 1
    # A battery's secondary factor is that of its generation: its floor-priced bands refer to -1,000 by it.
    generation = (row.get("SECONDARY_TLF") or primary) if kind == "battery" else primary
    return Registration(
        region=row["REGIONID"],
        kind=kind,
        semi_scheduled=row.get("SCHEDULE_TYPE") == "SEMI-SCHEDULED",
        connection_point=row.get("CONNECTIONPOINTID", ""),
        loss_factor=generation * distribution,
        load_loss_factor=primary * distribution,
        technology=kind if kind in ("battery", "demand_response") else technology,
        participant=row.get("PARTICIPANTID", ""),
        details=details,
    )


def _technologies(summary: pd.DataFrame, allocations: pd.DataFrame, sets: pd.DataFrame) -> dict[str, str]:
    """Before June 2024 a battery was a generator and a load at one station; only the first has a fuel."""
    fuels = {row["GENSETID"]: _technology(row.get("CO2E_ENERGY_SOURCE", "")) for row in iter_rows(sets)}
    technologies = fuels | {
        row["DUID"]: fuel for row in iter_rows(allocations) if (fuel := fuels.get(row["GENSETID"]))
    }
    sited = [row for row in iter_rows(summary[["DUID", "STATIONID", "DISPATCHTYPE"]]) if len(row) == 3]
    storing = {
        row["STATIONID"]: fuel
        for row in sited
        if (fuel := technologies.get(row["DUID"])) in ("battery", "hydro")
    }
    for row in sited:
        if row["DISPATCHTYPE"] == "LOAD" and not technologies.get(row["DUID"]):
            technologies[row["DUID"]] = storing.get(row["STATIONID"], "")
    return technologies


def _technology(fuel: str) -> str:
    return next((name for word, name in _TECHNOLOGIES.items() if word in fuel), "other" if fuel else "")
