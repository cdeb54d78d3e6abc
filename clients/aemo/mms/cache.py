"""Large reports kept as Parquet, so that a month's table is parsed once and not for each day of a replay."""

import json
import os
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from hashlib import sha256
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from nemclear.clients.aemo.mms.plain import PlainSection
from nemclear.clients.aemo.mms.report import Section
from nemclear.clients.io.files import write_atomically

LARGE_REPORT_BYTES = 8 * 2**20
_FORMAT_VERSION = 2
_MANIFEST_NAME = "checksums.json"


def cache_folder() -> Path:
    """NEMCLEAR_CACHE, or else the user's own cache folder."""
    if chosen := os.environ.get("NEMCLEAR_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "nemclear")


def cached_tables(file: Path, member: str, sections: Iterable[Section | PlainSection]) -> list[Path] | None:
    """Return a Parquet file for each table of a report, or None if the cache cannot be written.

    `sections` is consumed only if the cache entry is absent, incomplete or corrupt. Concurrent processes
    wait for the one that converts it.
    """
    status = file.stat()
    identity = repr((_FORMAT_VERSION, str(file.resolve()), member, status.st_size, status.st_mtime_ns))
    directory = cache_folder() / "tables" / sha256(identity.encode()).hexdigest()[:32]
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    paths = _list_verified_tables(directory)
    if paths is None and os.access(directory, os.W_OK):
        with _lock_directory(directory):
            if (paths := _list_verified_tables(directory)) is None:
                paths = _write_tables(directory, sections)
                with write_atomically(directory / _MANIFEST_NAME) as temporary_path:
                    temporary_path.write_text(json.dumps(_get_checksums(paths)), "utf-8")
    return paths


def _list_verified_tables(directory: Path) -> list[Path] | None:
    """Return the files in the entry's manifest, or None unless all of them match their checksums."""
    try:
        expected = json.loads((directory / _MANIFEST_NAME).read_bytes())
        paths = [directory / name for name in expected]
        return paths if _get_checksums(paths) == expected else None
    except (OSError, ValueError, TypeError):
        return None


def _get_checksums(paths: Iterable[Path]) -> dict[str, int]:
    """Return each file's CRC-32 by file name. A process reads an unmodified file only once."""
    statuses = {path: path.stat() for path in paths}
    return {
        path.name: _compute_crc32(path, (status.st_size, status.st_mtime_ns, status.st_ctime_ns))
        for path, status in statuses.items()
    }


@lru_cache(maxsize=4096)
def _compute_crc32(path: Path, _cache_key: tuple[int, ...]) -> int:
    checksum = 0
    with path.open("rb") as stream:
        while block := stream.read(2**20):
            checksum = zlib.crc32(block, checksum)
    return checksum


@contextmanager
def _lock_directory(directory: Path) -> Iterator[None]:
    """The lock ends with its process. Without locks a report may be parsed twice, which is safe."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                fcntl.flock(stack.enter_context((directory / "lock").open("ab")), fcntl.LOCK_EX)
                for abandoned in directory.glob(".*.partial"):
                    abandoned.unlink()
        yield


def _write_tables(directory: Path, sections: Iterable[Section | PlainSection]) -> list[Path]:
    """Write one Parquet file for each table and schema in `sections`, and return their sorted paths."""
    writers: dict[tuple[str, pa.Schema], pq.ParquetWriter] = {}
    paths: list[Path] = []
    with ExitStack() as stack:
        for section in sections:
            rows = section.read_all()
            layout = (section.table.name, rows.schema)
            if layout not in writers:
                paths.append(directory / f"{section.table.name}-{len(paths)}.parquet")
                temporary_path = stack.enter_context(write_atomically(paths[-1]))
                writers[layout] = stack.enter_context(pq.ParquetWriter(temporary_path, rows.schema))
            writers[layout].write_table(rows)
    return sorted(paths)
