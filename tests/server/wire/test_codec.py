from datetime import timedelta

import pytest

from nemclear import Case, InputError, Result, demo_case, read_case
from nemclear.clearing.result import Target
from nemclear.server.wire import limits
from nemclear.server.wire.codec import decode, encode, parse
from nemclear.server.wire.codec.rows import row_bytes
from nemclear.v1 import case_pb2, result_pb2
from tests.server.markets import two_units, two_units_data


def sent(value, message_type):
    return decode(parse(message_type, encode(value, message_type).SerializeToString()), type(value))


def test_the_demo_survives_the_wire():
    assert sent(demo_case(), case_pb2.Case) == demo_case()


def test_a_real_case_with_its_terms_survives_the_wire(nemde_path):
    case = read_case(nemde_path, computed_rhs=True)
    assert sent(case, case_pb2.Case) == case


def test_rows_written_from_remembered_names_are_those_that_protobuf_writes():
    for mw in (1.5, 0.0, -1e12):
        rows = [Target("A", "SA1", "energy", mw), Target("é" * 200, "", "raise_6s", 2 * mw)]
        written = result_pb2.Result.FromString(b"".join(row_bytes(result_pb2.Result, "targets", rows)))
        assert written == result_pb2.Result(targets=[row._asdict() for row in rows])


def test_a_minimal_message_gets_the_defaults_of_python():
    case = decode(case_pb2.Case(**two_units_data(), reserve={}), Case)
    assert case == two_units().replace(reserve={})
    assert (case.interval_minutes, case.units[0].agc_on, case.reserve.incentive_price) == (5, True, 8000)


def test_zero_false_and_empty_are_not_taken_for_unset():
    reserve = {"incentive_price": 0, "interconnector_sharing": False, "regions": {"SA1": {"steps": {}}}}
    case = sent(two_units().replace(reserve=reserve, what_if={}), case_pb2.Case)
    assert (case.reserve.incentive_price, case.reserve.interconnector_sharing) == (0, False)
    assert case.reserve.regions["SA1"].steps.mw == ()
    assert case.what_if is not None
    assert case.rhs_inputs is None


def test_times_keep_their_offset_and_days_their_date():
    case = two_units().replace(interval_end="2026-01-15T17:05+08:00", reserve={"active_days": ["2026-01-02"]})
    received = sent(case, case_pb2.Case)
    assert received.interval_end.utcoffset() == timedelta(hours=8)
    assert received.reserve.active_days == case.reserve.active_days


def test_a_result_keeps_zeros_and_empty_tables():
    result = Result(
        interval_end="2026-01-15T17:05+10:00", objective=0, prices=[("SA1", "energy", 0, 0)], targets=[]
    )
    assert sent(result, result_pb2.Result) == result


def test_a_required_field_that_is_unset_is_not_zero():
    with pytest.raises(InputError, match=r"regions\[0\].demand_mw: Field required"):
        decode(case_pb2.Case(**two_units_data(demand_mw=None)), Case)


@pytest.mark.parametrize(
    "factors", [{"keys": ["GAS"], "values": [1, 2]}, {"keys": ["GAS", "GAS"], "values": [1, 2]}]
)
def test_factors_need_one_value_for_each_distinct_key(factors):
    row = {"id": "C", "sense": "<=", "rhs": 1, "unit_factors": {"energy": factors}}
    with pytest.raises(InputError, match="for 2 values") as refusal:
        decode(case_pb2.Case(**two_units_data(), constraints=[row]), Case)
    assert refusal.value.path == "constraints[0].unit_factors.energy"


def test_cases_share_no_remembered_factors():
    row = {"id": "C", "sense": "<=", "rhs": 1, "unit_factors": {"energy": {"keys": ["GAS"], "values": [2]}}}
    message = case_pb2.Case(**two_units_data(), constraints=[row])
    decode(message, Case).constraints[0].unit_factors["energy"]["GAS"] = 3
    assert decode(message, Case).constraints[0].unit_factors == {"energy": {"GAS": 2}}


def test_a_number_too_large_for_its_field_is_bad_input():
    row = {"id": "C", "sense": "<=", "rhs": 1, "rhs_terms": [{"id": 2**70, "kind": "C"}]}
    with pytest.raises(InputError, match="does not fit"):
        encode(two_units().replace(constraints=[row]), case_pb2.Case)


@pytest.mark.parametrize(
    ("fields", "path"),
    [
        ({"units": [{}] * 20_001}, "units"),
        ({"units": [{"offers": [{}] * 200_001}]}, "units"),
        ({"constraints": [{}] * 50_001}, "constraints"),
        ({"reserve": {"regions": {"SA1": {"steps": {"mw": [1] * 10_001}}}}}, "reserve.regions.SA1.steps"),
    ],
)
def test_oversized_cases_are_refused_before_decoding(fields, path):
    with pytest.raises(InputError, match="past the limit") as refusal:
        limits.check_case(case_pb2.Case(**fields))
    assert refusal.value.path == path


def test_a_remembered_offer_is_never_taken_for_one_that_differs():
    for price in (10, 10 + 1e-12, 10):
        data = two_units_data()
        data["units"][0]["offers"][0]["prices"] = [price]
        assert decode(case_pb2.Case(**data), Case).units[0].offers[0].prices == (price,)


def test_a_bad_offer_is_refused_each_time_by_its_own_path():
    for unit in (0, 1):
        data = two_units_data()
        data["units"][unit]["offers"] = [{"prices": [2, 1], "mw": [1, 1]}]
        with pytest.raises(InputError) as refusal:
            decode(case_pb2.Case(**data), Case)
        assert refusal.value.path == f"units[{unit}].offers[0].prices[1]"
