"""Prepares a first study of a span: its history, a curve fitted on the days before, and a file to edit."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from pathlib import Path

import tomlkit

from nemclear.clients.aemo.nemweb.fetch import NEMWEB_URL, fetch, get_default_directory
from nemclear.clients.io.files import write_atomically
from nemclear.clients.io.output_directory import OutputDirectory, open_output_directory
from nemclear.clients.io.reserve_file import read_reserve_settings, write_reserve_settings
from nemclear.clients.io.times import parse_day_or_time
from nemclear.clients.studies.calibration.fit import fit_uncertainty
from nemclear.clients.studies.replay.plan import plan_history
from nemclear.clients.studies.sweep.run import list_sweep_outputs
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.market_time import NEM_TIME
from nemclear.ordc.settings import ReserveSettings

_log = logging.getLogger(__name__)
_CURVE_FILE = "curve.toml"
_TEMPLATE = """\
# Edit this file, then run: nemclear sweep study.toml --out DIR
format_version = 1
title = "What an operating reserve market would have done"

# Plant responds to the market, and every variant is also given with offers fixed.
# To change who may respond, edit response.csv and put its name here.
response = true

[grid]
# The price of the LOR2 step, in $/MWh. AEMO's advice suggests 8000.
incentive_price = [1000, 8000]
# Where forecast error starts to count. The advice allows either, and the cost depends on it greatly.
tail_origin = ["ramp", "ramp_and_risk"]
"""


@contextmanager
def prepare_study(
    start: str,
    end: str | None,
    out: Path,
    history: Sequence[Path],
    curve: Path | None,
    fit_days: int,
    base_url: str | None,
) -> Iterator[tuple[Path, OutputDirectory]]:
    """Write the study's file, and yield its path and the open `out`. Without `history`, download the span."""
    first, last = parse_day_or_time(start, "START"), parse_day_or_time(end or start, "END")
    if isinstance(first, datetime) and end is None:
        last = first.date()
    if _day(first) > _day(last):
        raise InputError(f"the start, {start}, is after the end, {end}")
    if curve:
        read_reserve_settings(curve)
    path = out / "study.toml"
    # A resumed study keeps its curve, which the user may have edited.
    needs_fit = not curve and not (path.exists() and (out / _CURVE_FILE).exists())
    # The history's path is known before it is downloaded, so a different study is refused at once.
    history_paths = history or [get_default_directory()]
    document = tomlkit.parse(_TEMPLATE)
    document.update(
        history=[_from(out, history_path) for history_path in history_paths],
        start=first,
        end=last,
        reserve=_from(out, curve) if curve else _CURVE_FILE,
    )
    if not curve:
        document["reserve"].comment(f"Fitted on the {fit_days} days before.")
    if path.exists() and path.read_text("utf-8", "replace") != document.as_string():
        cause = f"it holds another study; run that with `nemclear sweep {path}`, or choose another --out"
        raise InputError(cause, source=str(path))
    names = [*[_CURVE_FILE] * needs_fit, *list_sweep_outputs(out, "csv", writes_response=True)]
    with open_output_directory(out, names) as output:
        if not history:
            history = [_fetched(_day(first), _day(last), 0 if curve else fit_days, base_url or NEMWEB_URL)]
        plan_history(history, first, last)
        if not path.exists():
            with write_atomically(output.stage(path.name)) as temporary_path:
                temporary_path.write_text(document.as_string(), encoding="utf-8")
        if needs_fit:
            write_reserve_settings(_fitted(history, _day(first), fit_days), output.stage(_CURVE_FILE))
        output.commit()
        yield path, output


def _fetched(first_day: date, last_day: date, fit_days: int, base_url: str) -> Path:
    """What is missing is said here, and again by the study wherever it matters."""
    fetched = fetch(first_day, last_day, forecast_days=fit_days, base_url=base_url)
    for note in (*fetched.notes, *(f"The site lacks {name}." for name in fetched.missing)):
        _log.warning("%s", note)
    return fetched.folder


def _fitted(history: Sequence[Path], first_day: date, days: int) -> ReserveSettings:
    until = datetime.combine(first_day, time(), NEM_TIME)
    try:
        return fit_uncertainty(
            list(history), since=until - timedelta(days), until=until, horizons_minutes=[30]
        ).settings
    except InputError as error:
        cause = f"no curve can be fitted on the days before {first_day} ({error}). Add them, or give --ordc"
        raise InputError(cause) from None


def _day(moment: date) -> date:
    return moment.date() if isinstance(moment, datetime) else moment


def _from(folder: Path, path: Path) -> str:
    """A study's paths are relative to its file, where they can be."""
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # On Windows, another drive.
        return path.resolve().as_posix()
