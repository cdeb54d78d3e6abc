"""The live market's engine, driven in this process."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import copy
from datetime import date, datetime
from functools import partial
from typing import TYPE_CHECKING, Self

from nemclear.clearing.case import Case, Unit
from nemclear.clearing.live import exemptions, queries
from nemclear.clearing.live.carried import Carried, Plan
from nemclear.clearing.live.chain import Chain
from nemclear.clearing.live.messages import (
    Acknowledgement,
    Exemption,
    MarketOutcome,
    MarketStatus,
    Position,
    Predispatch,
    Statement,
    Submission,
    SystemState,
    moment,
    names,
)
from nemclear.clearing.live.predispatch import Solvers, clear_gate, run_predispatch
from nemclear.clearing.live.settings import MarketSettings
from nemclear.clearing.live.solver import CachingSolver
from nemclear.clearing.settlement.obligations import Compliance
from nemclear.clients.io.case_io import as_case
from nemclear.clients.io.files import PathLike
from nemclear.clients.notebook import layout
from nemclear.clients.simulation.answers import build_acknowledgements
from nemclear.clients.simulation.book import MemoryBook
from nemclear.clients.simulation.records import Record, rebuild_case
from nemclear.clients.simulation.setup import Registration, Units, describe_unknown_charges, prepare_units
from nemclear.clients.simulation.solvers import create_history_solver
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.formatting import format_count, format_timestamp
from nemclear.ordc.settings import ReserveSettings

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from nemclear.clients.simulation.history import History

When = datetime | str | None


class Simulation:
    """A market with the calls and rules of a served `Market`. You are its operator, and `step` its gate.

    Times are datetimes or ISO text, with an offset.

    Args:
        settings: The market's rules.
        name: What its status and statements call it.
    """

    @checked
    def __init__(self, settings: MarketSettings, name: str = "simulation") -> None:
        self.name = name
        """What its status and statements call it."""
        self._history: History | None = None
        self._start = self._book = MemoryBook(name, Chain(settings), lambda index: None)
        self._records: list[Record] = []
        self._solver = CachingSolver()
        self._solvers = Solvers(self._solver.clear, create_history_solver())
        self._cached_predispatch: tuple[MemoryBook, Predispatch] | None = None

    @classmethod
    @checked
    def from_history(
        cls,
        paths: PathLike | Iterable[PathLike] | Iterable[Case],
        start: datetime | date | str | None = None,
        end: datetime | date | str | None = None,
        *,
        units: Iterable[Unit | str] = (),
        reserve: ReserveSettings | PathLike | None = None,
        compliance: Compliance | None = None,
        fixed_band_prices: bool = False,
        cumulative_price_threshold: float | None = None,
        predispatch_intervals: int | None = None,
        regulation_use: float | None = None,
    ) -> Self:
        """A market in which everyone else keeps their real offers. With nothing added, it is history.

        Args:
            paths: AEMO's case files or tables, or consecutive cases.
            start: The first interval's end, or the first day. NEM time, unless it has an offset.
            end: The last interval's end, or the last day.
            units: Each is added, or takes over the real unit of its id. An id alone takes that unit over.
            reserve: A reserve market's settings, or their file.
            compliance: How reserve obligations are assessed.
            fixed_band_prices: Whether band prices are fixed ahead of each trading day.
            cumulative_price_threshold: Dollars. By default, the NEM's on the date.
            predispatch_intervals: The length of the look ahead. By default, 12.
            regulation_use: The share of a battery's regulation that moves energy. By default, 0.2.
        """
        from nemclear.clients.simulation.history import History

        history = History(paths, start, end, reserve)
        market = cls(
            history.settings(
                compliance=compliance,
                fixed_band_prices=fixed_band_prices,
                cumulative_price_threshold=cumulative_price_threshold,
                predispatch_intervals=predispatch_intervals,
                regulation_use=regulation_use,
            )
        )
        market._history = history
        market._start = market._book = MemoryBook(market.name, market._book.chain, history.case)
        added_units = prepare_units(units, history.case(0))
        for unit in added_units:
            market.register_participant(unit.participant)
        market.register_units(added_units)
        # Settings that do not fit history are refused now, and not at the first step.
        next(market._plan_window()[1])
        return market

    @property
    def approximations(self) -> list[str]:
        """On history, a sentence for each way in which the intervals so far depart from what AEMO solved."""
        return [*self._history.approximations, *describe_unknown_charges(self._book)] if self._history else []

    def fork(self) -> Self:
        """An independent market that goes on from here. It copies no offers, states or results."""
        forked = copy(self)
        forked._records = self._records.copy()
        return forked

    def reset(self) -> None:
        """Go back to the first interval, with what was registered and sent before it cleared, less rebids."""
        self._book, self._records = self._start, []

    @checked
    def register_participant(self, participant: str) -> None:
        """Add a participant. In process it needs no token.

        Args:
            participant: Its name.
        """
        name = Registration(participant=participant).participant
        self._apply_setup(lambda book: book.with_participant(name))

    @checked
    def register_units(self, units: Iterable[Unit]) -> None:
        """Add or replace units.

        Args:
            units: Each names its participant, and its offers are the first to stand.
        """
        checked = Units.parse({"units": tuple(units)}).units
        self._apply_setup(lambda book: book.with_units(checked))

    @checked
    def send_states(self, states: Iterable[SystemState]) -> None:
        """Send the system state.

        Args:
            states: That of the open interval, and forecasts for later ones.
        """
        self._apply_setup(partial(MemoryBook.with_states, states=tuple(map(SystemState.parse, states))))

    @checked
    def retire(self, units: Iterable[str] = (), participants: Iterable[str] = ()) -> None:
        """Remove units or participants. Their ledger and obligations stay.

        Args:
            units: The ids of units.
            participants: The names of participants, who leave with all their units.
        """
        self._apply_setup(partial(MemoryBook.without, units=names(units), participants=names(participants)))

    @checked
    def exempt(self, exemption: Exemption) -> None:
        """Waive a unit's shortfalls, past or future.

        Args:
            exemption: The unit, the intervals and the reason.
        """
        settings = self._book.settings
        first, last = exemptions.get_exempt_span(settings, exemption)
        past = {i: self._records[i].claims() for i in range(max(first, 0), min(last + 1, len(self._records)))}
        exemptions.check_exempt_unit(self._book, exemption.unit, (c for rows in past.values() for c in rows))
        self._apply_setup(lambda book: book.with_exemption(exemption))
        for index, claims in past.items():
            self._records[index] = self._records[index].waived(
                *exemptions.waived(settings, claims, exemption)
            )

    @checked
    def submit(self, submissions: Iterable[Submission] = (), ready_for: When = None) -> list[Acknowledgement]:
        """Send offers, and get an answer to each submission.

        Args:
            submissions: Offers for any registered units.
            ready_for: Ignored, since no gate waits here. It lets a served market's agent run unchanged.
        """
        self._book, answers = self._book.submitted(tuple(submissions))
        return build_acknowledgements(self._book.settings, answers)

    @checked
    def step(self, case: Case | PathLike | None = None) -> MarketOutcome:
        """Close the gate and clear the open interval.

        Args:
            case: A whole case, or its path, to clear in place of the standing offers and state.
        """
        book, index = self._book, self._book.open_index()
        if case is not None:
            case = as_case(case)
            book.settings.check_whole_case(index, case)
            cleared = clear_gate(book.settings, book.carried(), iter([Plan(case)]), self._solvers)
            export: Callable[[], Case] = cleared.case.model_copy
        else:
            standing = book.standing()
            carried = standing.apply_metering(index, book.carried())
            cleared = clear_gate(book.settings, carried, standing.iter_plans(index), self._solvers)
            export = partial(rebuild_case, standing, index, carried, cleared.case.regions)
        closure, chain = book.chain.after(cleared, book.exemptions)
        self._records.append(Record.of(export, closure))
        self._book, self._cached_predispatch = book.following(chain), None
        self._solver.retain_window(book.settings, index + 1)
        return closure.outcome

    def run(self) -> None:
        """Step to the market's end, on the offers that stand."""
        if self._book.settings.last_interval_end is None:
            raise InputError("this market has no end; give it one, or step it", "last_interval_end")
        while self._book.settings.has_interval(len(self._records)):
            self.step()

    @checked
    def subscribe(self, first_interval_end: When = None) -> Iterator[MarketOutcome]:
        """Each outcome in order. Asking for one that has not cleared steps the market.

        Args:
            first_interval_end: Where to begin. By default, the open interval.
        """
        first = moment(first_interval_end, "interval_end")
        return self._iter_outcomes(max(self._book.settings.index(first), 0) if first else len(self._records))

    def status(self) -> MarketStatus:
        """The settings, the open interval and the participants."""
        return queries.status(self._book, None)

    @checked
    def position(self, interval_end: When = None) -> Position:
        """The registered units, their offers and their obligations.

        Args:
            interval_end: The interval whose offers to return. By default, the open one.
        """
        return queries.position(self._book, None, moment(interval_end, "interval_end"))

    def predispatch(self) -> Predispatch:
        """The look ahead, from the offers that stand. On history, it sees the real intervals to come."""
        book = self._book
        # A book is immutable, so any change to the market replaces it.
        if self._cached_predispatch is None or self._cached_predispatch[0] is not book:
            carried, plans = self._plan_window()
            self._solver.retain_window(book.settings, book.open_index())
            predispatch, _ = run_predispatch(book.settings, carried, list(plans), self._solvers)
            self._cached_predispatch = book, predispatch
        return self._cached_predispatch[1]

    @checked
    def export_case(self, interval_end: When = None) -> Case:
        """An interval as a case that clears to the same result.

        Args:
            interval_end: A cleared interval, by default the last, or the open one.
        """
        if queries.is_open(self._book, when := moment(interval_end, "interval_end")):
            carried, plans = self._plan_window()
            return carried.into(next(plans))
        return self._records[queries.get_cleared_index(self._book, when)].case()

    @checked
    def statement(
        self, participant: str | None = None, first_interval_end: When = None, last_interval_end: When = None
    ) -> Statement:
        """The ledger, summed over a span of intervals.

        Args:
            participant: Whose entries to give. By default, everyone's and the residues.
            first_interval_end: By default, the market's first.
            last_interval_end: By default, the last one cleared.
        """
        book, records = self._book, self._records
        queries.check_participant(
            book,
            participant,
            lambda name: any(row.participant == name for r in records for row in r.entries()),
        )
        ends = (
            moment(first_interval_end, "first_interval_end"),
            moment(last_interval_end, "last_interval_end"),
        )
        blank = queries.blank_statement(book, *ends)
        span = records[
            book.settings.index(blank.first_interval_end) : book.settings.index(blank.last_interval_end) + 1
        ]
        entries, claims = (row for r in span for row in r.entries()), (c for r in span for c in r.claims())
        return queries.add_to_statement(blank, entries, claims, participant)

    @property
    def tables(self) -> "Mapping[str, pd.DataFrame]":
        """Every interval so far: those of `outcome_tables`, and the `ledger`. Each is built when read."""
        from nemclear.clients.simulation.tables import RecordTables

        return RecordTables(self._book.settings, tuple(self._records))

    def plot(self, table: str | None = None) -> "Figure":
        """A chart, as a matplotlib figure. It needs the `report` extra.

        Args:
            table: "prices", the default, charts the prices of energy and reserve so far.
        """
        from nemclear.clients.notebook.figures import draw_prices_over_time

        charts = {"prices": lambda: draw_prices_over_time(self.tables["prices"])} if self._records else {}
        return layout.draw_named_chart(charts, table)

    def __repr__(self) -> str:
        return layout.format_text_summary(f"Simulation: {self.name:.40}", self._describe_progress(), [], ())

    def _repr_html_(self) -> str:
        visible_tables = {"Units": self.position().tables["units"]} if self.status().open_interval_end else {}
        return layout.format_html_summary(
            f"Simulation: {self.name}", visible_tables, [], self._describe_progress(), self.tables
        )

    def _describe_progress(self) -> list[str]:
        status = self.status()
        end = status.open_interval_end
        cleared = format_count(status.cleared_intervals, "interval")
        return [
            f"{cleared} cleared, {format_count(len(status.participants), 'participant')}",
            f"The open interval ends {format_timestamp(end)}" if end else "The market has ended",
        ]

    def _apply_setup(self, change: Callable[[MemoryBook], MemoryBook]) -> None:
        self._book = change(self._book)
        if not self._records:
            self._start = change(self._start)

    def _plan_window(self) -> tuple[Carried, Iterator[Plan]]:
        standing, index = self._book.standing(), self._book.open_index()
        return standing.apply_metering(index, self._book.carried()), standing.iter_plans(index)

    def _iter_outcomes(self, index: int) -> Iterator[MarketOutcome]:
        while self._book.settings.has_interval(index):
            while index > len(self._records):
                self.step()
            yield self._records[index].outcome() if index < len(self._records) else self.step()
            index += 1
