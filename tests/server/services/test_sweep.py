import grpc
import pandas as pd
import pytest
from google.protobuf.json_format import ParseDict

from nemclear.clearing.sweep.comparison import Comparison
from nemclear.clients.sdk import local_server
from nemclear.clients.studies.sweep.run import sweep
from nemclear.clients.studies.sweep.study import SweepStudy
from nemclear.server.wire.codec import encode
from nemclear.v1 import study_pb2, study_pb2_grpc
from tests.clearing.sweep.markets import three_units
from tests.server.wire.contract import assert_mirrors


@pytest.fixture(scope="module")
def server():
    with local_server() as running:
        yield running


def call(server, *requests):
    messages = [ParseDict(each, encode({"case": three_units()}, study_pb2.SweepRequest)) for each in requests]
    with server.endpoint.create_channel() as channel:
        return list(study_pb2_grpc.StudiesStub(channel).Sweep(iter(messages), timeout=120))


def test_the_message_mirrors_the_model():
    assert_mirrors(Comparison, study_pb2.Comparison)


def test_a_stream_gets_a_response_for_each_variant_even_one_that_fails(server):
    grid = [{"setting": "largest_risk_mw", "values": [5, -1, 15, 22]}]
    responses = call(server, {"grid": grid}, {"grid": grid, "variants": [3]})
    prices = [(r.variant, [row.reserve_price for row in r.comparison.regions]) for r in responses]
    assert prices == [(0, [0]), (1, []), (2, [15]), (3, [35]), (3, [35])]
    assert (responses[1].failure.bad_input, responses[1].failure.path) == (True, "regions.R.largest_risk_mw")


@pytest.mark.parametrize(
    "request_fields",
    [
        {"variants": [1]},
        {"grid": [{"setting": "incentive_price"}]},
        {"grid": [{"setting": "incentive_price", "values": [1]}] * 2},
        {"grid": [{"setting": name, "values": list(range(100))} for name in "abcdef"]},
    ],
)
def test_a_bad_grid_is_an_invalid_argument(server, request_fields):
    with pytest.raises(grpc.RpcError) as raised:
        call(server, request_fields)
    assert raised.value.code() == grpc.StatusCode.INVALID_ARGUMENT


def test_a_study_on_a_server_equals_the_same_here(server):
    grid = {
        "activation": ["always", "days"],
        "active_days": [["2026-01-01"]],
        "interconnector_sharing": [True, False],
    }
    study = SweepStudy(cases=three_units(), grid=grid)
    remote, here = sweep(study, server=server.address, progress=False), sweep(study, progress=False)
    assert remote.summary["reserve_cost"].tolist() == [375, 375, 0, 0]
    for name, table in here.tables.items():
        pd.testing.assert_frame_equal(remote.tables[name], table)
