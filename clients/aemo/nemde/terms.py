"""The terms of right-hand sides, and the telemetry and equations that they read."""

from collections.abc import Iterable

from nemclear.clearing.case import RhsEquation, RhsInputs, RhsTerm
from nemclear.clients.aemo.nemde.elements import Element, index_by_id

_TELEMETRY_KINDS = ("A", "S", "W")
_BRANCH_ATTRIBUTES = ("ParameterTerm1", "ParameterTerm2", "ParameterTerm3")


def read_terms(owner: Element) -> list[dict[str, object]]:
    """Return the fields of each `RhsTerm` of a constraint or an equation."""
    return [_read_term(term) for term in owner.find_all(".//RHSTerm")]


def _read_term(term: Element) -> dict[str, object]:
    is_branch = term.get_optional_text(_BRANCH_ATTRIBUTES[0])
    return {
        "id": term.get_integer("TermID"),
        "kind": term.get_text("SpdType").upper(),
        "name": term.get_optional_text("SpdID"),
        "multiplier": term.get_number("Multiplier"),
        "operation": term.get_optional_text("Operation").upper(),
        "default": term.get_optional_number("Default") or 0,
        "group": term.get_integer("GroupTerm") if term.get_optional_text("GroupTerm") else None,
        "branch": list(map(term.get_integer, _BRANCH_ATTRIBUTES)) if is_branch else (),
    }


def read_rhs_inputs(inputs: Element, period: Element, terms: Iterable[RhsTerm]) -> RhsInputs:
    """Return the equations, and the values that they or `terms` read. Telemetry marked bad is skipped."""
    definitions = index_by_id(inputs.find_all("GenericEquationCollection/GenericEquation"), "EquationID")
    equations = [
        definition.build_model(RhsEquation, {"id": equation_id, "terms": read_terms(definition)})
        for equation_id, definition in definitions.items()
    ]
    referenced = {(term.kind, term.name) for term in terms}
    referenced |= {(term.kind, term.name) for equation in equations for term in equation.terms}
    sources = [("E", period.find_all("EnteredValuePeriodCollection/EnteredValuePeriod"))]
    for telemetry in inputs.find_all("ConstraintScadaDataCollection/ConstraintScadaData"):
        if (kind := telemetry.get_text("SpdType").upper()) in _TELEMETRY_KINDS:
            sources.append((kind, telemetry.find_all("ScadaValuesCollection/ScadaValues")))
    values: dict[str, dict[str, float]] = {}
    for kind, readings in sources:
        for reading in readings:
            name = reading.get_optional_text("SpdID")
            if (kind, name) in referenced and (value := reading.get_optional_number("Value")) is not None:
                # Readings that share a name are summed, as a region's three terms of demand are.
                values_of_kind = values.setdefault(kind, {})
                values_of_kind[name] = values_of_kind.get(name, 0) + value
    return RhsInputs.parse({"values": values, "equations": equations})
