import pkgutil
import subprocess
from importlib import import_module

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from nemclear import Client, Endpoint, InputError, MarketClient, MarketSettings, ServerError, local_server, v1
from nemclear.clients.sdk.tokens import issue_token, read_operators
from nemclear.server.services.clearing import ClearingService
from nemclear.server.settings import ServerSettings
from nemclear.server.wire.access import Authenticator, Role, hash_token
from nemclear.server.wire.routing import routes
from tests.server.markets import two_units

Code = grpc.StatusCode
OPERATOR_TOKEN = "operator-" + "x" * 32
REFLECTION = "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"
RPCS = [
    f"/{service.full_name}/{method.name}"
    for module in pkgutil.iter_modules(v1.__path__)
    if module.name.endswith("_pb2")
    for service in import_module(f"nemclear.v1.{module.name}").DESCRIPTOR.services_by_name.values()
    for method in service.methods
]
# A new RPC is held to be the operator's alone until it is listed here.
FOR_PARTICIPANTS = {
    f"/nemclear.v1.Markets/{name}"
    for name in ("Submit", "Subscribe", "GetStatus", "GetPosition", "GetPredispatch", "GetStatement")
}


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem"
    )
    names = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*command.split(), *names], cwd=folder, check=True, capture_output=True)
    return {"tls_cert": folder / "cert.pem", "tls_key": folder / "key.pem"}


@pytest.fixture(scope="module")
def secured(certificate):
    """A server with TLS and tokens, and a way to make its endpoint for any token."""
    with local_server(operators={"ops": hash_token(OPERATOR_TOKEN)}, **certificate) as server:
        yield lambda token: Endpoint(server.address, token, ca_file=certificate["tls_cert"])


@pytest.fixture(scope="module")
def participant_token(secured):
    with MarketClient(secured(OPERATOR_TOKEN)) as client:
        settings = MarketSettings(first_interval_end="2026-01-15T17:05+10:00")
        return client.create_market("m", settings).register_participant("p")


def status_of(endpoint, method, request=b""):
    """Any kind of RPC can be called as a stream of one request."""
    with endpoint.create_channel() as channel:
        call = channel.stream_stream(method)(iter([request]), metadata=endpoint.metadata, timeout=60)
        return call.exception() and call.code(), call.details()


def test_every_service_is_covered():
    assert {method.split("/")[1].split(".")[-1] for method in RPCS} >= {"Clearing", "Markets"}


@pytest.mark.parametrize("method", [*RPCS, REFLECTION])
def test_no_token_and_an_unknown_token_are_refused(secured, method):
    assert status_of(secured(None), method)[0] == Code.UNAUTHENTICATED
    assert status_of(secured("nem_wrong"), method)[0] == Code.UNAUTHENTICATED
    assert status_of(secured(hash_token(OPERATOR_TOKEN)), method)[0] == Code.UNAUTHENTICATED


@pytest.mark.parametrize("method", sorted(set(RPCS) - FOR_PARTICIPANTS))
def test_a_participant_cannot_call_an_operators_method(secured, participant_token, method):
    code, details = status_of(secured(participant_token), method)
    assert code == Code.PERMISSION_DENIED
    assert "participant role" in details


def test_a_participants_messages_have_a_smaller_limit(secured, participant_token):
    code, details = status_of(
        secured(participant_token), "/nemclear.v1.Markets/GetStatus", bytes(8 * 2**20 + 1)
    )
    assert code == Code.INVALID_ARGUMENT
    assert "past the limit" in details


def test_the_operator_clears_over_tls(secured):
    with Client(secured(OPERATOR_TOKEN)) as client:
        assert client.clear(two_units()).price("SA1") == pytest.approx(80)


@pytest.mark.parametrize("tls", [False, True])
def test_plain_text_and_an_untrusted_certificate_do_not_connect(secured, tls):
    with Client(secured(None).address, tls=tls) as client, pytest.raises(ServerError, match="cannot reach"):
        client.clear(two_units())


def test_health_needs_no_token(secured):
    with secured(None).create_channel() as channel:
        reply = health_pb2_grpc.HealthStub(channel).Check(
            health_pb2.HealthCheckRequest(service="nemclear.v1.Clearing")
        )
    assert reply.status == reply.SERVING


def test_an_open_server_still_checks_a_token_that_is_shown():
    authenticator = Authenticator({}, [])
    assert authenticator.caller(None).role is Role.OPERATOR
    for header in ("Bearer mistyped", "Bearer ", "", "Basic abc"):
        with pytest.raises(ServerError, match="UNAUTHENTICATED"):
            authenticator.caller(header)


def test_a_method_that_names_no_roles_stops_the_server_starting():
    class Careless(ClearingService):
        async def clear(self, request, caller):
            return request

    with pytest.raises(TypeError, match="needs an @rpc method named clear"):
        routes(Careless(None), None, None, None)


TLS = {"tls_cert": "cert.pem", "tls_key": "key.pem"}
TOKENS = {"operators": {"ops": "0" * 64}}


@pytest.mark.parametrize("listen", ["0.0.0.0:1", "[::]:1", "192.0.2.1:1", "localhost.example:1", "unix:x:1"])
def test_other_addresses_need_both_tls_and_tokens_or_a_waiver(listen):
    """Settings alone are tested: nothing is bound or looked up."""
    for protection in ({}, TLS, TOKENS):
        with pytest.raises(InputError, match="not loopback"):
            ServerSettings.parse({"listen": listen} | protection)
    for protection in (TLS | TOKENS, {"allow_insecure": True}):
        assert ServerSettings.parse({"listen": listen} | protection).listen == listen
    with pytest.raises(InputError, match="metrics have no TLS"):
        ServerSettings.parse({"metrics_listen": listen} | TLS | TOKENS)


@pytest.mark.parametrize("listen", ["127.0.0.1:1", "[::1]:1", "localhost:1"])
def test_loopback_needs_nothing(listen):
    assert ServerSettings.parse({"listen": listen}).listen == listen


def test_the_token_file_holds_only_hashes_and_a_new_token_replaces_the_old(tmp_path):
    path = tmp_path / "tokens.json"
    issue_token(path, "first")
    tokens = {name: issue_token(path, name) for name in ("second", "first")}
    assert read_operators(path) == {name: hash_token(token) for name, token in tokens.items()}
    assert not any(token in path.read_text() for token in tokens.values())


def test_a_token_file_without_operators_does_not_open_the_server(tmp_path):
    (tmp_path / "tokens.json").write_text('{"operators": {}}')
    with pytest.raises(InputError, match="operators"):
        read_operators(tmp_path / "tokens.json")
