"""Case files and tables for a range of days. The folder that they go to is the cache."""

import shutil
import zlib
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import date
from pathlib import Path, PureWindowsPath
from typing import NamedTuple
from zipfile import ZipInfo

import pandas as pd

from nemclear.clients.aemo.archive import MEGABYTE, list_member_names, open_member, open_zip
from nemclear.clients.aemo.mms.cache import cache_folder
from nemclear.clients.aemo.mms.catalogue import REPLAY_TABLES, table_named
from nemclear.clients.aemo.mms.files import MAX_REPORT_BYTES
from nemclear.clients.aemo.nemweb.dates import DAY
from nemclear.clients.aemo.nemweb.earlier_months import fetch_earlier_months
from nemclear.clients.aemo.nemweb.holdings import DEFINITION_TABLES
from nemclear.clients.aemo.nemweb.needs import plan_case_files, plan_forecasts, plan_replay, plan_tables
from nemclear.clients.aemo.nemweb.plan import Plan
from nemclear.clients.aemo.nemweb.record import Record
from nemclear.clients.aemo.nemweb.site import Site
from nemclear.clients.aemo.nemweb.transfer import Transfer
from nemclear.clients.batch.progress import Progress, show_stage
from nemclear.clients.io.files import PathLike, make_directory, write_atomically
from nemclear.clients.io.output_directory import OutputDirectory, lock_directory, open_optional_directory
from nemclear.clients.io.times import parse_day
from nemclear.clients.notebook import layout
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.described import described
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.formatting import format_count, format_names

NEMWEB_URL = "https://nemweb.com.au"

_MARKET_START = date(1998, 12, 1)
_MOST_DAYS = 50 * 366


@described
class _Fetched(NamedTuple):
    folder: Path
    """The folder that holds the files."""
    files: list[Path]
    """The files that the days need, whether downloaded or reused."""
    reused: int
    """How many of them the folder already had."""
    missing: list[str]
    """What the site should have, and does not."""


@described
class FetchResult(_Fetched):
    """What a download found. `notes` and `size_bytes` are not among the tuple's four values."""

    notes: Sequence[str] = ()
    """What the site never had, and what was taken in its place."""
    size_bytes: int = 0
    """How much there was to download, by the site's listings."""

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """A dataframe of the `files`, with the size of each that is on disk."""
        rows = [
            (file.name, file.stat().st_size if file.is_file() else None, str(file)) for file in self.files
        ]
        return {"files": pd.DataFrame(rows, columns=["name", "size_bytes", "path"])}

    def __repr__(self) -> str:
        missing = [f"Missing: {format_names(self.missing, layout.MAX_SUMMARY_NAMES)}"] if self.missing else []
        notes = [f"{format_count(len(self.notes), 'note')} in .notes"] if self.notes else []
        return layout.format_text_summary(f"FetchResult: {self._title()}", [*missing, *notes], [], ["files"])

    def _repr_html_(self) -> str:
        shown = {"Files": self.tables["files"].drop(columns="path")}
        missing = [f"Missing: {name}" for name in self.missing]
        return layout.format_html_summary(self._title(), shown, missing, self.notes, ["files"])

    def _title(self) -> str:
        return f"{format_count(len(self.files), 'file')} in {self.folder}, {self.reused:,} reused"


@checked
def fetch(
    start: date | str,
    end: date | str | None = None,
    out: PathLike | None = None,
    *,
    tables: Sequence[str] = (),
    case_files: bool = False,
    forecast_days: int = 0,
    unpack: PathLike | None = None,
    dry_run: bool = False,
    base_url: str = NEMWEB_URL,
    progress: bool = True,
) -> FetchResult:
    """Download from NEMWeb what whole days need. Unless told which, it gets the tables that a replay uses.

    Args:
        start: The first day.
        end: The last day; by default the first.
        out: The folder for the zips, which are read as they are. By default `nemweb` in the cache folder.
        tables: Only these MMS tables.
        case_files: NEMDE's case files, in place of a replay's tables. Days that have none yet come as tables.
        forecast_days: Also five-minute pre-dispatch and the actuals, from this many days before the start
            to the end, for fitting a curve.
        unpack: A folder that also gets the zips' contents.
        dry_run: Read the listings and state the size, but download nothing.
        base_url: A mirror to use in place of NEMWeb.
        progress: Show sizes, progress and waits on standard error.
    """
    first, last = parse_day(start, "start"), parse_day(end or start, "end")
    _check_days(first, last, forecast_days)
    named = [table_named(name) for name in ([tables] if isinstance(tables, str) else tables)]
    site = Site(base_url, Progress("", None, progress).print_message)
    directory = Path(out) if out else get_default_directory()
    with ExitStack() as stack:
        unpacked = stack.enter_context(open_optional_directory(None if dry_run else unpack))
        make_directory(directory)
        if not dry_run and not (unpacked and unpacked.path.samefile(directory)):
            # Runs with different outputs share the cache, so they wait for it.
            stack.enter_context(lock_directory(directory, timeout_seconds=0 if out else -1))
        record = Record(directory, site.base_url)
        plan = Plan(site, record)
        with show_stage("Reading the site's listings", progress):
            plan_tables(plan, named, first, last)
            if case_files:
                plan_case_files(plan, first, last)
            elif not named:
                plan_replay(plan, first, last)
            if forecast_days:
                plan_forecasts(plan, first - DAY * forecast_days, last)

        transfer = Transfer(site, plan, record, directory, progress)
        pending = transfer.measure(f"{first}" if first == last else f"{first} to {last}")
        if pending and plan.advice:
            transfer.say(plan.advice)
        chosen = [*(table.name for table in named), *(REPLAY_TABLES if case_files or not named else ())]
        if pending and "DISPATCHCONSTRAINT" in plan.names_by_table and set(chosen) & set(DEFINITION_TABLES):
            transfer.say(
                "Constraint definitions follow: about 1 MB for each month that the constraints name."
            )
        if not dry_run:
            transfer.download(pending)
            fetch_earlier_months(plan, transfer, chosen, first, last)
        if unpacked:
            with show_stage("Unpacking", progress):
                _stage_members(transfer.files, unpacked)
    result = FetchResult(directory, transfer.files, transfer.reused, list(dict.fromkeys(plan.missing)))
    result.notes, result.size_bytes = plan.notes, transfer.size_bytes
    return result


def get_default_directory() -> Path:
    """Return the directory that `fetch` downloads to when it is given no `out`."""
    return cache_folder() / "nemweb"


def _check_days(start: date, end: date, forecast_days: int) -> None:
    if start > end:
        raise InputError(f"the start, {start}, is after the end, {end}")
    if start < _MARKET_START or (end - _MARKET_START).days > _MOST_DAYS:
        raise InputError(f"{start} to {end} lies outside the life of the market; check the years")
    most = (start - _MARKET_START).days
    if not 0 <= forecast_days <= most:
        raise InputError(f"{forecast_days} is not a number of days from 0 to {most:,}", "forecast_days")


def _stage_members(zip_paths: Sequence[Path], output: OutputDirectory) -> None:
    """Only a member's base name is used, so that none can be written outside the directory."""
    members: dict[str, tuple[Path, ZipInfo]] = {}
    for zip_path in zip_paths:
        with open_zip(zip_path) as archive:
            members |= {
                PureWindowsPath(n).name: (zip_path, archive.getinfo(n)) for n in list_member_names(archive)
            }
    names = [
        n for n, (_, info) in members.items() if n.strip(".") and not _is_unpacked(info, output.path / n)
    ]
    output.require_replaceable(names)
    for name in names:
        zip_path, info = members[name]
        with (
            open_zip(zip_path) as archive,
            open_member(archive, info.filename, MAX_REPORT_BYTES, f"{zip_path}/{info.filename}") as stream,
            write_atomically(output.stage(name)) as temporary_path,
            temporary_path.open("wb") as copy,
        ):
            shutil.copyfileobj(stream, copy)


def _is_unpacked(member: ZipInfo, path: Path) -> bool:
    """Return whether `path` already has the member's size and CRC-32."""
    if not path.is_file() or path.stat().st_size != member.file_size:
        return False
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(MEGABYTE):
            checksum = zlib.crc32(block, checksum)
    return checksum == member.CRC
