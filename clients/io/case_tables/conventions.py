"""Converts the columns whose meaning under AEMO's or nempy's name differs from nemclear's."""

import logging
from collections.abc import Iterable
from dataclasses import replace

from nemclear.clearing.case import ENERGY, SERVICES, Case, Offer, Unit
from nemclear.clients.io.case_tables.schema import DISTRIBUTION_FACTOR, VALUE_ALIASES
from nemclear.clients.io.tables.columns import normalize_name
from nemclear.clients.io.tables.reader import Table
from nemclear.clients.io.tables.rows import match_choice

_RAMP_COLUMNS = ("ramp_up_mw_per_hour", "ramp_down_mw_per_hour")
_log = logging.getLogger(__name__)


def convert_conventions(table: Table) -> Table:
    """Return `table` with canonical values such as raise_6s, and with null for AEMO's placeholder zeros."""
    _reject_ambiguous_columns(table)
    frame, notes = table.frame.copy(), list(table.notes)
    for column, aliases in VALUE_ALIASES.items():
        if column in frame:
            choices, texts = list(SERVICES) if column == "service" else [], frame[column].dropna().unique()
            values = {text: match_choice(aliases.get(normalize_name(text), text), choices) for text in texts}
            frame[column] = frame[column].map(values)
    is_energy = frame["service"].fillna(ENERGY) == ENERGY if "service" in frame else True
    for column in (column for column in table.headings if _has_alias_heading(table, column)):
        # AEMO writes zero where a column does not apply to the row.
        if column in _RAMP_COLUMNS:
            frame[column] = frame[column].where(is_energy | (frame[column] != 0))
        elif column.startswith("trapezium_"):
            frame[column] = frame[column].mask(is_energy & (frame[column] == 0))
        elif _has_heading(table, column, "FIXEDLOAD") and (frame[column] == 0).any():
            frame[column] = frame[column].mask(frame[column] == 0)
            notes.append("read a FIXEDLOAD of 0 as no fixed loading, as AEMO does")
        elif _has_heading(table, column, "TOTALDEMAND"):
            notes.append("read TOTALDEMAND as fixed demand, though it includes interconnector losses")
    if DISTRIBUTION_FACTOR in frame:
        transmission_factor = frame["loss_factor"].fillna(1) if "loss_factor" in frame else 1
        frame["loss_factor"] = transmission_factor * frame.pop(DISTRIBUTION_FACTOR).fillna(1)
    return replace(table, frame=frame, notes=tuple(notes))


def is_side_implied(table: Table, unit_kind: str, service: str, side: str) -> bool:
    """Return whether `side` is redundant. AEMO and nempy give every bid one, and a case only a battery's."""
    if not _has_alias_heading(table, "side") or service not in SERVICES:
        return False
    if SERVICES[service].kind not in ("energy", "regulation"):
        return True
    return unit_kind != "battery" and normalize_name(side) == (
        "load" if unit_kind == "load" else "generation"
    )


def refer_prices_to_node(case: Case, offer_tables: Iterable[Table]) -> Case:
    """Return `case` with AEMO's and nempy's energy prices referred from the connection point to the node."""
    tables = [
        t for t in offer_tables if any(_has_heading(t, "price_1", name) for name in ("PRICEBAND1", "1"))
    ]
    bidder_ids = {unit_id for table in tables for unit_id in table.frame["unit"]}
    units = [_refer_offers(u, case) if u.id in bidder_ids and u.loss_factor != 1 else u for u in case.units]
    if not any(unit.id in bidder_ids and unit.loss_factor != 1 for unit in units):
        return case
    _log.warning("%s: divided energy prices by loss factors, to refer them to the node.", tables[0].source)
    return case.replace(units=units)


def _refer_offers(unit: Unit, case: Case) -> Unit:
    def refer_offer(offer: Offer) -> Offer:
        # NEMDE works in whole cents, within the floor and the cap.
        prices = (round(price / unit.loss_factor, 2) for price in offer.prices)
        return offer.replace(prices=[min(max(p, case.rules.price_floor), case.price_cap) for p in prices])

    return unit.replace(offers=[refer_offer(o) if o.service == ENERGY else o for o in unit.offers])


def _reject_ambiguous_columns(table: Table) -> None:
    frame = table.frame
    for column in _RAMP_COLUMNS:
        heading = table.headings.get(column, "")
        if heading in ("RAMPUPRATE", "RAMPDOWNRATE") and column not in table.measures:
            cause = f"AEMO's {heading} is in MW/min in bids, but in MW/h in DISPATCHLOAD"
            raise table.make_error(f"{cause}; name the column '{heading} (MW/min)' or '{heading} (MW/h)'")
    if _has_heading(table, "min_mw", "IMPORTLIMIT") and (is_positive := frame["min_mw"] > 0).any():
        cause = "AEMO's tables differ on the sign of IMPORTLIMIT; name it min_mw, with reverse flow negative"
        raise table.make_error(cause, is_positive.idxmax())
    is_uigf_filled = _has_heading(table, "forecast_mw", "UIGF") and frame["forecast_mw"].notna().all()
    if is_uigf_filled and (is_zero := frame["forecast_mw"] == 0).any():
        cause = "AEMO gives scheduled units a UIGF of 0, which would stop them; leave their cells empty"
        raise table.make_error(f"{cause}, or name the column forecast_mw", is_zero.idxmax())


def _has_heading(table: Table, column: str, prefix: str) -> bool:
    return normalize_name(table.headings.get(column, "")).startswith(normalize_name(prefix))


def _has_alias_heading(table: Table, column: str) -> bool:
    return column in table.headings and not _has_heading(table, column, column)
