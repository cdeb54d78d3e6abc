"""A battery's charge, the share of its regulation that moves it, and the limits on that regulation."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from functools import cached_property, lru_cache

from nemclear.clearing.case import Constraint, Penalties, Storage, Unit
from nemclear.clients.aemo.mms.selection import INTERVAL
from nemclear.clients.aemo.mms_cases.register import Registration
from nemclear.clients.aemo.mms_cases.rows import Row, iter_rows
from nemclear.clients.aemo.mms_cases.telemetry import REGULATION_BID_TYPES
from nemclear.clients.aemo.mms_cases.window import Window

_USAGE_FIELDS = {bid_type: f"{service}_usage" for service, bid_type in REGULATION_BID_TYPES.items()}


class Batteries:
    def __init__(self, window: Window) -> None:
        self._window = window

    def build_storage(self, time: datetime, unit: Registration, stored_mwh: float) -> Storage:
        details, stored_mwh, start = unit.details, max(stored_mwh, 0), time - INTERVAL
        fields = {
            "capacity_mwh": max(details.get("MAXSTORAGECAPACITY", 0), stored_mwh),
            "stored_mwh": stored_mwh,
            "charge_efficiency": min(details.get("STORAGEIMPORTEFFICIENCYFACTOR") or 1, 1),
            "discharge_efficiency": min(details.get("STORAGEEXPORTEFFICIENCYFACTOR") or 1, 1),
        }
        period = 2 * start.hour + start.minute // 30 + 1
        return Storage.parse(fields | self._usage.get((unit.region, period), {}), "a battery's storage")

    @cached_property
    def _usage(self) -> dict[tuple[str, float], Row]:
        """By region and half hour of the calendar day, from 1 to 48."""
        (table,) = self._window.read("FCAS_REGU_USAGE_FACTORS")
        usage: dict[tuple[str, float], Row] = {}
        for row in iter_rows(self._window.select_current(table, "REGIONID").dropna(subset="USAGE_FACTOR")):
            if field := _USAGE_FIELDS.get(row["BIDTYPE"]):
                usage.setdefault((row["REGIONID"], row["PERIODID"]), {})[field] = row["USAGE_FACTOR"]
        return usage


def build_regulation_limits(
    units: Iterable[Unit], telemetry: Mapping[str, Row], price_cap: float
) -> Iterator[Constraint]:
    """Limit the regulation of a battery's two sides together to the availability that AEMO published.

    There is a constraint only where the offers alone would allow more.
    """
    for unit in units:
        if unit.kind != "battery" or not (row := telemetry.get(unit.id)):
            continue
        for service, bid_type in REGULATION_BID_TYPES.items():
            offered_mw = sum(min(o.available_mw, sum(o.mw)) for o in unit.offers if o.service == service)
            if 0 <= (limit_mw := row.get(f"{bid_type}AVAILABILITY", offered_mw)) < offered_mw:
                yield _parse_limit(unit.id, service, limit_mw, Penalties().fcas_availability * price_cap)


@lru_cache(maxsize=512)
def _parse_limit(unit_id: str, service: str, limit_mw: float, violation_price: float) -> Constraint:
    fields = {"id": f"{unit_id} {service} limit", "sense": "<=", "rhs": limit_mw}
    return Constraint.parse(
        fields | {"unit_factors": {service: {unit_id: 1}}, "violation_price": violation_price}
    )
