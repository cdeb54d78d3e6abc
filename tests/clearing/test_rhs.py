"""The right-hand side stack machine, against values computed by hand."""

import pytest

from nemclear.clearing.case import Case
from nemclear.clearing.rhs import compute_right_hand_sides, has_switch_run
from nemclear.ordc.base.errors import InputError

VALUES = {"A": {"three": 3, "four": 4, "minus": -2}, "S": {"off": 0}, "W": {"status": 1}, "E": {"rating": 90}}


def make_term(kind, name="", multiplier=1, operation="", **fields):
    return {"kind": kind, "name": name, "multiplier": multiplier, "operation": operation, **fields}


def make_constant(value, operation="", **fields):
    return make_term("C", "", value, operation, **fields)


def make_stack_term(operation, multiplier=1):
    return make_term("U", "", multiplier, operation)


def number_terms(terms):
    return [{"id": index, **fields} for index, fields in enumerate(terms, start=1)]


def make_case(*terms, equation=()):
    link = {"id": "DC", "from_region": "A", "to_region": "B", "min_mw": -99, "max_mw": 99, "initial_mw": -12}
    return Case.parse(
        {
            "interval_end": "2025-01-15T12:05:00+10:00",
            "regions": [{"id": "A", "demand_mw": 500}, {"id": "B", "demand_mw": 0}],
            "units": [
                {"id": "PUMP", "region": "A", "kind": "load", "initial_mw": 40, "offers": [{}]},
                {"id": "FCAS_ONLY", "region": "A", "kind": "load", "initial_mw": 7},
            ],
            "interconnectors": [link | {"forward_offer": {"max_mw": 59}, "reverse_offer": {"max_mw": 47}}],
            "constraints": [{"id": "C", "sense": "<=", "rhs": 1234, "rhs_terms": number_terms(terms)}],
            "rhs_inputs": {"values": VALUES, "equations": [{"id": "EQ", "terms": number_terms(equation)}]},
        }
    )


def evaluate(*terms, **options):
    return compute_right_hand_sides(make_case(*terms, **options))[0]


def test_constraint_without_terms_uses_rhs():
    assert evaluate() == 1234


@pytest.mark.parametrize(
    ("kind", "name", "expected"),
    [
        *[("C", "any", 1), ("A", "three", 3), ("S", "off", 0), ("E", "rating", 90), ("W", "status", 1)],
        *[("T", "PUMP", 40), ("I", "DC", -12), ("R", "A", 540), ("M", "DC", 47), ("N", "DC", 59)],
        *[("A", "absent", 8), ("T", "absent", 8), ("X", "absent", 8)],
    ],
)
def test_term_reads_input_of_its_kind(kind, name, expected):
    assert evaluate(make_term(kind, name, 2, default=8)) == 2 * expected


def test_rhs_follows_edited_demand_and_output():
    case = make_case(make_term("R", "A", 0.1), make_term("T", "PUMP", -1))
    regions = [case.regions[0].replace(demand_mw=600), case.regions[1]]
    changed = case.replace(regions=regions, units=[case.units[0].replace(initial_mw=10)])
    assert (compute_right_hand_sides(case)[0], compute_right_hand_sides(changed)[0]) == pytest.approx(
        (54 - 40, 61 - 10)
    )


@pytest.mark.parametrize(
    ("operation", "name", "result"),
    [
        *[("", "three", 3), ("STEP", "three", 1), ("STEP", "minus", 0), ("POW2", "minus", 4)],
        *[("POW3", "minus", -8), ("SQRT", "four", 2), ("ABS", "minus", 2), ("NEG", "three", -3)],
    ],
)
def test_unary_operator_adds_to_or_replaces_top(operation, name, result):
    assert evaluate(make_constant(100), make_term("A", name, 10, operation)) == 100 + 10 * result
    assert evaluate(make_term("A", name), make_stack_term(operation, 10)) == 10 * result


@pytest.mark.parametrize(
    ("operation", "result"), [("ADD", 16), ("SUB", 8), ("MUL", 48), ("DIV", 3), ("MAX", 12), ("MIN", 4)]
)
def test_binary_operator_takes_operand_from_term_or_stack(operation, result):
    assert evaluate(make_constant(12), make_term("A", "four", 10, operation)) == 10 * result
    assert (
        evaluate(make_constant(12), make_constant(4, "PUSH"), make_stack_term(operation, 10)) == 10 * result
    )


@pytest.mark.parametrize(
    ("moves", "top_two"),
    [
        ([], (3, 2)),
        ([make_stack_term("DUP", 10)], (30, 3)),
        ([make_stack_term("PUSH", 10)], (30, 3)),
        ([make_stack_term("POP")], (2, 1)),
        ([make_stack_term("EXCH", 10)], (20, 3)),
        ([make_stack_term("RSD", 10)], (10, 3)),
        ([make_stack_term("RSU", 10)], (20, 1)),
        ([make_stack_term("EXLEZ", 10)], (30, 2)),
        ([make_term("S", "off", 1, "POP"), make_stack_term("EXLEZ", 10)], (20, 3)),
        ([make_term("A", "four", 1, "POP"), make_stack_term("EXLEZ", 10)], (30, 2)),
        ([make_constant(-1, "PUSH"), make_stack_term("POP"), make_stack_term("EXLEZ")], (2, 3)),
    ],
)
def test_stack_operations_rearrange_values(moves, top_two):
    start = make_constant(1), make_constant(2, "PUSH"), make_constant(3, "PUSH")
    assert (evaluate(*start, *moves), evaluate(*start, *moves, make_stack_term("POP"))) == top_two


def test_nested_groups_use_separate_stacks():
    inner = make_constant(5, group=3), make_term("A", "three", 1, "MUL", group=3)
    assert (
        evaluate(
            *inner,
            make_term("G", "", 2, group=5),
            make_constant(1000),
            make_term("G", "", 10),
            make_constant(1, group=5),
        )
        == 1310
    )


def test_terms_are_evaluated_in_id_order():
    assert evaluate(make_term("A", "four", 1, "DIV", id=9), make_constant(12)) == 3


@pytest.mark.parametrize(("condition", "expected"), [("three", 2 * 70), ("minus", 2 * 50)])
def test_branch_selects_third_term_if_condition_is_positive(condition, expected):
    members = make_term("A", condition, group=4), make_constant(50, group=4), make_constant(70, group=4)
    assert evaluate(*members, make_term("B", "", 2, branch=[1, 2, 3])) == expected


def test_switch_run_applies_inside_equations():
    case = make_case(make_constant(100), make_term("X", "EQ", 2), equation=[make_term("W", "status", 15)])
    assert (compute_right_hand_sides(case)[0], compute_right_hand_sides(case, switched_off=True)[0]) == (
        130,
        100,
    )
    assert has_switch_run(case)
    assert not has_switch_run(make_case(make_constant(100), equation=[make_term("W", "status")]))
    assert not has_switch_run(make_case(make_term("W", "absent")))


@pytest.mark.parametrize(
    ("terms", "path_suffix", "cause"),
    [
        ([make_term("Q")], "[0].kind", "unknown kind"),
        ([make_constant(1, "MULT")], "[0].operation", "did you mean 'MUL'"),
        ([make_constant(1), make_term("S", "off", 1, "DIV")], "[1].operation", "divides by zero"),
        ([make_term("A", "minus", 1, "SQRT")], "[0].operation", "negative"),
        ([make_stack_term("SUB")], "[0].operation", "more values"),
        ([make_constant(1, "EXCH")], "[0].operation", "kind U"),
        ([make_constant(1), make_constant(1, id=1)], "[1].id", "unique"),
        ([make_constant(1, group=7)], "[0].group", "no term has the id 7"),
        ([make_term("B", branch=[1, 2])], "[0].branch", "three terms"),
        ([make_term("B", branch=[1, 1, 1])], "[0].group", "loop"),
        ([make_constant(1e200), make_stack_term("POW3")], "", "come to inf"),
    ],
)
def test_invalid_term_raises_with_path(terms, path_suffix, cause):
    with pytest.raises(InputError, match=cause) as raised:
        evaluate(*terms)
    assert raised.value.path == f"constraints[0].rhs_terms{path_suffix}"


def test_nested_equation_call_raises():
    with pytest.raises(InputError, match=r"rhs_inputs\.equations\[0\]\.terms\[0\]\.kind"):
        evaluate(make_term("X", "EQ"), equation=[make_term("X", "EQ")])
