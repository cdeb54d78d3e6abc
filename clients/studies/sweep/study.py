"""What a sweep is asked to do, and the TOML file that says it."""

from collections.abc import Mapping
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import BeforeValidator, Field, InstanceOf, StrictBool, model_validator

from nemclear.clearing.case import Case
from nemclear.clearing.settlement.obligations import Compliance
from nemclear.clearing.sweep.changes import COMPLIANCE, select_setting
from nemclear.clearing.sweep.grid import Grid, parse_grid
from nemclear.clients.io.documents import parse_document, read_toml
from nemclear.clients.io.files import PathLike, resolve_relative_path
from nemclear.clients.io.reserve_file import parse_reserve_settings, read_reserve_settings
from nemclear.clients.io.times import parse_day_or_time
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, NonNegative, Number, Positive
from nemclear.ordc.settings import ReserveSettings


def _listed(value: object) -> object:
    return (value,) if isinstance(value, str | Path | Case) else value


def _grid(value: object) -> object:
    try:
        return parse_grid(value) if isinstance(value, Mapping) else value
    except InputError as error:
        raise InputError(error.cause, error.path.removeprefix("grid").removeprefix(".")) from None


def _moment(value: object) -> object:
    """Pydantic would take a number for seconds since 1970, and a day in quotes for its midnight."""
    if isinstance(value, str):
        return parse_day_or_time(value, "")
    if not isinstance(value, date | None):
        raise InputError("expected a day or a time, such as 2025-01-31 or 2025-01-31T13:05:00")
    return value


def _reserve_file(value: object) -> object:
    return read_reserve_settings(value) if isinstance(value, str | Path) else value


Moment = Annotated[datetime | date | None, BeforeValidator(_moment)]


class SweepStudy(Frozen):
    """Intervals, reserve settings, and a `grid` of values to try for any of those settings.

    The intervals are AEMO's `history`, or `cases`, or one case changed by each row of a `series`.
    """

    format_version: Literal[1] = 1
    """The version of the study file's format."""
    title: str = "Operating reserve study"
    """The report's title."""
    history: Annotated[tuple[Path, ...], BeforeValidator(_listed)] = ()
    """AEMO's case files or MMS tables: a path, or a list of them."""
    start: Moment = None
    """The first interval's end in history, or its day. Default: the first that the files hold."""
    end: Moment = None
    """The last interval's end in history, or its day. Default: the last that the files hold."""
    perfect_foresight: bool = False
    """Use what then happened as the forecast for the reserve horizon."""
    computed_rhs: bool = False
    """Compute a case file's right-hand sides from their terms, so that they follow changes."""
    cases: Annotated[tuple[Path | InstanceOf[Case], ...], BeforeValidator(_listed)] = ()
    """Your own cases, or their files or folders."""
    series: Path | InstanceOf[pd.DataFrame] | None = None
    """A table of `interval_end` and a column for each setting of the one case that changes."""
    reserve: Annotated[ReserveSettings | None, BeforeValidator(_reserve_file)] = None
    """The reserve market's settings, or their file. Default: each case's own."""
    grid: Annotated[Grid, BeforeValidator(_grid)] = Field(default_factory=dict)
    """The values to try for each setting. Every combination is a variant."""
    chained: bool = False
    """Carry each interval's difference from the baseline into the next, with obligations and refunds."""
    compliance: Compliance = Compliance()
    """The obligation on reserve in a chained study, and what falling short of it costs."""
    response: StrictBool | Path | InstanceOf[pd.DataFrame] = False
    """A table of plant that may come online, or true to build one from history. It chains the study."""
    response_limit: int = Field(default=1000, ge=0)
    """The search for response starts no trial after this many clears, for one variant of one trading day."""
    value_of_customer_reliability: Positive | None = None
    """VCR in $/MWh. Default: that of the reserve settings, or else the $31,440 of AEMO's advice."""
    emergency_reserve_price: NonNegative = 13_100
    """What RERT costs in $/MWh. On 30 December 2019, AEMO paid $3.72m for 283 MWh."""
    offer_cost_range: tuple[Number, Number] = (0, 300)
    """Offer prices stand in for costs once they are held between these two, in $/MWh."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.history) == bool(self.cases):
            raise InputError("give either history (AEMO's files) or cases (your own), as a list of paths")
        if self.series is not None and len(self.cases) != 1:
            raise InputError("a series changes one case, so list exactly one", "cases")
        for name in ("start", "end", "perfect_foresight"):
            if getattr(self, name) and not self.history:
                raise InputError("applies to history, not to cases; remove it", name)
        if self.history and self.reserve is None:
            raise InputError("history had no reserve market, so add a [reserve] table or file", "reserve")
        if self.offer_cost_range[0] > self.offer_cost_range[1]:
            raise InputError("give the lower price first", "offer_cost_range")
        if not is_chained(self) and (
            self.compliance != Compliance() or select_setting(self.grid, COMPLIANCE)
        ):
            raise InputError("obligations fall due in later intervals, so set chained = true", COMPLIANCE)
        return self


def responds(study: SweepStudy) -> bool:
    return study.response is not False


def is_chained(study: SweepStudy) -> bool:
    return study.chained or responds(study)


@checked
def read_sweep_study(path: PathLike) -> SweepStudy:
    """Read a study file.

    Args:
        path: The TOML file. Paths in it are relative to its folder.
    """
    data = read_toml(path)
    for name in data.keys() & {"history", "cases", "series"}:
        paths = data[name] if isinstance(data[name], list) and name != "series" else [data[name]]
        if not all(isinstance(each, str) for each in paths):
            raise InputError("expected a path in quotes", name, str(path))
        resolved = [resolve_relative_path(path, each) for each in paths]
        data[name] = resolved[0] if name == "series" else resolved
    if isinstance(response := data.get("response"), str):
        data["response"] = resolve_relative_path(path, response)
    if "reserve" in data:
        data["reserve"] = _reserve(data["reserve"], path)
    return parse_document(SweepStudy, data, str(path))


def _reserve(value: Any, path: PathLike) -> ReserveSettings:
    if isinstance(value, str):
        return read_reserve_settings(resolve_relative_path(path, value))
    if not isinstance(value, dict):
        raise InputError("expected a [reserve] table, or a settings file's path", "reserve", str(path))
    try:
        return parse_reserve_settings(value, path)
    except InputError as error:
        is_own = error.source == str(path)
        raise InputError(
            error.cause, f"reserve.{error.path}" if is_own else error.path, error.source
        ) from None
