"""Finds the files that hold MMS tables, in directories and nested zips, and reads the selected rows."""

import io
import os
from collections.abc import Collection, Generator, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

import pyarrow as pa

from nemclear.clients.aemo.archive import (
    MAX_MEMBERS,
    MEGABYTE,
    list_member_names,
    open_member,
    open_zip,
    read_member,
)
from nemclear.clients.aemo.mms import cache
from nemclear.clients.aemo.mms.catalogue import TABLES, MmsTable
from nemclear.clients.aemo.mms.names import (
    archived_table,
    get_named_table,
    is_known_report,
    may_hold,
    table_in_name,
)
from nemclear.clients.aemo.mms.plain import (
    PlainSection,
    list_table_sheets,
    read_plain_sections,
    read_sheets_as_csv,
)
from nemclear.clients.aemo.mms.report import HEAD_BYTES, Section, is_report, read_sections
from nemclear.clients.aemo.mms.selection import Selection
from nemclear.clients.aemo.mms.stores import database_tables, read_columnar, read_database
from nemclear.clients.batch.reports import track_step
from nemclear.clients.io.files import PathLike
from nemclear.clients.io.output_directory import is_output_file
from nemclear.clients.io.tables.reader import WORKBOOK_SUFFIXES
from nemclear.ordc.base.errors import InputError

Paths = PathLike | Iterable[PathLike]

MAX_REPORT_BYTES = 128 * 2**30
MAX_NESTED_ZIP_BYTES = 2**30
MAX_ZIP_DEPTH = 3

_COLUMNAR = (".parquet", ".feather")
_DATABASE = (".db", ".sqlite", ".sqlite3")
_DELIMITED = (".csv", ".tsv")
TABLE_SUFFIXES = (*_DELIMITED, *WORKBOOK_SUFFIXES, *_COLUMNAR, *_DATABASE)
_SUFFIXES = (".zip", *TABLE_SUFFIXES)


def as_paths(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]


def find_files(paths: Paths) -> list[Path]:
    """Return the files named, and those below the directories named that could hold tables."""
    named = as_paths(paths)
    return [file for file in _list_files(named) if file.suffix.lower() in _SUFFIXES or file in named]


def _list_files(paths: Sequence[Path]) -> list[Path]:
    """Return the files named and those below the directories named, except hidden and lock files."""
    files: list[Path] = []
    for path in paths:
        if path.is_dir():
            below = (file for file in sorted(path.rglob("*")) if not _is_hidden(file.relative_to(path)))
            files += filter(Path.is_file, below)
        elif path.exists():
            files.append(path)
        else:
            raise InputError("no such file or folder; check the path", source=str(path))
    return list(dict.fromkeys(files))


def _is_hidden(path: Path) -> bool:
    return any(part.startswith((".", "~$")) for part in path.parts)


def find_unread_files(paths: Sequence[Path], read_elsewhere: Collection[Path]) -> list[Path]:
    """Return the files at `paths` that hold no table which is read, except nemclear's own output.

    `read_elsewhere` holds the absolute paths of files that another reader takes, such as case files.
    """
    files = [file for file in _list_files(paths) if file.absolute() not in read_elsewhere]
    candidates = set(find_files(paths))
    unread = (file for file in files if file not in candidates or not _holds_table(file))
    return [file for file in unread if not is_output_file(file)]


def _holds_table(file: Path) -> bool:
    """A zip's name is trusted if it is AEMO's. Other files are read as far as their first table."""
    suffix = file.suffix.lower()
    if suffix in _COLUMNAR:
        return table_in_name(file) in TABLES
    if is_known_report(file.name) or (suffix == ".zip" and archived_table(file.name)):
        return True
    try:
        return any(True for _ in read_file(file, [Selection(table) for table in TABLES.values()]))
    except InputError:
        return True  # The error is raised again if the run needs that table.


def may_supply_rows(file: Path) -> bool:
    """Return False for a file that has neither the name nor the format of an MMS table, such as a result."""
    suffix = file.suffix.lower()
    if suffix in _COLUMNAR:
        return table_in_name(file) in TABLES
    if suffix in WORKBOOK_SUFFIXES:
        return bool(list_table_sheets(file))
    if suffix in _DELIMITED and file.is_file() and not get_named_table(file.name):
        with suppress(OSError), file.open("rb") as stream:
            return _is_report(stream.read(HEAD_BYTES))
    return True


def _is_report(head: bytes) -> bool:
    return head.startswith((b"C,", b"I,")) or is_report(head)


def read_file(file: Path, selections: Sequence[Selection]) -> Iterator[tuple[Selection, pa.Table]]:
    """Yield the selected rows of one file, in parts of bounded size."""
    selections = [selection for selection in selections if may_hold(file.name, selection)]
    suffix = file.suffix.lower()
    if not selections:
        return
    if suffix in _COLUMNAR:
        yield from _read_columnar(file, selections, str(file))
    elif suffix in _DATABASE:
        present = database_tables(file)
        for selection in selections:
            if selection.table.name in present:
                yield from ((selection, rows) for rows in read_database(file, selection))
    elif suffix == ".zip":
        yield from _ZipWalk(file).read(file, str(file), selections, depth=1)
    elif suffix in WORKBOOK_SUFFIXES:
        for name, table in list_table_sheets(file).items():
            data = read_sheets_as_csv(file).get(name, b"")
            yield from _read_text(
                io.BytesIO(data), file, f"{file}, sheet {name!r}", len(data), selections, table
            )
    else:
        try:
            with file.open("rb") as stream:
                table = get_named_table(file.name)
                yield from _read_text(stream, file, str(file), file.stat().st_size, selections, table)
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", source=str(file)) from None


def _read_columnar(
    file: Path, selections: Sequence[Selection], source: str
) -> Iterator[tuple[Selection, pa.Table]]:
    table = table_in_name(file)
    for selection in selections:
        if selection.table.name == table:
            yield from ((selection, rows) for rows in read_columnar(file, selection, source))


def _read_text(
    stream: IO[bytes],
    file: Path,
    source: str,
    size: int,
    selections: Sequence[Selection],
    named_table: MmsTable | None,
) -> Iterator[tuple[Selection, pa.Table]]:
    """Read a report, or else a plain table if the file, member or sheet has a `named_table`."""
    sections: Iterable[Section | PlainSection] = read_sections(stream, source)
    if named_table:
        is_plain = not _is_report(stream.read(HEAD_BYTES))
        stream.seek(0)
        if is_plain and named_table not in (selection.table for selection in selections):
            return
        sections = read_plain_sections(stream, named_table, source) if is_plain else sections
    is_large = size > cache.LARGE_REPORT_BYTES
    with closing(_with_progress(sections, stream, size, Path(source))) as shown:
        cached = cache.cached_tables(file, source.removeprefix(str(file)), shown) if is_large else None
    if cached is not None:
        for table_file in cached:
            yield from _read_columnar(table_file, selections, source)
        return
    for section in sections:
        yield from ((s, section.read(s)) for s in selections if s.table == section.table)


def _with_progress(
    sections: Iterable[Section | PlainSection], stream: IO[bytes], size: int, source: Path
) -> Generator[Section | PlainSection, None, None]:
    position, name = 0, table_in_name(Path(source.name)) or source.name
    with track_step(f"reading {name} ({size / MEGABYTE:,.0f} MB) into the cache", size) as advance:
        for section in sections:
            yield section
            advance(stream.tell() - position)
            position = stream.tell()


@dataclass
class _ZipWalk:
    """One zip on disk. Members are counted over all its levels, since nesting multiplies them."""

    file: Path
    members: int = 0

    def read(
        self, content: Path | bytes, source: str, selections: Sequence[Selection], depth: int
    ) -> Iterator[tuple[Selection, pa.Table]]:
        if depth > MAX_ZIP_DEPTH:
            raise InputError(
                f"zips are nested more than {MAX_ZIP_DEPTH} deep; unzip them first", source=source
            )
        with open_zip(content, source) as archive:
            for name in list_member_names(archive):
                self._count()
                inner = f"{source}/{name}"
                candidates = list(filter(partial(may_hold, name.rpartition("/")[2]), selections))
                if candidates and name.lower().endswith(".zip"):
                    nested = read_member(archive, name, MAX_NESTED_ZIP_BYTES, inner)
                    yield from self.read(nested, inner, candidates, depth + 1)
                elif candidates and name.lower().endswith(_DELIMITED):
                    size = archive.getinfo(name).file_size
                    with open_member(archive, name, MAX_REPORT_BYTES, inner) as stream:
                        yield from _read_text(
                            stream, self.file, inner, size, candidates, get_named_table(name)
                        )

    def _count(self) -> None:
        self.members += 1
        if self.members > MAX_MEMBERS:
            raise InputError(f"holds more than {MAX_MEMBERS:,} files; split it", source=str(self.file))
