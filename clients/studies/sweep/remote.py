"""The client of the Studies service."""

from collections.abc import Iterable, Iterator

from google.protobuf.json_format import ParseDict

from nemclear.clearing.case import Case
from nemclear.clearing.sweep.comparison import Comparison
from nemclear.clearing.sweep.grid import Grid
from nemclear.clearing.sweep.interval import FailedVariant
from nemclear.clearing.sweep.resource_cost import CostRange
from nemclear.clients.sdk.endpoint import Endpoint, translate_rpc_errors
from nemclear.clients.sdk.wire import decode_failure
from nemclear.server.wire.codec import decode, encode
from nemclear.v1.study_pb2 import SweepRequest
from nemclear.v1.study_pb2_grpc import StudiesStub


def sweep_on_server(
    server: Endpoint, case: Case, grid: Grid, variants: Iterable[int], cost_range: CostRange
) -> Iterator[Comparison | FailedVariant]:
    costs = {"lowest_cost": cost_range.lowest, "highest_cost": cost_range.highest}
    request = encode({"case": case, "variants": list(variants), **costs}, SweepRequest)
    ParseDict({"grid": [{"setting": name, "values": list(values)} for name, values in grid.items()]}, request)
    with server.create_channel() as channel, translate_rpc_errors():
        for response in StudiesStub(channel).Sweep(iter([request]), metadata=server.metadata):
            if response.HasField("comparison"):
                yield decode(response.comparison, Comparison)
            else:
                yield FailedVariant(response.variant, decode_failure(response.failure))
