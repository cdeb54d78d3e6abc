"""The rules for what the operator says of the system: its states, or on history its cases."""

from collections.abc import Collection, Mapping, Sequence
from datetime import datetime

from nemclear.clearing.case import Case, Unit
from nemclear.clearing.live.book import Book, list_units_at
from nemclear.clearing.live.lodging import require
from nemclear.clearing.live.messages import SystemState
from nemclear.clearing.live.rebids import check_lead
from nemclear.clearing.live.settings import MarketSettings
from nemclear.clearing.live.standing import build_state_case
from nemclear.ordc.base.errors import InputError, locate_errors

# SCADA values, switch statuses, unit ratings and shared equations: what a state holds nowhere else.
_GIVEN_KINDS = frozenset("ASWEX")
_BY_UNIT = ("forecast_mw", "later_forecast_mw", "metered_mw", "metered_stored_mwh", "telemetry")


def index_states(book: Book, states: Sequence[SystemState]) -> list[tuple[int, SystemState]]:
    """Return each state with its interval's index. It must make a valid case with the registered units."""
    settings, open_index, indexed = book.settings, book.open_index(), []
    if states and settings.on_history:
        raise InputError("this market is on history, whose cases give the system's state", "states")
    units = list_units_at(book, book.owners(), open_index)
    for position, state in enumerate(states):
        with locate_errors(f"states[{position}]"):
            index = get_coming_index(settings, open_index, state.interval_end)
            check_lead(settings, open_index, index, "interval_end")
            _check_state(settings, state, units)
        indexed.append((index, state))
    return indexed


def get_coming_index(settings: MarketSettings, open_index: int, interval_end: datetime) -> int:
    """Return the index of an interval whose gate has not closed."""
    if (index := settings.index(interval_end)) < open_index:
        open_end = settings.interval_end(open_index).isoformat()
        raise InputError(f"the gate has closed; the open interval ends at {open_end}", "interval_end")
    return index


def check_history(settings: MarketSettings, case: Case) -> None:
    """Raise InputError unless `case` fits the market's interval length and reserve settings."""
    if not settings.on_history:
        raise InputError("this market is not on history; create it with on_history")
    settings.check_length(case)
    Case.parse(case.model_copy(update={"reserve": settings.reserve}))


def remove_units(state: SystemState, units: Collection[str]) -> SystemState:
    """Return the state with no mention of retired units. To a constraint, their targets are zero."""

    def drop_retired(by_unit: Mapping[str, object]) -> dict[str, object]:
        return {unit: value for unit, value in by_unit.items() if unit not in units}

    constraints = tuple(
        row.model_copy(
            update={"unit_factors": {s: drop_retired(factors) for s, factors in row.unit_factors.items()}}
        )
        for row in state.constraints
    )
    changes = {field: drop_retired(getattr(state, field)) for field in _BY_UNIT}
    return state.model_copy(update={**changes, "constraints": constraints})


def _check_state(settings: MarketSettings, state: SystemState, units: Sequence[Unit]) -> None:
    regions = {region.id for region in state.regions}
    if stray := next((unit for unit in units if unit.region not in regions), None):
        raise InputError(f"region {stray.region!r}, where unit {stray.id!r} is, is missing", "regions")
    if state.reserve and settings.reserve is None:
        raise InputError("this market buys no reserve; create it with reserve settings", "reserve")
    ids = {unit.id for unit in units}
    known: Mapping[str, tuple[str, Collection[str]]] = {
        "forecast_mw": ("unit", ids),
        "later_forecast_mw": (
            "wind or solar unit",
            {u.id for u in units if u.forecast_mw is not None} | set(state.forecast_mw),
        ),
        "telemetry": ("unit", ids),
        "metered_mw": ("unit", ids),
        "metered_flow_mw": ("interconnector", {link.id for link in state.interconnectors}),
        "metered_stored_mwh": ("unit with storage", {unit.id for unit in units if unit.storage}),
    }
    for field, (noun, names) in known.items():
        require(noun, getattr(state, field), names, field)
    _check_rhs_inputs(state)
    build_state_case(settings, state, units)


def _check_rhs_inputs(state: SystemState) -> None:
    for row in state.constraints if state.rhs_inputs is None else ():
        if term := next((term for term in row.rhs_terms if term.kind in _GIVEN_KINDS), None):
            raise InputError(
                f"constraint {row.id!r} reads {term.name!r}, so its terms need inputs; "
                "an empty RhsInputs() takes each term's default",
                "rhs_inputs",
            )
