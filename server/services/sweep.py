"""The Studies service, and the job that its workers do."""

from collections.abc import AsyncIterator
from contextlib import aclosing
from math import inf

from google.protobuf.json_format import MessageToDict

from nemclear.ordc.base.errors import InputError
from nemclear.server.services.jobs import decode_case, failure_fields
from nemclear.server.wire.access import Caller, Role
from nemclear.server.wire.codec import encode, parse
from nemclear.server.wire.servicer import Servicer, rpc
from nemclear.v1 import study_pb2


class StudyService(Servicer):
    descriptor = study_pb2.DESCRIPTOR.services_by_name["Studies"]

    @rpc(Role.OPERATOR, raw=True)
    async def sweep(self, requests: AsyncIterator[bytes], caller: Caller) -> AsyncIterator[bytes]:
        async with aclosing(self.resources.pool.map(_sweep, requests)) as intervals:
            async for responses in intervals:
                for response in responses:
                    yield response


def _sweep(data: bytes) -> list[bytes]:
    from nemclear.clearing.sweep.changes import COMPLIANCE, select_setting
    from nemclear.clearing.sweep.grid import expand_grid, parse_grid
    from nemclear.clearing.sweep.interval import FailedVariant, sweep_interval
    from nemclear.clearing.sweep.resource_cost import CostRange

    request = parse(study_pb2.SweepRequest, data)
    variants = expand_grid(parse_grid(_axes(request)))
    numbers = request.variants or range(len(variants))
    if min(numbers) < 0 or max(numbers) >= len(variants):
        raise InputError(f"the grid's variants are numbered from 0 to {len(variants) - 1}", "variants")
    if select_setting(variants[0], COMPLIANCE):
        raise InputError("obligations need a chain of intervals, and each request is one", "grid")
    usual = CostRange()
    cost_range = CostRange(
        request.lowest_cost if request.HasField("lowest_cost") else usual.lowest,
        request.highest_cost if request.HasField("highest_cost") else usual.highest,
    )
    if not -inf < cost_range.lowest <= cost_range.highest < inf:
        raise InputError("must be finite, and no more than highest_cost", "lowest_cost")
    responses = []
    for outcome in sweep_interval(decode_case(request.case), {n: variants[n] for n in numbers}, cost_range):
        fields = (
            {"failure": failure_fields(outcome.error)}
            if isinstance(outcome, FailedVariant)
            else {"comparison": outcome}
        )
        response = encode({"variant": outcome.variant, **fields}, study_pb2.SweepResponse)
        responses.append(response.SerializeToString())
    return responses


def _axes(request: study_pb2.SweepRequest) -> dict[str, object]:
    axes: dict[str, object] = {}
    for index, axis in enumerate(request.grid):
        if axis.setting in axes:
            raise InputError(f"{axis.setting!r:.80} has two axes; keep one", f"grid[{index}].setting")
        try:
            axes[axis.setting] = [MessageToDict(value) for value in axis.values]
        except ValueError:
            raise InputError("every number must be finite", f"grid[{index}].values") from None
    return axes
