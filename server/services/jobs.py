"""What workers do for the Clearing service. Requests and responses stay bytes outside the worker.

The solver is imported inside each job, so that the server's own process never loads it.
"""

from functools import cache
from typing import TYPE_CHECKING

from pydantic import ValidationError

from nemclear.clearing.case import Case
from nemclear.clearing.result import Result
from nemclear.ordc.base.errors import InputError, SolveError
from nemclear.ordc.base.frozen import convert_validation_error
from nemclear.server.wire import limits
from nemclear.server.wire.codec import decode, encode, parse
from nemclear.server.wire.codec.rows import encode_result
from nemclear.server.workers.spent import free_later
from nemclear.v1 import case_pb2, clearing_pb2

if TYPE_CHECKING:
    from nemclear.clearing.dispatch import WarmSolver

Outcome = Result | InputError | SolveError


def decode_case(message: case_pb2.Case) -> Case:
    """Return the validated case of `message`, which must be within the server's limits."""
    limits.check_case(message)
    return decode(message, Case)


def clear(data: bytes) -> bytes:
    request = parse(clearing_pb2.ClearRequest, data)
    case = _decode_request_case(request)
    result = _get_solver().clear(case, request.explain)
    free_later(case, result)
    return encode_result(result)[0].SerializeToString()


def _decode_request_case(request: clearing_pb2.ClearRequest) -> Case:
    if not request.HasField("case_json"):
        return decode_case(request.case)
    limits.check_case_json(text := request.case_json)
    try:
        case = Case.model_validate_json(text, strict=True)
    except ValidationError as error:
        raise convert_validation_error(error, Case) from None
    limits.check_case(case)
    return case


def build_curve(data: bytes) -> bytes:
    from nemclear.clearing import curves

    case = decode_case(parse(clearing_pb2.BuildCurveRequest, data).case)
    if case.reserve is None:
        raise InputError("a curve is built from reserve settings, and the case has none", "reserve")
    return encode({"curves": curves.build_curve(case)}, clearing_pb2.BuildCurveResponse).SerializeToString()


def clear_many(data: bytes) -> list[bytes]:
    request = parse(clearing_pb2.ClearManyRequest, data)
    limits.check_count(len(request.cases), limits.MAX_CASES_IN_REQUEST, "cases")
    return [_encode_response(_try_clear(message, request.explain)) for message in request.cases]


def _try_clear(message: case_pb2.Case, explain: bool) -> Outcome:
    try:
        return _get_solver().clear(decode_case(message), explain)
    except (InputError, SolveError) as error:
        return error


@cache
def _get_solver() -> "WarmSolver":
    """Return this worker's solver, which stays warm from one request to the next."""
    from nemclear.clearing.dispatch import WarmSolver

    return WarmSolver()


def _encode_response(outcome: Outcome) -> bytes:
    if isinstance(outcome, Result):
        return clearing_pb2.ClearManyResponse(result=encode_result(outcome)[0]).SerializeToString()
    return encode({"failure": failure_fields(outcome)}, clearing_pb2.ClearManyResponse).SerializeToString()


def failure_fields(error: Exception) -> dict[str, object]:
    """Return `error` as the fields of a `Failure` message."""
    if isinstance(error, InputError):
        return {"bad_input": True, "cause": error.cause, "path": error.path}
    return {"cause": str(error)}
