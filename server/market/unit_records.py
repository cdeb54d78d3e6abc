"""How a unit is stored: a line for its own fields, and one for each offer.

A process keeps each unit as it last met it, and parses or writes only the lines that differ. So neither a
rebid nor a gate pays for the offers that stand.
"""

from typing import NamedTuple

from pydantic_core import to_json

from nemclear.clearing.case import Case, Offer, Unit
from nemclear.server.market.records import dump

_OFFERS_FIELD = {"offers"}
_MAX_CACHED_UNITS = 8192


class _Lines(NamedTuple):
    unit: Unit
    fields: bytes
    offers: list[bytes]


_LATEST: dict[str, _Lines] = {}


def load_unit(name: str, data: bytes) -> Unit:
    fields, *lines = data.split(b"\n")
    last = _LATEST.get(name)
    if last and last.fields == fields:
        if last.offers == lines:
            return last.unit
        unit = last.unit
    else:
        unit = Unit.model_validate_json(fields)
    known = dict(zip(last.offers, last.unit.offers, strict=True)) if last else {}
    offers = tuple([known.get(line) or Offer.model_validate_json(line) for line in lines])
    return _cache_lines(_Lines(unit.model_copy(update={"offers": offers}), fields, lines)).unit


def dump_unit(unit: Unit) -> bytes:
    last = _LATEST.get(unit.id)
    is_rebid = last and vars(unit) == vars(last.unit) | {"offers": unit.offers}
    _, fields, offers = _serialize_offers(
        unit, last.fields if last and is_rebid else _dump_fields(unit), last
    )
    return b"\n".join([fields, *offers])


def dump_case(case: Case) -> bytes:
    """Return the case's JSON, with the lines of its offers put in as they are."""
    units = b",".join(map(_dump_case_unit, case.units))
    return b'%b,"units":[%b]}' % (to_json(case, exclude={"units"}, exclude_none=True)[:-1], units)


def _dump_case_unit(unit: Unit) -> bytes:
    fields, last = _dump_fields(unit), _LATEST.get(unit.id)
    lines = last if last and last.unit.offers is unit.offers else _serialize_offers(unit, fields, last)
    return b'%b,"offers":[%b]}' % (fields[:-1], b",".join(lines.offers))


def _dump_fields(unit: Unit) -> bytes:
    return Unit.__pydantic_serializer__.to_json(unit, exclude=_OFFERS_FIELD, exclude_none=True)


def _serialize_offers(unit: Unit, fields: bytes, last: _Lines | None) -> _Lines:
    known = dict(zip(map(id, last.unit.offers), last.offers, strict=True)) if last else {}
    return _cache_lines(_Lines(unit, fields, [known.get(id(offer)) or dump(offer) for offer in unit.offers]))


def _cache_lines(lines: _Lines) -> _Lines:
    if len(_LATEST) >= _MAX_CACHED_UNITS and lines.unit.id not in _LATEST:
        _LATEST.clear()
    _LATEST[lines.unit.id] = lines
    return lines
