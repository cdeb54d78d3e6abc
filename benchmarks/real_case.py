"""The real dispatch case, as the benchmarks use it."""

import os
from pathlib import Path

from nemclear.clearing.case import Case
from nemclear.clients.aemo.case_file import read_case_file

DATA = Path(os.environ.get("NEMCLEAR_DATA", Path(__file__).parents[2] / "shared" / "data"))
CASE_FILE = DATA / "nemde" / "NEMSPDOutputs_2019011009700.loaded"


def real_case() -> Case:
    return read_case_file(CASE_FILE).case


def with_five_curves(case: Case) -> Case:
    """Ramps of 12% of demand and errors of 6%, which give reserve a price in most regions."""
    regions = {
        region.id: {
            "expected_ramp_mw": 0.12 * region.demand_mw,
            "uncertainty": {"load": {"sigma_mw": 0.06 * region.demand_mw}},
        }
        for region in case.regions
    }
    return case.replace(reserve={"regions": regions})


def multiplied(case: Case, times: int) -> Case:
    """The same regions with copies of every unit and constraint, and demand and links to match."""
    data = case.model_dump()

    def scaled(values, factor=times):
        return {name: value * factor for name, value in values.items()}

    def copy_of(row, number):
        return row | {
            "id": f"{row['id']}/{number}",
            "unit_factors": {
                service: {f"{unit}/{number}": factor for unit, factor in factors.items()}
                for service, factors in row["unit_factors"].items()
            },
            "region_factors": {name: scaled(each, 1 / times) for name, each in row["region_factors"].items()},
            "flow_factors": scaled(row["flow_factors"], 1 / times),
        }

    data["units"] = [unit | {"id": f"{unit['id']}/{n}"} for n in range(times) for unit in data["units"]]
    data["constraints"] = [copy_of(row, n) for n in range(times) for row in data["constraints"]]
    for region in data["regions"]:
        region["demand_mw"] *= times
    for link in data["interconnectors"]:
        for part in filter(None, (link, link["losses"], link["forward_offer"], link["reverse_offer"])):
            for name, value in part.items():
                if "mw" in name and value is not None:
                    part[name] = (
                        [each * times for each in value] if isinstance(value, tuple) else value * times
                    )
    return Case.parse(data)


def replicate_market(case: Case, copy_count: int, link_mw: float = 0) -> Case:
    """Return copies of every region, link, unit and constraint. Links of `link_mw` chain the copies."""
    data = case.model_dump()
    tables = ("regions", "interconnectors", "units", "constraints", "customers")
    ids = {row["id"] for table in tables for row in data[table]}

    def rename(value, suffix):
        if isinstance(value, dict):
            return {rename(key, suffix): rename(item, suffix) for key, item in value.items()}
        if isinstance(value, tuple):
            return [rename(item, suffix) for item in value]
        return value + suffix if isinstance(value, str) and value in ids else value

    for table in tables:
        data[table] = [rename(row, f"/{index}") for index in range(copy_count) for row in data[table]]
    region = case.regions[0].id
    data["interconnectors"] += [
        {
            "id": f"link/{index}",
            "from_region": f"{region}/{index - 1}",
            "to_region": f"{region}/{index}",
            "min_mw": -link_mw,
            "max_mw": link_mw,
        }
        for index in range(1, copy_count if link_mw else 0)
    ]
    return Case.parse(data)
