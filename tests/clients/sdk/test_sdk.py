import json
import subprocess
import sys
import threading

import grpc
import pytest
from google.rpc import error_details_pb2
from grpc_status import rpc_status

import nemclear
from nemclear import AsyncClient, Client, InputError, clear, demo_case, local_server
from nemclear.v1 import case_pb2, clearing_pb2
from nemclear.v1.clearing_pb2_grpc import ClearingStub
from tests.server.markets import BAD_CASES, two_units, two_units_data
from tests.server.waiting import in_a_loop

DEMANDS_MW = [60, 120, 180] * 13
PRICES = [10, 80, 300] * 13
DUPLICATE_ID_CASE = two_units().model_copy(update={"units": two_units().units * 2})


@pytest.fixture(scope="module")
def client():
    with local_server() as server, Client(server.address) as client:
        yield client


@pytest.fixture(scope="module")
def stub(client):
    with client.endpoint.create_channel() as channel:
        yield ClearingStub(channel)


def test_server_result_equals_in_process_result(client):
    result = client.clear(demo_case(), explain=True)
    assert result == clear(demo_case(), explain=True)
    assert result.price_setters


def test_demo_cloud_front_makes_sa1_reserve_scarce(client):
    calm, cloudy = client.clear_many([demo_case(cloud_front=False), demo_case()])
    assert [outcome.region for outcome in calm.reserve if outcome.price > 1e-6] == []
    assert [outcome.region for outcome in cloudy.reserve if outcome.price > 1000] == ["SA1"]
    assert cloudy.price("SA1") > calm.price("SA1") + 1000
    assert nemclear.verify(demo_case(), cloudy) == []


def test_build_curve_matches_aemo_example(client):
    region = {"expected_ramp_mw": 200, "largest_risk_mw": 220, "uncertainty": {"load": {"sigma_mw": 80}}}
    curves = client.build_curve(
        two_units().replace(reserve={"price_cap": 15_500, "regions": {"SA1": region}})
    )
    prices = [curves["SA1"].price_at(mw) for mw in (199, 419, 500)]
    assert prices == pytest.approx([15_500, 8000, 2459.16], rel=0.02)
    with pytest.raises(InputError, match="reserve settings"):
        client.build_curve(two_units())


def test_dates_times_and_bins_round_trip_as_json(client):
    error = {"load": {"confidences": [0.9, 0.99], "margins_mw": [10, 20]}}
    region = {"uncertainty_bins": [{"season": "summer", "from_hour": 12, "uncertainty": error}]}
    days = {"activation": "days", "active_days": ["2026-01-15"], "fitted_until": "2025-12-31T14:00:00Z"}
    case = two_units().replace(reserve={"regions": {"SA1": region}} | days)
    assert client.clear(case) == clear(case)
    assert clear(case).reserve[0].active


def test_mutating_response_does_not_affect_later_responses(client):
    client.build_curve(demo_case())["SA1"].causer_shares.clear()
    assert set(client.build_curve(demo_case())["SA1"].causer_shares) == {"load", "solar", "wind"}


def test_raw_protobuf_request_clears(stub):
    result = stub.Clear(clearing_pb2.ClearRequest(case=two_units_data()))
    assert [row.price for row in result.prices if row.service == "energy"] == pytest.approx([80])


@pytest.mark.parametrize("path", BAD_CASES)
def test_invalid_message_returns_bad_request_path_and_server_survives(client, stub, path):
    with pytest.raises(grpc.RpcError) as raised:
        stub.Clear(clearing_pb2.ClearRequest(case=case_pb2.Case(**BAD_CASES[path])))
    details = error_details_pb2.BadRequest()
    rpc_status.from_call(raised.value).details[0].Unpack(details)
    assert (raised.value.code(), details.field_violations[0].field) == (
        grpc.StatusCode.INVALID_ARGUMENT,
        path,
    )
    assert client.clear(two_units()).price("SA1") == pytest.approx(80)


@pytest.mark.parametrize("path", BAD_CASES)
def test_json_case_is_validated_like_message(stub, path):
    with pytest.raises(grpc.RpcError) as raised:
        stub.Clear(clearing_pb2.ClearRequest(case_json=json.dumps(BAD_CASES[path]).encode()))
    assert raised.value.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert raised.value.details().startswith(f"{path}: ")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"", "Invalid JSON"),
        (b"\xff{", "Invalid JSON"),
        (json.dumps(two_units_data(demand_mw=True)).encode(), "demand_mw: Input should be a valid number"),
        (b" " * (4 * 2**20 + 1), "past the limit of 4,194,304"),
        (
            json.dumps(
                two_units_data()
                | {"units": [], "regions": [{"id": str(n), "demand_mw": 0} for n in range(201)]}
            ).encode(),
            "past the limit of 200",
        ),
    ],
    ids=["empty", "not text", "a flag", "too long", "too many regions"],
)
def test_invalid_or_oversized_json_is_rejected(stub, text, cause):
    with pytest.raises(grpc.RpcError, match=cause) as raised:
        stub.Clear(clearing_pb2.ClearRequest(case_json=text))
    assert raised.value.code() == grpc.StatusCode.INVALID_ARGUMENT


def test_case_too_large_for_json_is_sent_as_message(client):
    data = two_units_data()
    data["units"][0]["technology"] = "x" * 5 * 2**20
    assert client.clear(nemclear.Case.parse(data)).price("SA1") == pytest.approx(80)


def test_truncated_message_is_invalid_argument(client):
    serialized = clearing_pb2.ClearRequest(case=two_units_data()).SerializeToString()
    with (
        client.endpoint.create_channel() as channel,
        pytest.raises(grpc.RpcError, match="cut short") as raised,
    ):
        channel.unary_unary("/nemclear.v1.Clearing/Clear")(serialized[:-5])
    assert raised.value.code() == grpc.StatusCode.INVALID_ARGUMENT


def test_oversized_message_is_rejected_by_server_and_sdk(client):
    case = two_units().replace(units=[{"id": "U", "region": "SA1", "technology": "x" * 2**26}])
    with pytest.raises(InputError, match="limit of 64 MB"):
        client.clear(case)
    options = [("grpc.enable_http_proxy", 0)]
    with grpc.insecure_channel(client.endpoint.address, options) as channel:
        call = channel.unary_unary("/nemclear.v1.Clearing/Clear").future(bytes(2**26 + 1))
        assert call.code() == grpc.StatusCode.RESOURCE_EXHAUSTED


def test_server_input_error_keeps_its_path(client):
    with pytest.raises(InputError, match="duplicate id") as raised:
        client.clear(DUPLICATE_ID_CASE)
    assert raised.value.path == "units[2].id"


@pytest.mark.parametrize("batch_size", [1, 4])
def test_clear_many_preserves_order_and_reads_on_caller_thread(client, batch_size):
    def cases():
        for mw in DEMANDS_MW:
            assert threading.current_thread() is caller
            yield two_units(mw)

    caller = threading.current_thread()
    assert [r.price("SA1") for r in client.clear_many(cases(), batch_size=batch_size)] == pytest.approx(
        PRICES
    )


def test_invalid_case_ends_stream_unless_keep_going(client):
    cases = [two_units(60), DUPLICATE_ID_CASE, two_units(180)]
    first, error, last = client.clear_many(cases, batch_size=3, keep_going=True)
    assert (first.price("SA1"), error.path, last.price("SA1")) == (
        pytest.approx(10),
        "units[2].id",
        pytest.approx(300),
    )
    results = client.clear_many(cases)
    assert next(results) == first
    with pytest.raises(InputError, match="duplicate id"):
        next(results)


def iter_cases_then_raise():
    yield two_units()
    raise LookupError("the caller's own")


def test_iterator_error_is_raised_after_earlier_results(client):
    results = client.clear_many(iter_cases_then_raise(), batch_size=2)
    assert next(results).price("SA1") == pytest.approx(80)
    with pytest.raises(LookupError):
        next(results)


@in_a_loop
async def test_async_client_matches_blocking_client(client):
    async with AsyncClient(client.endpoint) as async_client:
        assert await async_client.clear(two_units()) == client.clear(two_units())
        assert await async_client.build_curve(demo_case()) == client.build_curve(demo_case())
        results = async_client.clear_many(map(two_units, DEMANDS_MW), batch_size=5)
        assert [result.price("SA1") async for result in results] == pytest.approx(PRICES)
        with pytest.raises(InputError, match="duplicate id"):
            await async_client.clear(DUPLICATE_ID_CASE)
        results = async_client.clear_many(iter_cases_then_raise(), batch_size=2)
        assert (await anext(results)).price("SA1") == pytest.approx(80)
        with pytest.raises(LookupError):
            await anext(results)


def test_every_public_name_loads():
    assert all(getattr(nemclear, name) for name in nemclear.__all__)


@pytest.mark.parametrize(
    ("statement", "forbidden"),
    [
        (
            "from nemclear import Case, Client, local_server; import nemclear.server.host",
            "cvxpy pandas scipy",
        ),
        ("import nemclear.clients.cli.main", "cvxpy pandas scipy matplotlib grpc"),
    ],
)
def test_import_does_not_load_heavy_modules(statement, forbidden):
    loaded = subprocess.check_output(
        [sys.executable, "-c", f"{statement}; import sys; print(*sys.modules)"], text=True
    )
    assert set(forbidden.split()) & set(loaded.split()) == set()
