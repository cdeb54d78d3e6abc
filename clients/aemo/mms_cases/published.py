"""AEMO's own solution for an interval, by service."""

from collections.abc import Mapping
from math import nan
from typing import NamedTuple

from nemclear.clearing.case import ENERGY, Constraint
from nemclear.clients.aemo.mms.bid_types import FCAS_OF
from nemclear.clients.aemo.mms_cases.register import Registration
from nemclear.clients.aemo.mms_cases.rows import Row

RAW_PRICES = {"ROP": ENERGY} | {f"{bid_type}ROP": service for bid_type, service in FCAS_OF.items()}
PRICES = {"RRP": ENERGY} | {f"{bid_type}RRP": service for bid_type, service in FCAS_OF.items()}
ENABLEMENTS = {f"{bid_type}LOCALDISPATCH": service for bid_type, service in FCAS_OF.items()}
_TARGETS = {"TOTALCLEARED": ENERGY} | FCAS_OF


class Solution(NamedTuple):
    """Targets by unit and service, enablements by region and service, and flows by interconnector."""

    targets_mw: dict[tuple[str, str], float]
    enablements_mw: dict[tuple[str, str], float]
    flows_mw: dict[str, float]

    def compute_lhs(self, constraint: Constraint) -> float:
        """Not a number if any of its terms was not published."""
        by_unit, by_region = (
            sum(
                factor * mw.get((name, service), nan)
                for service, row in factors.items()
                for name, factor in row.items()
            )
            for factors, mw in (
                (constraint.unit_factors, self.targets_mw),
                (constraint.region_factors, self.enablements_mw),
            )
        )
        flows = constraint.flow_factors.items()
        return by_unit + by_region + sum(factor * self.flows_mw.get(name, nan) for name, factor in flows)


def build_published_solution(
    units: Mapping[str, Row],
    regions: Mapping[str, Row],
    links: Mapping[str, Row],
    register: Mapping[str, Registration],
) -> Solution:
    """A region's enablement is its units' total, where DISPATCHREGIONSUM does not state it."""
    targets_mw, enablements_mw = index_by_service(units, _TARGETS), index_by_service(regions, ENABLEMENTS)
    stated = {service for _, service in enablements_mw}
    for column, service in FCAS_OF.items():
        for name, row in () if service in stated else units.items():
            if column in row and name in register:
                key = register[name].region, service
                enablements_mw[key] = enablements_mw.get(key, 0) + row[column]
    return Solution(targets_mw, enablements_mw, index_by_id(links, "MWFLOW"))


def index_by_service(rows: Mapping[str, Row], columns: Mapping[str, str]) -> dict[tuple[str, str], float]:
    return {
        (name, service): row[c] for name, row in rows.items() for c, service in columns.items() if c in row
    }


def index_by_id(rows: Mapping[str, Row], column: str) -> dict[str, float]:
    return {name: row[column] for name, row in rows.items() if column in row}
