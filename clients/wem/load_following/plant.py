"""The plant that is online at a load."""

from collections.abc import Sequence
from functools import partial

import pandas as pd
from pydantic import Field

from nemclear.clearing.wem.sizing.plant import Plant, check_minimum_load, select_online_units
from nemclear.clients.io.tables.reader import TableSource
from nemclear.clients.io.tables.rows import read_rows
from nemclear.clients.wem.load_following import charts
from nemclear.clients.wem.load_following.result import (
    LoadFollowingResult,
    ReportSection,
    name_source_in_errors,
)
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.frozen import Frozen, NonNegative, Positive


class PlantOptions(Frozen):
    """The lowest of `load_mw` is checked as the minimum load."""

    load_mw: tuple[Positive, ...] = Field(min_length=1)
    requirement_mw: NonNegative
    spinning_reserve_mw: NonNegative | None = None


@checked
def find_plant_online(
    fleet: TableSource,
    *,
    load_mw: Sequence[float] | None = None,
    requirement_mw: float | None = None,
    spinning_reserve_mw: float | None = None,
) -> LoadFollowingResult:
    """Commit load following, then follow the merit order to each load.

    Args:
        fleet: A table of `unit, role, max_mw` and more, in merit order, as a path or a dataframe.
        load_mw: The loads to meet, which must be given. The lowest is checked as the minimum load.
        requirement_mw: The load following to hold each way, which must be given.
        spinning_reserve_mw: What is held at minimum load. By default, 70% of the largest unit's output.
    """
    arguments = {
        "load_mw": load_mw,
        "requirement_mw": requirement_mw,
        "spinning_reserve_mw": spinning_reserve_mw,
    }
    options = PlantOptions.parse({name: value for name, value in arguments.items() if value is not None})
    plants = read_rows(fleet, Plant)
    with name_source_in_errors(fleet):
        online = pd.DataFrame(
            {"load_mw": load, **unit.model_dump()}
            for load in sorted(set(options.load_mw))
            for unit in select_online_units(plants, load, options.requirement_mw)
        )
        conflict = check_minimum_load(
            plants, min(options.load_mw), options.requirement_mw, options.spinning_reserve_mw
        )
    summed = online.assign(units=1, load_following_mw=online["output_mw"] * online["follows_load"])
    columns = ["units", "capacity_mw", "output_mw", "load_following_mw", "inertia_mws"]
    totals = summed.groupby("load_mw")[columns].sum().reset_index()
    notes = [
        f"At {load:g} MW of load, the units that must run make {output:g} MW."
        for load, output in zip(totals["load_mw"], totals["output_mw"], strict=True)
        if output > load + 1e-6
    ]
    if conflict.excess_mw > 0:
        notes.append(
            f"At minimum load, full intermittent output would be {conflict.excess_mw:.4g} MW too much."
        )
    tables = {"online_totals": totals, "minimum_load": pd.DataFrame([conflict]), "online": online}
    sections = [
        ReportSection(
            "Totals",
            f"With {options.requirement_mw:g} MW of load following.",
            "online_totals",
            partial(charts.plot_plant_online, online),
            summary=True,
        ),
        ReportSection("Minimum load", "An excess above zero is a conflict.", "minimum_load", summary=True),
        ReportSection("Units", "In the order in which they start.", "online"),
    ]
    return LoadFollowingResult("Plant online", tables, sections, notes)
