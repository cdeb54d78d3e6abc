"""Finds and reads AEMO's NEMDE case files (NEMSPDOutputs_*.loaded), in directories and daily zips."""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from nemclear.clearing.case import Case
from nemclear.clearing.rhs import compute_right_hand_sides
from nemclear.clients.aemo.archive import MEGABYTE, list_member_names, open_zip, read_member
from nemclear.clients.aemo.history import HistoricalInterval
from nemclear.clients.aemo.nemde.elements import Element, parse_xml
from nemclear.clients.aemo.nemde.inputs import build_case
from nemclear.clients.aemo.nemde.outputs import (
    PublishedRhs,
    add_solution,
    read_published_rhs,
    reconcile_demand,
)
from nemclear.clients.io.files import PathLike, decode_text, read_bytes
from nemclear.clients.io.inputs import record_input
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.errors import InputError, locate_errors
from nemclear.ordc.base.market_time import TRADING_DAY_START

# Five times the largest case that AEMO is known to have published.
MAX_CASE_BYTES = 64 * MEGABYTE

# The groups are the trading day and the interval's number within it.
_FILE_NAME_PATTERN = re.compile(r"NEMSPDOutputs_(\d{8})(\d{3})", re.IGNORECASE)


class CaseFile(NamedTuple):
    """The location of one case: a file, or a member of a zip. It can be pickled for another process."""

    path: Path
    member: str = ""

    def __str__(self) -> str:
        return f"{self.path}/{self.member}" if self.member else str(self.path)

    @property
    def name(self) -> str:
        return PurePosixPath(self.member or self.path.name).name

    @property
    def end_from_name(self) -> datetime | None:
        """The interval's end in naive market time, or None if the name does not follow AEMO's pattern."""
        if match := _FILE_NAME_PATTERN.match(self.name):
            with suppress(ValueError, OverflowError):
                offset = TRADING_DAY_START + timedelta(minutes=5 * int(match[2]))
                return datetime.fromisoformat(match[1]) + offset
        return None

    def read(self, computed_rhs: bool = False, needs_solution: bool = True) -> HistoricalInterval:
        """Return the interval, as `read_case_file` does. AEMO's results are read only if `needs_solution`."""
        with locate_errors(source=str(self)):
            return _parse_case_file(decode_text(self._read_bytes()), computed_rhs, str(self), needs_solution)

    def _read_bytes(self) -> bytes:
        if not self.member and not _is_zip(self.path):
            return read_bytes(self.path, MAX_CASE_BYTES)
        record_input(self.path)
        with open_zip(self.path) as archive:
            return read_member(archive, self.member, MAX_CASE_BYTES, str(self))


@checked
def read_case_file(file: PathLike | bytes, *, computed_rhs: bool = False) -> HistoricalInterval:
    """Read one of AEMO's NEMDE case files, and return the case and what AEMO published for it.

    Args:
        file: The file's path, or its bytes.
        computed_rhs: Give constraints their terms in place of the published right-hand sides, so that they
            follow changes to the case. A file with no outputs is always read so.
    """
    if isinstance(file, bytes):
        if len(file) > MAX_CASE_BYTES:
            raise InputError(f"over {MAX_CASE_BYTES // MEGABYTE} MB, which is too large for a case file")
        return _parse_case_file(decode_text(file), computed_rhs)
    return find_single_case_file(file).read(computed_rhs)


def find_single_case_file(path: PathLike) -> CaseFile:
    """Return the case file at `path`, or raise `InputError` unless there is exactly one."""
    files = find_case_files(path)
    if len(files) != 1:
        hint = f"name one, as in {files[0]}" if files else "AEMO names them NEMSPDOutputs_*.loaded"
        raise InputError(f"holds {len(files)} case files; {hint}", source=str(path))
    return files[0]


def find_case_files(path: PathLike) -> list[CaseFile]:
    """Return the case files at `path` in time order, without reading them. `day.zip/NAME` is a zip's member.

    A directory is searched recursively. A case that a rerun of its interval superseded is omitted.
    """
    path = Path(path)
    if path.is_dir():
        files = [file for entry in sorted(path.rglob("*")) for file in _list_cases_in_entry(entry)]
    elif path.exists():
        files = _list_cases_in_zip(path) if _is_zip(path) else [CaseFile(path)]
    elif archive := next((parent for parent in path.parents if _is_zip(parent) and parent.is_file()), None):
        files = [CaseFile(archive, path.relative_to(archive).as_posix())]
    else:
        raise InputError("no such file or directory", source=str(path))
    return _select_latest_runs(files)


def _is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip"


def _is_case_name(name: str) -> bool:
    name = name.lower()
    is_xml = name.startswith("nemspdoutputs") and name.endswith(".xml")
    return not name.startswith(".") and (name.endswith(".loaded") or is_xml)


def _list_cases_in_zip(path: Path) -> list[CaseFile]:
    with open_zip(path) as archive:
        members = [CaseFile(path, name) for name in list_member_names(archive)]
    return [member for member in members if _is_case_name(member.name)]


def _list_cases_in_entry(path: Path) -> list[CaseFile]:
    """Return the case files in one entry of a directory."""
    if not path.is_file() or path.name.startswith("."):
        return []
    if not _is_zip(path):
        return [CaseFile(path)] if _is_case_name(path.name) else []
    try:
        return _list_cases_in_zip(path)
    except InputError:
        # Defer a corrupt zip's error until it is read, so the other files are listed. PUBLIC_* holds tables.
        return [] if path.name.upper().startswith("PUBLIC_") else [CaseFile(path)]


def _select_latest_runs(files: list[CaseFile]) -> list[CaseFile]:
    """AEMO's names sort by time, and an interval's over-constrained reruns sort after its first run."""
    files = sorted(files, key=lambda file: (file.name.lower(), file))
    last_reruns = {
        file.end_from_name: file
        for file in files
        if file.name.lower().endswith("_ocd.loaded") and file.end_from_name
    }
    return [
        file
        for file in files
        if file.end_from_name is None or last_reruns.get(file.end_from_name, file) == file
    ]


def _parse_case_file(
    text: str, computed_rhs: bool, source: str = "", needs_solution: bool = True
) -> HistoricalInterval:
    try:
        return _build_interval(parse_xml(text), computed_rhs, source, needs_solution)
    except UnicodeDecodeError:  # pygixml decodes an attribute only when it is read.
        raise InputError("not well-formed XML (a character reference &#...; is not valid Unicode)") from None


def _build_interval(
    root: Element, computed_rhs: bool, source: str, needs_solution: bool
) -> HistoricalInterval:
    notes: list[str] = []
    published_rhs = PublishedRhs({}, {}) if computed_rhs else read_published_rhs(root)
    case = build_case(root, published_rhs, notes)
    if published_rhs.physical and case.rhs_inputs:
        notes.append("Right-hand sides that the outputs lack were computed from their terms.")
        case = _evaluate_rhs_terms(case)
    case = reconcile_demand(case, root, notes)
    interval = HistoricalInterval(case=case, source=source, approximations=tuple(dict.fromkeys(notes)))
    return add_solution(interval, root) if needs_solution else interval


def _evaluate_rhs_terms(case: Case) -> Case:
    """Return `case` with values in place of terms.

    The published right-hand sides are those of one switch run, so the computed ones must not start another.
    """
    constraints = [
        constraint.replace(rhs=float(rhs), rhs_terms=()) if constraint.rhs_terms else constraint
        for constraint, rhs in zip(case.constraints, compute_right_hand_sides(case), strict=True)
    ]
    return case.replace(constraints=constraints, rhs_inputs=None)
