"""Converts a case to dataframes."""

from collections.abc import Iterable, Iterator, Sequence

import pandas as pd

from nemclear.clearing.case import Case, Constraint, LinkOffer, Offer, RhsTerm
from nemclear.clients.io.case_tables.schema import COLUMNS, DIRECTIONS, LINK_FIELDS, SETTINGS
from nemclear.clients.io.case_tables.settings import flatten_settings
from nemclear.clients.io.tables.rows import ScalarField, list_scalar_fields
from nemclear.clients.io.tables.text import clean_text
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen

Row = dict[str, object]


def build_case_frames(case: Case) -> dict[str, pd.DataFrame]:
    """Return the non-empty tables of `case` by name."""
    links, equations = case.interconnectors, case.rhs_inputs.equations if case.rhs_inputs else ()
    values = case.rhs_inputs.values if case.rhs_inputs else {}
    rows: dict[str, Iterable[Row]] = {
        "regions": map(_build_row, case.regions),
        "units": map(_build_row, case.units),
        "offers": (
            {"unit": u.id, "service": o.service} | _build_offer_row(o) for u in case.units for o in u.offers
        ),
        "customers": map(_build_row, case.customers),
        "interconnectors": (_build_row(link, LINK_FIELDS) for link in links),
        "losses": (
            {"interconnector": link.id, "flow_mw": flow_mw, "loss_mw": loss_mw}
            for link in links
            if link.losses
            for flow_mw, loss_mw in zip(link.losses.flow_mw, link.losses.loss_mw, strict=True)
        ),
        "link_offers": (
            {"interconnector": link.id, "direction": direction} | _build_offer_row(offer)
            for link in links
            for direction, offer in zip(DIRECTIONS, (link.forward_offer, link.reverse_offer), strict=True)
            if offer
        ),
        "constraints": map(_build_row, case.constraints),
        "constraint_factors": (
            row for constraint in case.constraints for row in iter_factor_rows(constraint)
        ),
        "rhs_terms": [
            *({"constraint": row.id} | _build_term_row(t) for row in case.constraints for t in row.rhs_terms),
            *(
                {"equation": e.id} | row
                for e in equations
                for row in [*map(_build_term_row, e.terms)] or [{}]
            ),
        ],
        "rhs_values": ({"kind": k, "name": n, "value": v} for k in values for n, v in values[k].items()),
    }
    frames = {name: _build_frame(name, records) for name, table in rows.items() if (records := list(table))}
    return {SETTINGS: _build_settings_frame(case)} | frames


def _build_settings_frame(case: Case) -> pd.DataFrame:
    data = {"format_version": case.format_version}
    data |= case.model_dump(mode="json", exclude=set(COLUMNS) | {"rhs_inputs"}, exclude_defaults=True)
    rows = list(flatten_settings(data))
    if case.rhs_inputs:
        # Empty collections have no rows in the other tables, so they are recorded here.
        empty = {kind: values for kind, values in case.rhs_inputs.values.items() if not values}
        rows += flatten_settings({"rhs_inputs": {"values": empty} if empty else {}})
    return pd.DataFrame(rows, columns=["setting", "value"], dtype=object)


def _build_frame(name: str, rows: Sequence[Row]) -> pd.DataFrame:
    used_columns = {column for row in rows for column in row}
    for text in {value for row in rows for value in row.values() if isinstance(value, str)}:
        if clean_text(text) != text:
            raise InputError(f"a table would not preserve {text!r:.80}; remove its extra whitespace", name)
    columns = [c.name for c in COLUMNS[name] if c.required or c.name in used_columns]
    return pd.DataFrame(rows, columns=columns)


def _build_row(model: Frozen, fields: Sequence[ScalarField] = ()) -> Row:
    """Return the non-default values of `fields`, or else of all the scalar fields, by column name."""
    row = {}
    for path, column, _ in fields or list_scalar_fields(type(model)):
        owner: Frozen | None = model
        for name in path[:-1]:
            owner = getattr(owner, name, None)
        if owner and (value := getattr(owner, path[-1])) != type(owner).model_fields[path[-1]].default:
            row[column.name] = value
    return row


def _build_offer_row(offer: Offer | LinkOffer) -> Row:
    row = _build_row(offer)
    for band, (price, mw) in enumerate(zip(offer.prices, offer.mw, strict=True), start=1):
        row |= {f"price_{band}": price, f"mw_{band}": mw}
    return row


def _build_term_row(term: RhsTerm) -> Row:
    return _build_row(term) | ({"branch": " ".join(map(str, term.branch))} if term.branch else {})


def iter_factor_rows(constraint: Constraint) -> Iterator[Row]:
    """Yield a row of the table constraint_factors for each left-hand term of `constraint`."""
    for column, by_service in (("unit", constraint.unit_factors), ("region", constraint.region_factors)):
        for service, factors in by_service.items():
            for name, factor in factors.items():
                yield {"constraint": constraint.id, column: name, "service": service, "factor": factor}
    for name, factor in constraint.flow_factors.items():
        yield {"constraint": constraint.id, "interconnector": name, "factor": factor}
