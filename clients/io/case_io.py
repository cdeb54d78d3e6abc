"""Reads a case from any supported format, and writes it in an editable one.

The table modules and AEMO's reader are slow to import and not needed for JSON, so the functions here import
them on use.
"""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from nemclear.clearing.case import Case
from nemclear.clients.io.documents import parse_document, read_json, write_json
from nemclear.clients.io.files import PathLike
from nemclear.clients.io.inputs import track_inputs
from nemclear.clients.io.reserve_file import as_reserve_settings
from nemclear.ordc.base.arguments import checked, require
from nemclear.ordc.base.errors import InputError, locate_errors
from nemclear.ordc.settings import ReserveSettings

if TYPE_CHECKING:
    import pandas as pd

    from nemclear.clients.io.tables.reader import TablesSource

_AEMO_SUFFIXES = (".loaded", ".xml", ".zip")
# The table reader accepts the first two, and explains how to convert the others.
_TABLE_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods", ".csv")
_log = logging.getLogger(__name__)


@checked
def read_case(source: "TablesSource", *, computed_rhs: bool = False) -> Case:
    """Return the case in a JSON file, an AEMO case file, a workbook, a directory of tables, or dataframes.

    Args:
        source: The path of a file or a directory, or a dictionary of dataframes as `case_tables` returns.
        computed_rhs: An AEMO case's constraints keep their terms, so right-hand sides follow edits.
    """
    if not isinstance(source, Mapping):
        require(source, PathLike | dict, "source")
        path = Path(source)
        if _is_aemo_case(path):
            from nemclear.clients.aemo.case_file import find_single_case_file

            interval = find_single_case_file(path).read(computed_rhs, needs_solution=False)
            for note in interval.approximations:
                _log.warning("%s: %s", interval.source, note)
            return interval.case
        if not path.is_dir() and path.suffix.lower() not in _TABLE_SUFFIXES:
            return parse_document(Case, read_json(path), str(path))
    from nemclear.clients.io.case_tables.reader import read_case_tables

    return read_case_tables(source)


def list_case_files(path: Path) -> list[Path]:
    """Return the files that `read_case(path)` reads."""
    from nemclear.clients.aemo.case_file import find_single_case_file
    from nemclear.clients.io.case_tables.loader import list_table_files

    try:
        if _is_aemo_case(path):
            return [find_single_case_file(path).path]
        return list_table_files(path) if path.is_dir() else [path]
    except InputError:
        return []  # `read_case` reports the error.


def as_case(case: Case | PathLike, reserve: ReserveSettings | PathLike | None = None) -> Case:
    """Return `case`, read from its file if it is a path. `reserve` replaces its reserve settings."""
    if not isinstance(case, Case):
        require(case, Case | PathLike, "case")
        case = read_case(case)
    return case if reserve is None else case.replace(reserve=as_reserve_settings(reserve))


@contextmanager
def locate_case_errors(case: object, reserve: object = None) -> Iterator[None]:
    """Give an InputError without a source the path `reserve` or `case`, whichever holds its field."""
    with locate_errors(source=str(case) if isinstance(case, str | os.PathLike) else ""):
        try:
            yield
        except InputError as error:
            if (
                not error.source
                and isinstance(reserve, str | os.PathLike)
                and error.path.startswith("reserve.")
            ):
                raise InputError(error.cause, error.path.removeprefix("reserve."), str(reserve)) from None
            raise


@checked
def case_tables(case: Case | PathLike) -> dict[str, "pd.DataFrame"]:
    """Return the case as dataframes by table name, without empty tables and unused columns.

    Args:
        case: A case, or the path of anything that `read_case` reads.
    """
    from nemclear.clients.io.case_tables.writer import build_case_frames

    return build_case_frames(as_case(case))


@checked
@track_inputs()
def write_case(case: Case | PathLike, path: PathLike) -> None:
    """Write a case in a format that a person can edit, and that reads back equal.

    Args:
        case: A case, or the path of anything that `read_case` reads.
        path: A .json file, an .xlsx workbook, or a directory without a suffix for CSV tables.
    """
    suffix, case = Path(path).suffix.lower(), as_case(case)
    if suffix == ".json":
        write_json(path, case.model_dump(mode="json", exclude_none=True))
    elif suffix == ".xlsx":
        from nemclear.clients.io.tables.writer import write_workbook

        write_workbook(path, case_tables(case))
    elif not suffix or Path(path).is_dir():
        from nemclear.clients.io.case_tables.schema import COLUMNS
        from nemclear.clients.io.output_directory import open_output_directory

        frames, names = case_tables(case), [f"{name}.csv" for name in COLUMNS]
        with open_output_directory(path, names) as output:
            # A table of another case would become part of this one, so it is staged for deletion.
            for name in names:
                output.stage(name)
            output.stage_tables(frames)
    else:
        cause = "name a .json file, an .xlsx workbook, or a directory without a suffix"
        raise InputError(cause, source=str(path))


def _is_aemo_case(path: Path) -> bool:
    """Decide by the suffix, or else by the first bytes. A pipe can be read only once, so it is JSON."""
    if path.suffix.lower() in _AEMO_SUFFIXES or path.parent.suffix.lower() == ".zip":
        return True
    with suppress(OSError):
        if path.is_dir():
            return any(path.glob("*.loaded"))
        if path.is_file() and path.suffix.lower() not in _TABLE_SUFFIXES:
            with path.open("rb") as file:
                return file.read(200).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith((b"<", b"PK"))
    return False
