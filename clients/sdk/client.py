"""The blocking client of the Clearing service."""

from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path
from queue import SimpleQueue
from typing import Literal, Self, overload

from nemclear.clearing.case import Case
from nemclear.clearing.result import Result
from nemclear.clients.io.case_io import as_case, locate_case_errors
from nemclear.clients.io.files import PathLike
from nemclear.clients.sdk import wire
from nemclear.clients.sdk.endpoint import Endpoint, resolve_endpoint, translate_rpc_errors
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.errors import NemclearError
from nemclear.ordc.curve import DemandCurve
from nemclear.ordc.settings import ReserveSettings
from nemclear.server.wire.codec import decode, encode
from nemclear.v1.clearing_pb2 import BuildCurveRequest, ClearManyRequest
from nemclear.v1.clearing_pb2_grpc import ClearingStub


class Client:
    """Clears cases on a server. Threads may share one. Every failure is a `NemclearError`.

    Args:
        server: The server's HOST:PORT, or an `Endpoint`.
        token: An operator's token, if the server asks for one.
        tls: Whether to use TLS, trusting the usual authorities.
        ca_file: The PEM certificate of the one authority to trust. It implies TLS.
    """

    @checked
    def __init__(
        self,
        server: str | Endpoint,
        *,
        token: str | None = None,
        tls: bool = False,
        ca_file: str | Path | None = None,
    ) -> None:
        self.endpoint = resolve_endpoint(server, token, tls, ca_file)
        """The server's address, with the token and TLS settings."""
        self._channel = self.endpoint.create_channel()
        self._stub = ClearingStub(self._channel)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connection. Leaving a `with` block does so too."""
        self._channel.close()

    @checked
    def clear(
        self,
        case: Case | PathLike,
        explain: bool = False,
        *,
        reserve: ReserveSettings | PathLike | None = None,
        timeout_seconds: float | None = None,
    ) -> Result:
        """Clear one interval.

        Args:
            case: A case, or the path of anything that `read_case` reads.
            explain: Also find what sets each price and each interconnector's limits.
            reserve: A reserve market's settings, or the path of their TOML file, in place of the case's own.
            timeout_seconds: How long to wait for the response. Default: no limit.
        """
        with locate_case_errors(case, reserve), translate_rpc_errors():
            request = wire.encode_clear_request(as_case(case, reserve), explain)
            response = self._stub.Clear(request, timeout=timeout_seconds, metadata=self.endpoint.metadata)
            return decode(response, Result)

    @checked
    def build_curve(
        self,
        case: Case | PathLike,
        *,
        reserve: ReserveSettings | PathLike | None = None,
        timeout_seconds: float | None = None,
    ) -> dict[str, DemandCurve]:
        """Return the demand curve of each region in the case's reserve settings.

        Args:
            case: A case, or the path of anything that `read_case` reads.
            reserve: A reserve market's settings, or the path of their TOML file, in place of the case's own.
            timeout_seconds: How long to wait for the response. Default: no limit.
        """
        with locate_case_errors(case, reserve), translate_rpc_errors():
            request = encode({"case": as_case(case, reserve)}, BuildCurveRequest)
            return wire.decode_curves(
                self._stub.BuildCurve(request, timeout=timeout_seconds, metadata=self.endpoint.metadata)
            )

    @overload
    def clear_many(
        self,
        cases: Iterable[Case | PathLike],
        explain: bool = ...,
        *,
        batch_size: int = ...,
        keep_going: Literal[False] = ...,
    ) -> Iterator[Result]: ...

    @overload
    def clear_many(
        self,
        cases: Iterable[Case | PathLike],
        explain: bool = ...,
        *,
        batch_size: int = ...,
        keep_going: bool,
    ) -> Iterator[Result | NemclearError]: ...

    @checked
    def clear_many(
        self,
        cases: Iterable[Case | PathLike],
        explain: bool = False,
        *,
        batch_size: int = 1,
        keep_going: bool = False,
    ) -> Iterator[Result | NemclearError]:
        """Clear independent cases on all the server's workers, and yield the results in order.

        Args:
            cases: Cases, or their paths.
            explain: Also find what sets each price and each interconnector's limits.
            batch_size: Cases per request. One worker clears them, reusing its basis.
            keep_going: Yield a failed case's error instead of its result, and continue.
        """
        batches = wire.RequestBatcher(cases, explain, batch_size)
        # gRPC reads requests on a thread of its own; the queue keeps the caller's generator on this one.
        requests: SimpleQueue[ClearManyRequest | None] = SimpleQueue()
        call = self._stub.ClearMany(iter(requests.get, None), metadata=self.endpoint.metadata)
        in_flight_sizes: deque[int] = deque()
        try:
            with translate_rpc_errors():
                for batch in batches:
                    requests.put(batch)
                    in_flight_sizes.append(len(batch.cases))
                    if len(in_flight_sizes) == batches.max_in_flight:
                        for _ in range(in_flight_sizes.popleft()):
                            yield wire.decode_outcome(next(call), keep_going)
                requests.put(None)
                yield from (wire.decode_outcome(response, keep_going) for response in call)
        finally:
            requests.put(None)
            call.cancel()
        batches.raise_deferred_error()
