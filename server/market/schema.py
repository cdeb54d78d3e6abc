"""The market database's schema, its migrations, and connections for serving and for reading."""

import os
import shutil
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from nemclear.ordc.base.errors import InputError
from nemclear.server.logs import log
from nemclear.server.market.damage import build_corruption_error

_LOCK_TIMEOUT_SECONDS = 2
_APPLICATION_ID = int.from_bytes(b"nemc")
_PRAGMAS = (
    "journal_mode = WAL",
    # With a write-ahead log, only FULL puts each commit on the disk before it returns.
    "synchronous = FULL",
    "fullfsync = ON",
    "foreign_keys = ON",
    # Room for the standing offers beside an interval's records (in KiB), and for each request's undo log.
    "cache_size = -16000",
    "temp_store = MEMORY",
)

# A file's schema version is the number of these that it has had. Append; never edit one that has shipped.
# Intervals are counted from a market's first, which is 0.
MIGRATIONS = (
    """
    CREATE TABLE markets (
        id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL UNIQUE, request_id TEXT NOT NULL,
        settings BLOB NOT NULL, open_index INTEGER NOT NULL DEFAULT 0);
    CREATE TABLE carried (
        market INTEGER PRIMARY KEY REFERENCES markets ON DELETE CASCADE, body BLOB NOT NULL);
    CREATE TABLE participants (
        market INTEGER NOT NULL REFERENCES markets ON DELETE CASCADE, name TEXT NOT NULL,
        token_sha256 TEXT NOT NULL UNIQUE, ready_index INTEGER NOT NULL DEFAULT -1,
        PRIMARY KEY (market, name)) WITHOUT ROWID;
    CREATE TABLE units (
        market INTEGER NOT NULL REFERENCES markets ON DELETE CASCADE, id TEXT NOT NULL,
        participant TEXT NOT NULL, PRIMARY KEY (market, id)) WITHOUT ROWID;
    CREATE INDEX units_by_participant ON units (market, participant);
    CREATE TABLE offers (
        market INTEGER NOT NULL REFERENCES markets ON DELETE CASCADE, unit TEXT NOT NULL,
        first_index INTEGER NOT NULL, body BLOB NOT NULL, PRIMARY KEY (market, unit, first_index));
    CREATE TABLE states (
        market INTEGER NOT NULL REFERENCES markets ON DELETE CASCADE, first_index INTEGER NOT NULL,
        body BLOB NOT NULL, PRIMARY KEY (market, first_index));
    CREATE TABLE purchases (
        market INTEGER NOT NULL REFERENCES markets ON DELETE CASCADE, interval INTEGER NOT NULL,
        due_index INTEGER NOT NULL, body BLOB NOT NULL, PRIMARY KEY (market, interval));
    CREATE TABLE obligations (
        market INTEGER NOT NULL REFERENCES markets ON DELETE CASCADE, unit TEXT NOT NULL,
        interval INTEGER NOT NULL, due_index INTEGER NOT NULL, participant TEXT NOT NULL,
        region TEXT NOT NULL, reserve_mw REAL NOT NULL, obligation_mw REAL NOT NULL, payment REAL NOT NULL,
        PRIMARY KEY (market, unit, interval)) WITHOUT ROWID;
    CREATE TABLE exemptions (
        market INTEGER NOT NULL REFERENCES markets ON DELETE CASCADE, last_index INTEGER NOT NULL,
        body BLOB NOT NULL);
    CREATE TABLE intervals (
        market INTEGER NOT NULL REFERENCES markets ON DELETE CASCADE, interval INTEGER NOT NULL,
        claims BLOB, sample BLOB NOT NULL, public BLOB NOT NULL, outcome BLOB NOT NULL,
        cleared_case BLOB NOT NULL, PRIMARY KEY (market, interval));
    CREATE TABLE private_outcomes (
        market INTEGER NOT NULL REFERENCES markets ON DELETE CASCADE, interval INTEGER NOT NULL,
        participant TEXT NOT NULL, body BLOB NOT NULL, PRIMARY KEY (market, interval, participant));
    CREATE TABLE ledger (
        market INTEGER NOT NULL REFERENCES markets ON DELETE CASCADE, interval INTEGER NOT NULL,
        participant TEXT NOT NULL, entries BLOB NOT NULL);
    CREATE INDEX ledger_by_interval ON ledger (market, interval, participant);
    CREATE TABLE requests (
        market INTEGER NOT NULL REFERENCES markets ON DELETE CASCADE, participant TEXT NOT NULL,
        id TEXT NOT NULL, fingerprint BLOB NOT NULL, reply BLOB NOT NULL,
        PRIMARY KEY (market, participant, id));
    """,
    """
    ALTER TABLE markets ADD COLUMN paused INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE markets ADD COLUMN fault TEXT NOT NULL DEFAULT '';
    ALTER TABLE markets ADD COLUMN pruned_intervals INTEGER NOT NULL DEFAULT 0;
    CREATE TABLE request_bytes (
        market INTEGER NOT NULL REFERENCES markets ON DELETE CASCADE, participant TEXT NOT NULL,
        total INTEGER NOT NULL, PRIMARY KEY (market, participant)) WITHOUT ROWID;
    INSERT INTO request_bytes SELECT market, participant, sum(length(reply) + 300) FROM requests GROUP BY 1, 2
    """,
)


def open_database(path: Path | None, migrations: Sequence[str] = MIGRATIONS) -> sqlite3.Connection:
    """Return an exclusive read-write connection to `path`, or to a temporary database if `path` is None.

    A file with an older schema is backed up and then migrated in one transaction.
    """
    with _translate_errors(path), ExitStack() as on_failure:
        if path and not path.exists():
            # It will hold every participant's offers.
            path.touch(mode=0o600)
        database = sqlite3.connect(
            path or "", timeout=_LOCK_TIMEOUT_SECONDS, isolation_level=None, check_same_thread=False
        )
        on_failure.callback(database.close)
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        version = _read_schema_version(database, len(migrations))
        if path and 0 < version < len(migrations):
            backup_path = _write_backup(database, path, version)
            # A failed migration is rolled back, so each restart would otherwise add an identical backup.
            on_failure.callback(backup_path.unlink)
            log("migration_backup", path=backup_path, old_version=version, new_version=len(migrations))
        for pragma in _PRAGMAS:
            database.execute(f"PRAGMA {pragma}").fetchall()
        _apply_migrations(database, migrations, version)
        on_failure.pop_all()
    return database


@contextmanager
def read_database(path: Path) -> Iterator[sqlite3.Connection]:
    """Yield a connection to a stopped server's database, without writing to `path` or its directory.

    A file that has an older schema, or the write-ahead log of a killed server, is read through a temporary
    copy, because both migration and log recovery write.
    """
    file = path.resolve()
    log_file = file.with_name(f"{file.name}-wal")
    with ExitStack() as stack:
        with _translate_errors(path):
            modified_ns = file.stat().st_mtime_ns
            if has_log := log_file.exists():
                _check_unlocked(file)
            # With mode=ro alone, SQLite would create -wal and -shm files.
            database = sqlite3.connect(f"{file.as_uri()}?immutable=1", uri=True)
            stack.callback(database.close)
            if has_log or _read_schema_version(database, len(MIGRATIONS)) < len(MIGRATIONS):
                directory = Path(stack.enter_context(TemporaryDirectory(prefix="nemclear-")))
                for source in (file, log_file) if has_log else (file,):
                    shutil.copyfile(source, directory / source.name)
                database = stack.enter_context(closing(sqlite3.connect(directory / file.name)))
                _apply_migrations(database, MIGRATIONS, _read_schema_version(database, len(MIGRATIONS)))
        try:
            yield database
        finally:
            # An immutable connection takes no lock, so a server may have started meanwhile.
            if file.stat().st_mtime_ns != modified_ns:
                cause = "it changed while it was read; if a server is running, ask it with --server"
                raise InputError(cause, source=str(path))


def _check_unlocked(path: Path) -> None:
    """Raise SQLITE_BUSY if a server holds `path`. Exclusive mode keeps SQLite from creating a -shm file."""
    with closing(
        sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True, timeout=_LOCK_TIMEOUT_SECONDS)
    ) as database:
        try:
            database.executescript("PRAGMA locking_mode = EXCLUSIVE; PRAGMA user_version")
        except sqlite3.OperationalError as error:
            # The shared lock was granted, and POSIX refuses an exclusive lock on a read-only descriptor.
            if error.sqlite_errorcode != sqlite3.SQLITE_IOERR_LOCK:
                raise


def _read_schema_version(database: sqlite3.Connection, max_version: int) -> int:
    """Return the schema version, which is 0 for an empty database. Refuse a foreign or newer database."""
    ((application_id,),) = database.execute("PRAGMA application_id")
    ((version,),) = database.execute("PRAGMA user_version")
    if application_id != _APPLICATION_ID and database.execute("SELECT 1 FROM sqlite_master").fetchall():
        raise InputError("it is another program's database; choose another file")
    if version > max_version:
        raise InputError(
            f"its schema version is {version}, and this one reads up to {max_version}; upgrade nemclear"
        )
    return int(version)


def _write_backup(database: sqlite3.Connection, path: Path, version: int) -> Path:
    """Copy `database` to an unused name in the directory of `path`, and return the copy's path."""
    names = (f"{path.name}.schema-{version}{f'.{n}' if n > 1 else ''}.bak" for n in count(1))
    backup_path = next(file for file in map(path.with_name, names) if not os.path.lexists(file))
    try:
        with TemporaryDirectory(prefix=".backup-", dir=path.parent) as directory:
            temporary_path = Path(directory, path.name)
            temporary_path.touch(mode=0o600)
            with closing(sqlite3.connect(temporary_path)) as copy:
                database.backup(copy)
            temporary_path.rename(backup_path)
    except (OSError, sqlite3.OperationalError) as error:
        cause = f"it was not migrated, because the backup {backup_path} cannot be written ({error})"
        raise InputError(cause) from None
    return backup_path


def _apply_migrations(database: sqlite3.Connection, migrations: Sequence[str], version: int) -> None:
    """Run `migrations[version:]` in one transaction."""
    if scripts := migrations[version:]:
        header = f"PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {len(migrations)}"
        database.executescript(f"BEGIN; {'; '.join(scripts)}; {header}; COMMIT")


@contextmanager
def _translate_errors(path: Path | None) -> Iterator[None]:
    """Raise any failure to open the database as an InputError that names `path`."""
    try:
        yield
    except (InputError, OSError, sqlite3.Error, UnicodeDecodeError) as error:
        raise InputError(_describe_error(error), source=str(path)) from None


def _describe_error(error: Exception) -> str:
    if isinstance(error, InputError):
        return error.cause
    code = getattr(error, "sqlite_errorcode", None)
    if code == sqlite3.SQLITE_BUSY:
        return "a running server holds this database; ask that server, with --server, or stop it first"
    if code == sqlite3.SQLITE_CORRUPT:
        return build_corruption_error(str(error)).cause
    return f"cannot open it as a database of markets ({error})"
