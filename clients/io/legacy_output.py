"""Recognises the output of nemclear 0.1.0, which wrote no manifest.

A file is accepted only within the complete set of one command, with the expected headers, and with
modification times in the order in which that command wrote them. That is evidence and not proof, so
`OutputDirectory` keeps a backup of these files when it replaces them.
"""

import re
import tempfile
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from nemclear.clients.io.files import compute_sha256
from nemclear.clients.io.inputs import suspend_input_tracking
from nemclear.ordc.base.errors import InputError

_DEMO_CASE_SHA256 = "7837fc6329e6eab3152d915b2758d90b1dc25a3b036d4f3dd1357b8bd4bd294a"
_REPORT_PREFIX = '<!DOCTYPE html>\n<html lang="en-AU">\n<head>\n<meta charset="utf-8">\n<meta http-equiv='
_RESULT_PREFIX = '{\n  "format_version": 1,\n  "interval_end": '
# A copy of the directory may have written small files in any order within this time.
_ORDER_TOLERANCE_SECONDS = 0.05
# Writing a file took no longer than a fixed time, plus its size at this rate.
_MAX_WRITE_SECONDS, _MAX_REPORT_SECONDS, _MIN_BYTES_PER_SECOND = 2, 600, 10**5

# Each set lists `stem:leading columns` in the order of writing. A stem that ends in "?" is optional.
_RESULT_TABLES = """
    prices:interval_end,region,service,price,raw_price targets:interval_end,unit,region,service,mw
    reserve:interval_end,region,cleared_mw,local_mw payments:interval_end,unit,service,amount
    allocations:interval_end,region,service,component flows:interval_end,interconnector,mw,loss_mw
    balances:interval_end,region,demand_mw,generation_mw bindings:interval_end,family,id,rhs"""
_INTERVALS_TABLE = "intervals:interval_end,objective,intervention"
_CLEAR_SET = f"""{_RESULT_TABLES} curves:interval_end,region,step,from_mw,to_mw,mw,price
    price_setters:interval_end,region,service,kind flow_limits:interval_end,interconnector,import_limit_mw
    {_INTERVALS_TABLE}"""
_CASE_SET = """case:setting,value regions:id units?:id offers?:unit customers?:id interconnectors?:id
    losses?:interconnector link_offers?:interconnector constraints?:id constraint_factors?:constraint
    rhs_terms?: rhs_values?:kind"""
_STUDY_SETS = (
    f"""{_RESULT_TABLES} {_INTERVALS_TABLE} comparison:interval_end,region quantities:interval_end,quantity
    verdicts:interval_end,region obligations?:interval_end,due shortfalls?:interval_end,due
    contribution_factors?:interval_end,participant adjustments?:interval_end,participant
    errors:service,region quantity_errors:quantity,values approximations:approximation,intervals
    failures:name,cause""",
    """summary:variant regions:variant,region units:variant,unit technologies:variant,technology
    causers:variant,region payers:variant,region transfers:variant,participant trust:variant,measure
    entries:variant,unit left_out:variant,unit failures:name,cause intervals:interval_end,variant
    response_from_history?:unit""",
    "statements:participant,energy,fcas ledger:participant,account shortfalls:due,participant",
    """intervals?:time,scenario,sample dispatch?:time,scenario,sample margins:period,margin
    methods:period,margin repeats:method,period costs_by_month:method,month costs_by_quarter:method,quarter
    cost_lr:load_rejection,restart costs:sample,period samples:sample,period interaction?:sample,period
    surplus?:sample,period bands?:sample,period settlement:sample,time spinning_recovery?:sample,month
    unit_hours?:unit,owner cost_lr_recovery:month sensitivities?:case backcast?:quantity,intervals
    backcast_profile?:quantity,start backcast_intervals?:sample,time""",
    """requirements:metric,series load_following:start,up_mw time_of_day:start,up_mw
    wind_output:from_mw,to_mw gaps:column,start wind_growth?:added,installed_mw""",
    "online_totals:load_mw,units minimum_load:load_mw,cogeneration_mw online:load_mw,unit",
    "frequency:event,load_mw frequency_traces:event,seconds online?:unit,capacity_mw,output_mw",
    "series:time capacity_factors:farm,capacity_mw,mean_mw correlations:farm,other_farm",
    """wind_growth:added,installed_mw ramp_limits:limited,ramp_limit wind_provider:requirement_mw
    correlations:farm,other_farm""",
    """costs:method,capacity,availability runs?:time,scenario,sample availability?:method,period
    cost_shares?:method,scheme cost_split?:method,scheme""",
    """projection:year,installed_wind_mw projection_wind_output:year,from_mw projection_plant?:year,units
    projection_frequency?:year,load projection_costs?:year,method""",
)


class _Member(NamedTuple):
    name: str
    prefix: str
    is_required: bool = False


def find_legacy_output(directory: Path, output_names: Collection[str]) -> set[str]:
    """Return the names of the files in `directory` that version 0.1.0 wrote and nobody has modified.

    `output_names` are the files that the current run writes.
    """
    names = {name for members in _list_sets(output_names) for name in _match_set(directory, members)}
    case_names = _match_set(directory, _parse_set(_CASE_SET, "csv"))
    if case_names and _is_canonical_case(directory, case_names):
        names |= set(case_names)
    if (path := directory / "case.json").is_file() and compute_sha256(path) == _DEMO_CASE_SHA256:
        names.add(path.name)
    return names


def _list_sets(output_names: Collection[str]) -> Iterator[list[_Member]]:
    # `ResultWriter` and `ordc show` write a subset of these tables.
    tables = [
        member._replace(is_required=member.name in output_names) for member in _parse_set(_CLEAR_SET, "csv")
    ]
    if any(member.is_required for member in tables):
        # They were open together, and closed in reverse order.
        yield [*reversed(tables), _Member("result.json", _RESULT_PREFIX)]
    for format in ("csv", "parquet"):
        for description in _STUDY_SETS:
            yield [*_parse_set(description, format), _Member("report.html", _REPORT_PREFIX)]
    for name in output_names:
        if name.endswith(".html"):  # The report of `ordc fit`.
            settings = _Member(name.removesuffix(".html") + ".toml", "format_version = 1\n", True)
            yield [settings, _Member(name, _REPORT_PREFIX)]


def _parse_set(description: str, format: str) -> list[_Member]:
    entries = (entry.split(":") for entry in description.split())
    return [
        _Member(f"{stem.rstrip('?')}.{format}", header, not stem.endswith("?")) for stem, header in entries
    ]


def _match_set(directory: Path, members: Sequence[_Member]) -> list[str]:
    """Return the members' names that appear unmodified, or none if a required member does not match."""
    present = []
    for member in members:
        if _has_prefix(directory / member.name, member.prefix):
            present.append((member.name, (directory / member.name).stat()))
        elif member.is_required:
            return []
    # An edit makes a file newer than the files that were written after it.
    ordered = [
        (name, status)
        for index, (name, status) in enumerate(present)
        if all(status.st_mtime <= later.st_mtime + _ORDER_TOLERANCE_SECONDS for _, later in present[index:])
    ]
    names = [name for name, _ in ordered]
    for (_, previous), (name, status) in pairwise(ordered):
        fixed_seconds = _MAX_REPORT_SECONDS if name.endswith(".html") else _MAX_WRITE_SECONDS
        if status.st_mtime - previous.st_mtime > fixed_seconds + status.st_size / _MIN_BYTES_PER_SECOND:
            # The last file was edited, or else the files were not written by one run.
            return names[:-1] if name == names[-1] else []
    return names


def _has_prefix(path: Path, prefix: str) -> bool:
    """Return whether a text file, or a Parquet file's comma-separated column names, start with `prefix`."""
    try:
        if not path.is_file():
            return False
        if path.suffix == ".parquet":
            import pyarrow.parquet as pq  # Slow to import.

            return ",".join(pq.read_schema(path).names).startswith(prefix)
        with path.open(encoding="utf-8") as file:
            return file.read(len(prefix)) == prefix
    except (OSError, ValueError):
        return False


def _is_canonical_case(directory: Path, names: Sequence[str]) -> bool:
    """Return whether the tables are byte for byte what `convert` writes, as hand-written ones are not."""
    # These import pandas, which is slow.
    from nemclear.clients.io.case_tables.reader import read_case_tables
    from nemclear.clients.io.case_tables.writer import build_case_frames
    from nemclear.clients.io.tables.writer import write_table

    paths = {Path(name).stem: directory / name for name in names}
    with suspend_input_tracking(), tempfile.TemporaryDirectory() as temporary_directory:
        try:
            frames = build_case_frames(read_case_tables(paths))
        except InputError:
            return False
        for stem, frame in frames.items():
            write_table(expected := Path(temporary_directory, f"{stem}.csv"), frame)
            actual = paths[stem].read_bytes() if stem in paths else b""
            # That version wrote this setting, which is now the default and is left out.
            if expected.read_bytes() != re.sub(rb"reserve\.derive_offers,missing\r?\n", b"", actual):
                return False
    return True
