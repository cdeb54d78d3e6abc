"""The blocking client of live markets."""

import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import date, datetime
from itertools import chain
from pathlib import Path
from tempfile import mkstemp
from typing import BinaryIO, Self
from uuid import uuid4

import grpc
from google.protobuf.empty_pb2 import Empty

from nemclear.clearing.case import Case, Unit
from nemclear.clearing.live import messages
from nemclear.clearing.live.settings import GateSettings, MarketSettings
from nemclear.clearing.settlement.obligations import Compliance
from nemclear.clients.io.case_io import as_case
from nemclear.clients.io.files import PathLike
from nemclear.clients.sdk.endpoint import Endpoint, resolve_endpoint, translate_rpc_errors
from nemclear.clients.sdk.market import calls
from nemclear.clients.sdk.market.calls import OptionalTime
from nemclear.clients.sdk.market.connection import DEFAULT_RECONNECT_SECONDS, MarketConnection, RetryPolicy
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.settings import ReserveSettings
from nemclear.server.wire.codec import decode
from nemclear.server.wire.errors import ServerError


class Market:
    """One market, within the permissions of the client's token.

    Times are datetimes or ISO 8601 text, with a UTC offset.
    """

    def __init__(self, connection: MarketConnection, name: str) -> None:
        self._connection = connection
        self.name = name
        """The market's name."""

    @checked
    def register_participant(self, participant: str) -> str:
        """Add a participant and return its token, which cannot be read again. A second call replaces it.

        Args:
            participant: The participant's name.
        """
        return self._connection.call(calls.register_participant(self.name, participant))

    @checked
    def register_units(self, units: Iterable[Unit]) -> None:
        """Add or replace units. Each names its `participant`, and its offers are the first to stand.

        Args:
            units: The units.
        """
        self._connection.call(calls.register_units(self.name, units))

    @checked
    def send_states(self, states: Iterable[messages.SystemState]) -> None:
        """Send the system state of the open interval, and forecasts for later ones.

        Args:
            states: A state for each interval that differs from the one before.
        """
        self._connection.call(calls.send_states(self.name, states))

    @checked
    def step(self, case: Case | PathLike | None = None) -> messages.MarketOutcome:
        """Close the gate and clear the open interval.

        Args:
            case: A whole case, or its path, to clear in place of the standing offers and system state.
        """
        return self._connection.call(calls.step(self.name, case))

    @checked
    def send_history(self, cases: Iterable[Case | PathLike]) -> None:
        """Give a market that is `on_history` its cases.

        Args:
            cases: The unchanged cases of the open interval and later ones, or their paths.
        """
        for call in calls.send_history(self.name, cases):
            self._connection.call(call)

    def pause(self) -> None:
        """Hold automatic gates open, through restarts too. Offers and `step` still work."""
        self._connection.call(calls.change_gate(self.name, paused=True))

    def resume(self) -> None:
        """Let automatic gates close again."""
        self._connection.call(calls.change_gate(self.name, paused=False))

    @checked
    def change_gate(self, gate: GateSettings) -> None:
        """Change when intervals close, from the open interval on.

        Args:
            gate: Replaces all the gate's settings.
        """
        self._connection.call(calls.change_gate(self.name, gate))

    @checked
    def retire(self, units: Iterable[str] = (), participants: Iterable[str] = ()) -> None:
        """Remove units and participants. Their ledger and obligations stay.

        Args:
            units: The ids of the units.
            participants: The names of the participants, each of which goes with all its units.
        """
        self._connection.call(calls.retire(self.name, units, participants))

    @checked
    def prune(self, before: datetime | str) -> int:
        """Drop the cases and outcomes of old intervals, and keep their ledger.

        Returns the number of the market's intervals that are pruned.

        Args:
            before: The end of the first interval to keep.
        """
        return self._connection.call(calls.prune(self.name, before))

    @checked
    def exempt(self, exemption: messages.Exemption) -> None:
        """Waive a unit's shortfalls, past or future.

        Args:
            exemption: The unit, the span of intervals and the reason.
        """
        self._connection.call(calls.exempt(self.name, exemption))

    @checked
    def export_case(self, interval_end: OptionalTime = None) -> Case:
        """Return a cleared interval as a case that reproduces its result, or the open one as it stands.

        Args:
            interval_end: The interval's end. Default: the last that was cleared.
        """
        return self._connection.call(calls.export_case(self.name, interval_end))

    @checked
    def submit(
        self, submissions: Iterable[messages.Submission] = (), ready_for: OptionalTime = None
    ) -> list[messages.Acknowledgement]:
        """Send offers, and return an acknowledgement of each.

        Args:
            submissions: Each unit's offers or rebid.
            ready_for: Lets gates close up to that of the interval which ends then.
        """
        response = self._connection.submit(calls.encode_submit_request(self.name, submissions, ready_for))
        return calls.decode_acknowledgements(response)

    @checked
    def subscribe(self, first_interval_end: OptionalTime = None) -> Iterator[messages.MarketOutcome]:
        """Yield each outcome once and in order, until the market ends.

        Args:
            first_interval_end: The end of the interval to start from. Default: the open one.
        """
        return self._iter_outcomes(first_interval_end or self.status().open_interval_end)

    def status(self) -> messages.MarketStatus:
        """Return the settings, the open interval, and who the gate is waiting for."""
        return self._connection.call(calls.get_status(self.name))

    @checked
    def position(self, interval_end: OptionalTime = None) -> messages.Position:
        """Return the caller's units, with their offers and obligations.

        Args:
            interval_end: The end of the interval that the offers stand for. Default: the open one.
        """
        return self._connection.call(calls.get_position(self.name, interval_end))

    def predispatch(self) -> messages.Predispatch:
        """Return pre-dispatch: a new run for the operator, or the latest run for a participant."""
        return self._connection.call(calls.get_predispatch(self.name))

    @checked
    def statement(
        self,
        participant: str | None = None,
        first_interval_end: OptionalTime = None,
        last_interval_end: OptionalTime = None,
    ) -> messages.Statement:
        """Return the ledger, summed over a span of intervals.

        Args:
            participant: Whose entries. Default: those of everyone that the caller may see.
            first_interval_end: The end of the span's first interval. Default: the market's first.
            last_interval_end: The end of its last. Default: the last that was cleared.
        """
        return self._connection.call(
            calls.get_statement(self.name, participant, first_interval_end, last_interval_end)
        )

    def _iter_outcomes(self, next_interval_end: OptionalTime) -> Iterator[messages.MarketOutcome]:
        while next_interval_end:
            request = calls.encode_interval_request(self.name, next_interval_end)
            stream = self._connection.stub.Subscribe(request, metadata=self._connection.metadata)
            try:
                for message in stream:
                    outcome = decode(message, messages.MarketOutcome)
                    next_interval_end = outcome.next_interval_end
                    yield outcome
                return
            except grpc.RpcError as error:
                time.sleep(RetryPolicy(self._connection.reconnect_seconds).compute_delay_seconds(error))
                # An idle stream cannot show that the server has recovered, so a unary call waits for that.
                self.status()
            finally:
                stream.cancel()


class MarketClient:
    """A connection to a server's markets, for the operator or a participant.

    Threads may share a client. Calls raise `InputError`, `SolveError` or `ServerError`.

    Args:
        server: The server's HOST:PORT, or an `Endpoint`.
        token: A participant's token, or an operator's if the server asks for one.
        tls: Whether to use TLS, trusting the usual authorities.
        ca_file: The PEM certificate of the one authority to trust. It implies TLS.
        reconnect_seconds: How long a call is retried while the server is unavailable. It takes effect once.
    """

    @checked
    def __init__(
        self,
        server: str | Endpoint,
        *,
        token: str | None = None,
        tls: bool = False,
        ca_file: str | Path | None = None,
        reconnect_seconds: float = DEFAULT_RECONNECT_SECONDS,
    ) -> None:
        self._connection = MarketConnection(resolve_endpoint(server, token, tls, ca_file), reconnect_seconds)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connection. Leaving a `with` block does so too."""
        self._connection.close()

    @checked
    def market(self, name: str) -> Market:
        """Return a handle to an existing market.

        Args:
            name: The market's name.
        """
        return Market(self._connection, name)

    @checked
    def create_market(self, name: str, settings: MarketSettings) -> Market:
        """Create a market. Register participants and units next.

        Args:
            name: A name that no other market on the server has.
            settings: Its rules and calendar.
        """
        self._connection.call(calls.create_market(name, settings))
        return self.market(name)

    @checked
    def delete_market(self, name: str) -> None:
        """Remove a market and its history, if there is one.

        Args:
            name: The market's name.
        """
        self._connection.call(calls.delete_market(name))

    def list_markets(self) -> list[str]:
        """Return the names of the server's markets."""
        return self._connection.call(calls.list_markets())

    @checked
    def create_market_from_history(
        self,
        name: str,
        paths: PathLike | Iterable[PathLike] | Iterable[Case],
        start: datetime | date | str | None = None,
        end: datetime | date | str | None = None,
        *,
        reserve: ReserveSettings | PathLike | None = None,
        gate: GateSettings | None = None,
        compliance: Compliance | None = None,
        fixed_band_prices: bool = False,
        cumulative_price_threshold: float | None = None,
        predispatch_intervals: int | None = None,
        regulation_use: float | None = None,
    ) -> Market:
        """Create a market on history, and send its cases. Register participants and units next.

        Args:
            name: The new market's name.
            paths: AEMO's case files or tables, or consecutive cases.
            start: The first interval's end, or the first day. NEM time, unless it has an offset.
            end: The last interval's end, or the last day.
            gate: When an interval closes. By default, when the operator steps.
            reserve: A reserve market's settings, or their file.
            compliance: How reserve obligations are assessed.
            fixed_band_prices: Whether band prices are fixed ahead of each trading day.
            cumulative_price_threshold: Dollars. By default, the NEM's on the date.
            predispatch_intervals: The number of intervals in pre-dispatch. By default, 12.
            regulation_use: The share of a battery's regulation that moves energy. By default, 0.2.
        """
        from nemclear.clients.simulation.history import History  # It imports pandas.

        history = History(paths, start, end, reserve)
        market = self.create_market(
            name,
            history.settings(
                gate=gate,
                compliance=compliance,
                fixed_band_prices=fixed_band_prices,
                cumulative_price_threshold=cumulative_price_threshold,
                predispatch_intervals=predispatch_intervals,
                regulation_use=regulation_use,
            ),
        )
        try:
            market.send_history(history)
        except BaseException:
            with suppress(ServerError):
                self.delete_market(name)
            raise
        return market

    @checked
    def back_up(self, path: str | Path) -> None:
        """Copy the server's whole database, while its markets run.

        Args:
            path: The SQLite file to write, which must not exist.
        """
        with open_backup_file(Path(path)) as file, translate_rpc_errors():
            for chunk in self._connection.stub.Backup(Empty(), metadata=self._connection.metadata):
                file.write(chunk.data)

    @checked
    def run_cases(
        self,
        cases: Iterable[Case | PathLike],
        compliance: Compliance | None = None,
        market: str | None = None,
    ) -> Iterator[messages.MarketOutcome]:
        """Clear consecutive cases, each from the state after the last, with obligations and a ledger.

        Args:
            cases: The cases in order, or their paths.
            compliance: The obligation on reserve, and what falling short of it costs.
            market: A name for the new market that they run in. Without one, it is deleted afterwards.
        """
        remaining = map(as_case, cases)
        if (first := next(remaining, None)) is None:
            return
        settings = MarketSettings(
            first_interval_end=first.interval_end,
            interval_minutes=first.interval_minutes,
            compliance=compliance or Compliance(),
            # No participant waits on this gate, and a slow solve must not fall back to local losses.
            gate=GateSettings(solve_seconds=86_400, overrun="pause"),
        )
        run = self.create_market(market or f"run-{uuid4().hex}", settings)
        try:
            yield from map(run.step, chain([first], remaining))
        finally:
            if market is None:
                # gRPC raises ValueError if the client was closed before this generator.
                with suppress(ServerError, ValueError):
                    self.delete_market(run.name)


@contextmanager
def open_backup_file(path: Path) -> Iterator[BinaryIO]:
    """Yield a file with mode 0600, which is synced and renamed to `path` if the block succeeds."""
    if path.exists():
        # It could be the server's own database, or the last good backup.
        raise InputError("it exists, and a backup replaces nothing; choose a new name", source=str(path))
    try:
        descriptor, temporary_path = mkstemp(prefix=f".{path.name}.", dir=path.parent)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", source=str(path)) from None
    try:
        with os.fdopen(descriptor, "wb") as file:
            yield file
            file.flush()
            os.fsync(descriptor)
        Path(temporary_path).replace(path)
    finally:
        Path(temporary_path).unlink(missing_ok=True)
