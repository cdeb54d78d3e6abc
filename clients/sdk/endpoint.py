"""A server's address and credentials, and the translation of gRPC errors to NemclearError."""

import ssl
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import cast

import grpc
from google.rpc import status_pb2

from nemclear.ordc.base.arguments import require
from nemclear.ordc.base.described import described
from nemclear.ordc.base.errors import InputError, NemclearError
from nemclear.server.settings import is_loopback, split_address
from nemclear.server.wire.errors import DETAILS_KEY, ServerError, from_status
from nemclear.server.wire.keepalive import build_client_options
from nemclear.server.wire.limits import MAX_MESSAGE_BYTES


@described
@dataclass(frozen=True)
class Endpoint:
    """Where a server is, and how to reach it."""

    address: str
    """The server's HOST:PORT."""
    token: str | None = field(default=None, repr=False)
    """An operator's or a participant's token, if the server asks for one."""
    tls: bool = False
    """Whether to use TLS, trusting the usual authorities."""
    ca_file: str | Path | None = None
    """The PEM certificate of the one authority to trust. It implies TLS."""

    def __post_init__(self) -> None:
        for attribute in fields(self):
            require(getattr(self, attribute.name), attribute.type, attribute.name)
        split_address(self.address)
        if self.token and not (self.token.isascii() and self.token.isprintable()):
            raise InputError("a token is one line of ASCII text; copy it again", "token")

    @property
    def metadata(self) -> tuple[tuple[str, str], ...]:
        """The gRPC metadata of every call."""
        return (("authorization", f"Bearer {self.token}"),) if self.token else ()

    def create_channel(self) -> grpc.Channel:
        if credentials := self._load_credentials():
            return grpc.secure_channel(self.address, credentials, self._build_options())
        return grpc.insecure_channel(self.address, self._build_options())

    def create_async_channel(self) -> grpc.aio.Channel:
        if credentials := self._load_credentials():
            return grpc.aio.secure_channel(self.address, credentials, self._build_options())
        return grpc.aio.insecure_channel(self.address, self._build_options())

    def _build_options(self) -> list[tuple[str, int]]:
        return [
            ("grpc.max_send_message_length", MAX_MESSAGE_BYTES),
            ("grpc.max_receive_message_length", -1),
            ("grpc.enable_http_proxy", not is_loopback(self.address)),
            # Find a restarted server promptly, and never inherit another channel's back-off.
            ("grpc.initial_reconnect_backoff_ms", 100),
            ("grpc.max_reconnect_backoff_ms", 2000),
            ("grpc.use_local_subchannel_pool", 1),
            *build_client_options(),
        ]

    def _load_credentials(self) -> grpc.ChannelCredentials | None:
        if self.ca_file is None:
            return grpc.ssl_channel_credentials() if self.tls else None
        try:
            ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise InputError(f"not a readable PEM certificate ({error})", source=str(self.ca_file)) from None
        return grpc.ssl_channel_credentials(Path(self.ca_file).read_bytes())


def resolve_endpoint(
    server: str | Endpoint, token: str | None, tls: bool, ca_file: str | Path | None
) -> Endpoint:
    """Return `server` as an Endpoint, overridden by those of the other arguments that are set."""
    base = Endpoint(server) if isinstance(server, str) else server
    return Endpoint(base.address, token or base.token, tls or base.tls, ca_file or base.ca_file)


def translate_rpc_error(error: grpc.RpcError) -> NemclearError:
    """Return the `InputError`, `SolveError` or `ServerError` that corresponds to `error`."""
    trailers = cast(Iterable[tuple[str, bytes]], error.trailing_metadata() or ())
    for key, value in trailers:
        if key == DETAILS_KEY:
            return from_status(status_pb2.Status.FromString(value))
    cause = error.details() or "the call failed"
    if error.code() == grpc.StatusCode.RESOURCE_EXHAUSTED and "larger than max" in cause:
        return InputError(f"the request is past the limit of {MAX_MESSAGE_BYTES // 2**20} MB")
    if error.code() == grpc.StatusCode.UNAVAILABLE:
        cause = f"cannot reach the server; check that it runs, its address, and whether it uses TLS: {cause}"
    elif error.code() == grpc.StatusCode.DEADLINE_EXCEEDED:
        cause = "the server did not answer in time"
    return ServerError(error.code(), cause)


@contextmanager
def translate_rpc_errors() -> Iterator[None]:
    """Raise nemclear's errors in place of gRPC's, for blocking and asyncio calls alike."""
    try:
        yield
    except grpc.RpcError as error:
        raise translate_rpc_error(error) from None
