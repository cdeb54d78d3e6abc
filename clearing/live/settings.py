"""A live market's rules, and its calendar."""

from datetime import datetime, timedelta, timezone
from functools import lru_cache
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from nemclear.clearing.case import Case, Rules
from nemclear.clearing.live.errors import MarketStateError
from nemclear.clearing.settlement.obligations import Compliance, horizon
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Fraction, Frozen, Positive, Time
from nemclear.ordc.settings import ReserveSettings


def _fix_utc_offset(time: datetime) -> datetime:
    """Arithmetic in a named zone would jump at a change of daylight saving."""
    return time.replace(tzinfo=timezone(time.utcoffset() or timedelta()))


@lru_cache
def _to_timedelta(minutes: float) -> timedelta:
    """Every submission needs it several times."""
    return timedelta(minutes=minutes)


class GateSettings(Frozen):
    """When an interval closes to offers.

    The operator can step the market in any mode. No gate closes by itself until there are units and a system
    state.
    """

    mode: Literal["step", "ready", "clock"] = "step"
    """"step" waits for the operator, "ready" for every participant, and "clock" for the time."""
    timeout_seconds: Positive = 60
    """The longest that a "ready" gate waits after it opens."""
    speed: float = Field(default=1, ge=0.001, le=1e6)
    """How many times faster than real time a "clock" gate runs."""
    starts_at: Time | None = None
    """The real time at which a "clock" gate first closes. With it, the market catches up after an outage."""
    solve_seconds: Positive = 60
    """How long a server lets an interval, or a run of pre-dispatch, take to clear."""
    overrun: Literal["local_losses", "pause"] = "local_losses"
    """After that, whether it gets one more try, without `cheapest_losses`, before the market pauses."""


class MarketSettings(Frozen):
    """A live market's rules and calendar."""

    format_version: Literal[1] = 1
    """The version of the settings' format."""
    first_interval_end: Annotated[Time, AfterValidator(_fix_utc_offset)]
    """The end of the first dispatch interval, with its offset from UTC."""
    last_interval_end: Time | None = None
    """The end of the last dispatch interval. Without it the market has no end."""
    interval_minutes: float = Field(default=5, ge=1, le=60)
    """The length of a dispatch interval."""
    gate: GateSettings = GateSettings()
    """When each interval closes to offers."""
    rules: Rules = Rules()
    """Price limits, penalties, and the passes that run."""
    reserve: ReserveSettings | None = None
    """The operating reserve market's settings. Without them it buys no reserve."""
    compliance: Compliance = Compliance()
    """The obligation on reserve, and what falling short of it costs."""
    fixed_band_prices: bool = True
    """Whether band prices are fixed from 12:30 on the day before the trading day, as in the NEM."""
    cumulative_price_threshold: Positive | None = None
    """The cumulative price threshold (CPT), in dollars. Default: the NEM's on each interval's date."""
    predispatch_intervals: int = Field(default=12, ge=1, le=288)
    """How many intervals pre-dispatch looks ahead."""
    regulation_use: Fraction = 0.2
    """The share of a battery's regulation enablement that it is taken to deliver as energy, unless its
    storage states its own."""
    on_history: bool = False
    """Whether history's cases take the place of system states. The market then carries the difference."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 1900 <= self.first_interval_end.year <= 9000:
            raise InputError("the year must be between 1900 and 9000", "first_interval_end")
        if self.last_interval_end and self.index(self.last_interval_end, "last_interval_end") < 0:
            raise InputError("it is before first_interval_end", "last_interval_end")
        return self

    @property
    def length(self) -> timedelta:
        return _to_timedelta(self.interval_minutes)

    @property
    def horizon_intervals(self) -> int:
        return horizon(self.reserve, self.interval_minutes) // self.length if self.reserve else 0

    def interval_end(self, index: int) -> datetime:
        """Return the end of an interval, counting the first as 0."""
        return self.first_interval_end + index * self.length

    def index(self, interval_end: datetime, path: str = "interval_end") -> int:
        """Return the inverse of `interval_end`. A time between two interval ends is an error at `path`."""
        index, extra = divmod(interval_end - self.first_interval_end, self.length)
        if extra:
            raise InputError(
                f"{interval_end.isoformat()} is not an interval's end; they come every "
                f"{self.interval_minutes:g} minutes from {self.first_interval_end.isoformat()}",
                path,
            )
        return index

    def has_interval(self, index: int) -> bool:
        return index >= 0 and (not self.last_interval_end or index <= self.index(self.last_interval_end))

    def check_running(self, open_index: int) -> None:
        if not self.has_interval(open_index):
            raise MarketStateError("the market has ended")

    def check_length(self, case: Case) -> None:
        if case.interval_minutes != self.interval_minutes:
            cause = f"the market's intervals are {self.interval_minutes:g} minutes"
            raise InputError(cause, "interval_minutes")

    def check_whole_case(self, open_index: int, case: Case) -> None:
        """A case that is cleared in place of what stands must be the open interval's."""
        self.check_running(open_index)
        if self.on_history:
            raise InputError("this market is on history, which gives its cases; step it without one", "case")
        if case.interval_end != (expected := self.interval_end(open_index)):
            cause = f"the open interval ends at {expected.isoformat()}, not {case.interval_end.isoformat()}"
            raise InputError(f"{cause}; cases must be consecutive", "interval_end")
        self.check_length(case)
