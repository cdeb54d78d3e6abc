"""What a simulation is set up with."""

from collections.abc import Iterable, Iterator

from nemclear.clearing.case import Case, Unit
from nemclear.clearing.live.book import Book
from nemclear.clearing.live.queries import position
from nemclear.clearing.live.takeover import real_unit
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, Name, nearest


class Registration(Frozen):
    participant: Name


class Units(Frozen):
    units: tuple[Unit, ...]


def prepare_units(units: Iterable[Unit | str] | Unit, history: Case) -> list[Unit]:
    """Return units ready to register. One that names no participant is its own."""
    prepared = []
    for index, unit_or_id in enumerate([units] if isinstance(units, str | Unit) else units):
        if not isinstance(unit_or_id, str):
            unit = Unit.parse(unit_or_id)
        elif real := real_unit(history, unit_or_id):
            unit = Unit(id=real.id, region=real.region, kind=real.kind)
        else:
            hint = nearest(unit_or_id, (real.id for real in history.units))
            raise InputError(f"the first interval has no unit {unit_or_id!r}; {hint}", f"units[{index}]")
        prepared.append(unit.replace(participant=unit.participant or unit.id))
    return prepared


def describe_unknown_charges(book: Book) -> Iterator[str]:
    for unit in position(book, None, None).units:
        if unit.kind == "battery" and unit.storage is None:
            yield f"{unit.id} has no storage, so nothing limits its energy. Register it with a Storage."
