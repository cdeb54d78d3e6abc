"""Encodes the Clearing service's requests and decodes its responses, for both clients."""

from collections.abc import Iterable, Iterator

from pydantic_core import to_json

from nemclear.clearing.case import Case
from nemclear.clearing.result import Result
from nemclear.clients.io.case_io import as_case
from nemclear.clients.io.files import PathLike
from nemclear.ordc.base.errors import InputError, NemclearError, SolveError
from nemclear.ordc.curve import DemandCurve
from nemclear.server.wire.codec import decode, encode
from nemclear.server.wire.limits import MAX_CASES_IN_REQUEST, MAX_MESSAGE_BYTES, check_case_json
from nemclear.v1 import clearing_pb2 as pb


def encode_clear_request(case: Case, explain: bool) -> pb.ClearRequest:
    """Return a request with `case` as JSON, which is faster, or as a message if too large for that."""
    try:
        check_case_json(text := to_json(case, exclude_none=True))
    except InputError:
        return encode({"case": case, "explain": explain}, pb.ClearRequest)
    return pb.ClearRequest(case_json=text, explain=explain)


class RequestBatcher:
    """Yields requests of `batch_size` cases, or fewer if the message would be too large.

    An error in reading `cases` ends the iteration, and is deferred until the earlier cases have their
    results.
    """

    def __init__(self, cases: Iterable[Case | PathLike], explain: bool, batch_size: int) -> None:
        if not 1 <= batch_size <= MAX_CASES_IN_REQUEST:
            raise InputError(f"must be from 1 to {MAX_CASES_IN_REQUEST}, not {batch_size}", "batch_size")
        self._cases, self._explain, self._batch_size = cases, explain, batch_size
        # Enough to keep the workers busy, with bounded memory.
        self.max_in_flight = max(8, 32 // batch_size)
        self._error: Exception | None = None

    def __iter__(self) -> Iterator[pb.ClearManyRequest]:
        batch, byte_count = pb.ClearManyRequest(explain=self._explain), 0
        try:
            for case in map(as_case, self._cases):
                request = encode({"cases": [case], "explain": self._explain}, pb.ClearManyRequest)
                if self._batch_size == 1:  # MergeFrom and ByteSize would each serialise the case again.
                    yield request
                    continue
                batch.MergeFrom(request)
                byte_count += request.ByteSize()
                if len(batch.cases) == self._batch_size or byte_count > MAX_MESSAGE_BYTES // 4:
                    yield batch
                    batch, byte_count = pb.ClearManyRequest(explain=self._explain), 0
        except Exception as error:
            self._error = error
        if batch.cases:
            yield batch

    def raise_deferred_error(self) -> None:
        if self._error:
            raise self._error


def decode_outcome(response: pb.ClearManyResponse, keep_going: bool) -> Result | NemclearError:
    """Return the response's result. A failure is returned if `keep_going`, and otherwise raised."""
    if response.HasField("result"):
        return decode(response.result, Result)
    error = decode_failure(response.failure)
    if not keep_going:
        raise error
    return error


def decode_failure(failure: pb.Failure) -> InputError | SolveError:
    return InputError(failure.cause, failure.path) if failure.bad_input else SolveError(failure.cause)


def decode_curves(response: pb.BuildCurveResponse) -> dict[str, DemandCurve]:
    return {region: decode(curve, DemandCurve) for region, curve in sorted(response.curves.items())}
