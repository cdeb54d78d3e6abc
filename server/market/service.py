"""The Markets service."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import aclosing, nullcontext

import grpc
from google.protobuf.empty_pb2 import Empty

from nemclear.clearing.live import queries as rules
from nemclear.clearing.live.messages import moment
from nemclear.clearing.live.timeline import MAX_INDEX
from nemclear.ordc.base.errors import InputError, SolveError
from nemclear.server.market import jobs, lodging, queries, requests
from nemclear.server.market.backup import backup_pieces
from nemclear.server.market.directory import Directory
from nemclear.server.market.streams import Streams
from nemclear.server.market.submitting import submit
from nemclear.server.wire.access import Caller, Role, hash_token
from nemclear.server.wire.codec import decode, encode
from nemclear.server.wire.errors import ServerError
from nemclear.server.wire.limits import MAX_CASES_IN_REQUEST, check_case, check_count
from nemclear.server.wire.servicer import Servicer, rpc
from nemclear.v1 import market_pb2 as pb

_ANYONE = (Role.OPERATOR, Role.PARTICIPANT)


class MarketsService(Servicer):
    descriptor = pb.DESCRIPTOR.services_by_name["Markets"]

    async def start(self) -> None:
        self._directory = Directory(self.resources)
        self._streams = Streams(self._directory.token_of)

    async def drain(self) -> None:
        self._streams.drain()
        await self._directory.stop_gates()

    async def close(self) -> None:
        await self._directory.close()

    def identify(self, token_sha256: str) -> Caller | None:
        return self._directory.identify(token_sha256)

    @rpc(Role.OPERATOR)
    async def create_market(self, request: pb.CreateMarketRequest, caller: Caller) -> Empty:
        asked = requests.new_market(request)
        await asyncio.shield(self._directory.create(asked.market, asked.request_id, asked.settings))
        return Empty()

    @rpc(Role.OPERATOR)
    async def delete_market(self, request: pb.MarketRequest, caller: Caller) -> Empty:
        await asyncio.shield(self._directory.delete(request.market))
        return Empty()

    @rpc(Role.OPERATOR)
    async def list_markets(self, request: Empty, caller: Caller) -> pb.ListMarketsResponse:
        return pb.ListMarketsResponse(markets=sorted(self._directory.markets))

    @rpc(Role.OPERATOR)
    async def register_participant(self, request: pb.RegisterParticipantRequest, caller: Caller) -> Empty:
        market, asked = self._directory.find(request.market, caller), requests.participant(request)
        key = requests.request_key(request, request.request_id)
        await asyncio.shield(
            self._directory.register(market, key, asked.participant, hash_token(asked.token))
        )
        return Empty()

    @rpc(Role.OPERATOR)
    async def register_units(self, request: pb.RegisterUnitsRequest, caller: Caller) -> Empty:
        market = self._directory.find(request.market, caller)
        units = await asyncio.to_thread(requests.units, request)
        key = requests.request_key(request, request.request_id)
        await market.change(key, lambda: lodging.register_units(market.book, units), market.turn.take())
        return Empty()

    @rpc(Role.OPERATOR)
    async def send_states(self, request: pb.SendStatesRequest, caller: Caller) -> Empty:
        market = self._directory.find(request.market, caller)
        # Days of states with their constraints take seconds to check, which other callers must not wait for.
        states = await asyncio.to_thread(requests.states, request)
        key = requests.request_key(request, request.request_id)
        settings = market.book.settings
        indices = ((state.interval_end - settings.first_interval_end) // settings.length for state in states)
        turn = market.turn.take_from(min(indices, default=MAX_INDEX))
        await market.change(key, lambda: lodging.put_states(market.book, states), turn)
        return Empty()

    @rpc(Role.OPERATOR)
    async def send_history(self, request: pb.SendHistoryRequest, caller: Caller) -> Empty:
        market = self._directory.find(request.market, caller)
        check_count(len(request.cases), MAX_CASES_IN_REQUEST, "cases")
        sent = [case.SerializeToString() for case in request.cases]
        cases = await self.resources.pool.run(jobs.build_history_records, market.book.settings, sent)
        key = requests.request_key(request, request.request_id)
        turn = market.turn.take_from(min((index for index, _ in cases), default=MAX_INDEX))
        await market.change(key, lambda: lodging.put_history(market.book, cases), turn)
        return Empty()

    @rpc(Role.OPERATOR)
    async def change_gate(self, request: pb.ChangeGateRequest, caller: Caller) -> Empty:
        market, asked = self._directory.find(request.market, caller), decode(request, requests.ChangeGate)
        key = requests.request_key(request, request.request_id)
        await asyncio.shield(self._directory.change_gate(market, key, asked.gate, asked.paused))
        return Empty()

    @rpc(Role.OPERATOR)
    async def retire(self, request: pb.RetireRequest, caller: Caller) -> Empty:
        market, asked = self._directory.find(request.market, caller), decode(request, requests.Retire)
        key = requests.request_key(request, request.request_id)
        await asyncio.shield(self._directory.retire(market, key, asked.units, asked.participants))
        return Empty()

    @rpc(Role.OPERATOR)
    async def prune(self, request: pb.PruneRequest, caller: Caller) -> pb.PruneResponse:
        market = self._directory.find(request.market, caller)
        if (before := moment(request.before, "before")) is None:
            raise InputError("give the end of the first interval to keep", "before")
        while not await market.store.write(lambda: lodging.prune_batch(market.book, before)):
            pass
        return pb.PruneResponse(pruned_intervals=await market.store.read(market.book.past.pruned_intervals))

    @rpc(Role.OPERATOR)
    async def backup(self, request: Empty, caller: Caller) -> AsyncIterator[pb.BackupPiece]:
        file = self.resources.settings.database
        async with aclosing(backup_pieces(self._directory.store.database, file and file.parent)) as pieces:
            async for piece in pieces:
                yield pb.BackupPiece(data=piece)

    @rpc(Role.OPERATOR)
    async def step(self, request: pb.StepRequest, caller: Caller) -> bytes:
        market = self._directory.find(request.market, caller)
        check_case(request.case)
        key = requests.request_key(request, request.request_id)
        return await market.step(key, request.case if request.HasField("case") else None)

    @rpc(Role.OPERATOR)
    async def exempt(self, request: pb.ExemptRequest, caller: Caller) -> Empty:
        market, asked = self._directory.find(request.market, caller), decode(request, requests.Exempt)
        key = requests.request_key(request, request.request_id)
        await market.change(key, lambda: lodging.exempt(market.book, asked.exemption), market.turn.take())
        return Empty()

    @rpc(Role.OPERATOR)
    async def export_case(self, request: pb.IntervalRequest, caller: Caller) -> bytes:
        market = self._directory.find(request.market, caller)
        book, interval_end = market.book, moment(request.interval_end, "interval_end")
        stored = await market.store.read(lambda: queries.exported(book, interval_end))
        return await self.resources.pool.run(jobs.export_case, stored)

    @rpc(*_ANYONE, raw=True)
    async def submit(self, stream: AsyncIterator[bytes], caller: Caller) -> AsyncIterator[bytes]:
        async with aclosing(self._streams.while_admitted(stream, caller)) as admitted:
            async for data in admitted:
                yield await submit(
                    lambda name: self._directory.find(name, caller), _participant(caller), data
                )

    @rpc(*_ANYONE)
    async def subscribe(self, request: pb.IntervalRequest, caller: Caller) -> AsyncIterator[bytes]:
        market = self._directory.find(request.market, caller)
        if interval_end := moment(request.interval_end, "interval_end"):
            index = max(market.book.settings.index(interval_end), 0)
        else:
            index = await market.store.read(market.book.open_index)
        async with aclosing(
            self._streams.while_admitted(market.outcomes(index, _participant(caller)), caller)
        ) as outcomes:
            async for outcome in outcomes:
                yield outcome

    @rpc(*_ANYONE)
    async def get_status(self, request: pb.MarketRequest, caller: Caller) -> pb.MarketStatus:
        market = self._directory.find(request.market, caller)
        return encode(await market.status(_participant(caller)), pb.MarketStatus)

    @rpc(*_ANYONE)
    async def get_position(self, request: pb.IntervalRequest, caller: Caller) -> pb.Position:
        market = self._directory.find(request.market, caller)
        interval_end = moment(request.interval_end, "interval_end")
        position = await market.store.read(
            lambda: rules.position(market.book, _participant(caller), interval_end)
        )
        return encode(position, pb.Position)

    @rpc(*_ANYONE)
    async def get_predispatch(self, request: pb.MarketRequest, caller: Caller) -> bytes:
        try:
            return await self._directory.find(request.market, caller).predispatch(_participant(caller))
        except (InputError, SolveError):
            if caller.role == Role.OPERATOR:
                raise
            # The cause could quote another's offer.
            raise SolveError("pre-dispatch did not clear; the operator can see why") from None

    @rpc(*_ANYONE)
    async def get_statement(self, request: pb.StatementRequest, caller: Caller) -> pb.Statement:
        market, own = self._directory.find(request.market, caller), _participant(caller)
        participant = request.participant or own
        if own not in (None, participant):
            raise ServerError(
                grpc.StatusCode.PERMISSION_DENIED, "a participant may read only its own statement"
            )
        first = moment(request.first_interval_end, "first_interval_end")
        last = moment(request.last_interval_end, "last_interval_end")
        statement = await market.store.read(
            lambda: queries.blank_statement(market.book, participant, first, last)
        )
        pages = queries.pages(market.book, statement, participant)
        async with market.statement_turns[own] if own else nullcontext():
            while page := await market.store.read(lambda: next(pages, None)):
                statement = await self.resources.pool.run(queries.add_page, statement, page, participant)
        return encode(statement, pb.Statement)


def _participant(caller: Caller) -> str | None:
    return caller.name if caller.role == Role.PARTICIPANT else None
