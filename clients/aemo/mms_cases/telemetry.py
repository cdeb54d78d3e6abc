"""How each unit began an interval, as far as DISPATCHLOAD or unit SCADA shows."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from functools import lru_cache

import pandas as pd

from nemclear.clearing.case import ENERGY, Offer
from nemclear.clients.aemo.mms_cases.register import Registration
from nemclear.clients.aemo.mms_cases.rows import Row, Timeline
from nemclear.clients.aemo.mms_cases.window import Window

# A fast-start profile lasts under an hour.
_PROFILE_SPAN = timedelta(hours=1)
REGULATION_BID_TYPES = {"raise_reg": "RAISEREG", "lower_reg": "LOWERREG"}

Offers = tuple[Offer, ...]


class Telemetry:
    """DISPATCHLOAD by interval and unit. SCADA gives an initial output where that is missing."""

    def __init__(self, window: Window) -> None:
        (table,) = window.read("DISPATCHLOAD", before=_PROFILE_SPAN, after=window.foresight)
        measured = table.loc[table["INITIALMW"].notna(), "SETTLEMENTDATE"].unique()
        if not set(measured) >= set(window.times):
            (scada,) = window.read("DISPATCH_UNIT_SCADA")
            table = _merge_scada(table, scada) if len(scada) else table
        self._rows = Timeline(table, "DUID")
        self._times = set(self._rows)

    def get_rows(self, time: datetime) -> Mapping[str, Row]:
        return self._rows[time] if time in self._times else {}

    def has_column(self, time: datetime, column: str) -> bool:
        return any(column in row for row in self.get_rows(time).values())

    def get_row(self, time: datetime, unit: str) -> Row:
        return self.get_rows(time).get(unit, {})


def _merge_scada(solutions: pd.DataFrame, scada: pd.DataFrame) -> pd.DataFrame:
    both = solutions.merge(scada, how="outer", on=["SETTLEMENTDATE", "DUID"])
    return both.assign(INITIALMW=both["INITIALMW"].fillna(both["SCADAVALUE"]))


def get_forecast_mw(row: Row) -> float | None:
    """A semi-scheduled unit's UIGF, which was published as its availability before it had a column."""
    mw = row.get("UIGF", row.get("AVAILABILITY"))
    return None if mw is None else max(mw, 0)


def infer_unit_fields(row: Row, unit: Registration, offers: Offers) -> tuple[Offers, Row]:
    """Return a unit's offers and telemetry. AEMO publishes only the telemetry's effect on the offers.

    `offers` itself is returned if the published ramp rates do not change it.
    """
    regulation = [
        REGULATION_BID_TYPES[offer.service] for offer in offers if offer.service in REGULATION_BID_TYPES
    ]
    lows = [row[column] for name in regulation if (column := f"{name}ENABLEMENTMIN") in row]
    highs = [row[column] for name in regulation if (column := f"{name}ENABLEMENTMAX") in row]
    fields: Row = {
        "agc_on": bool(row.get("AGCSTATUS", True)),
        "agc_min_mw": min(lows, default=None) or None,
        "agc_max_mw": max(highs, default=None) or None,
    }
    offers = _update_offers(offers, [_get_missing_rates(offer, row) for offer in offers])
    if unit.kind == "battery":
        # A battery's inferred SCADA rate is mostly far too low, and would hold back its regulation.
        return _apply_published_rates(offers, row), fields
    up, down = ("LOWERREG", "RAISEREG") if unit.kind == "load" else ("RAISEREG", "LOWERREG")
    fields["scada_ramp_up_mw_per_hour"] = _infer_scada_rate(row, "RAMPUPRATE", up)
    fields["scada_ramp_down_mw_per_hour"] = _infer_scada_rate(row, "RAMPDOWNRATE", down)
    return offers, fields


def _update_offers(offers: Offers, updates: Sequence[Row]) -> Offers:
    """Return `offers` with one dict of new field values applied to each."""
    if not any(updates):
        return offers
    return tuple(
        _replace_fields(offer, **update) if update else offer
        for offer, update in zip(offers, updates, strict=True)
    )


@lru_cache(maxsize=2048)
def _replace_fields(offer: Offer, **fields: float) -> Offer:
    """Cached so that an offer is the same object for as long as its published values are the same."""
    return offer.replace(**fields)


def _get_rate_fields(offer: Offer) -> dict[str, str]:
    """Return the field of an energy offer that each published rate stands for. Charging less is a rise."""
    up, down = "ramp_up_mw_per_hour", "ramp_down_mw_per_hour"
    rising, falling = (down, up) if offer.side == "load" else (up, down)
    return {"RAMPUPRATE": rising, "RAMPDOWNRATE": falling}


def _get_missing_rates(offer: Offer, row: Row) -> Row:
    """Extracts such as nempy's leave the ramp rates out of the bids."""
    if offer.service != ENERGY or None not in (offer.ramp_up_mw_per_hour, offer.ramp_down_mw_per_hour):
        return {}
    fields = _get_rate_fields(offer).items()
    return {field: row[rate] for rate, field in fields if rate in row and getattr(offer, field) is None}


def _apply_published_rates(offers: Offers, row: Row) -> Offers:
    """A published rate that is below both sides' offers came from SCADA, and limits the energy target."""
    for rate in row.keys() & {"RAMPUPRATE", "RAMPDOWNRATE"}:
        offered = [getattr(o, _get_rate_fields(o)[rate]) for o in offers if o.service == ENERGY]
        if 0 < row[rate] < min(offered, default=0):
            updates = [{_get_rate_fields(o)[rate]: row[rate]} if o.service == ENERGY else {} for o in offers]
            offers = _update_offers(offers, updates)
    return offers


def _infer_scada_rate(row: Row, rate: str, regulation: str) -> float | None:
    """Return its lower bound: it capped both the published `rate` and the regulation available."""
    if rate not in row:
        return None
    return max(row[rate], 12 * row.get(f"{regulation}AVAILABILITY", 0), 0) or None
