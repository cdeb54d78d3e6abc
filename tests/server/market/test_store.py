import asyncio
import sqlite3
from contextlib import closing

import pytest

from nemclear.ordc.base.errors import InputError
from nemclear.server.market.book import all_books, new_book
from nemclear.server.market.schema import MIGRATIONS, open_database
from nemclear.server.market.store import Store
from nemclear.server.wire.errors import ServerError
from tests.server.market.scenes import settings
from tests.server.waiting import in_a_loop

LATER = (*MIGRATIONS, "ALTER TABLE markets ADD COLUMN note TEXT DEFAULT 'migrated'")


@pytest.fixture
def path(tmp_path):
    with closing(open_database(tmp_path / "markets.db")) as database:
        new_book(database, "m", "", settings())
    return tmp_path / "markets.db"


def test_a_migration_keeps_the_data_and_shuts_out_older_versions(path):
    for _ in range(2):
        with closing(open_database(path, LATER)) as database:
            assert database.execute("SELECT name, note FROM markets").fetchall() == [("m", "migrated")]
    with pytest.raises(InputError, match=f"schema version is {len(LATER)}.*upgrade nemclear"):
        open_database(path)


def test_migration_writes_private_backup_and_replaces_no_file(path):
    existing = path.with_name(f"markets.db.schema-{len(MIGRATIONS)}.bak")
    existing.write_text("an earlier backup")
    for _ in range(2):
        open_database(path, LATER).close()
    (backup,) = set(path.parent.iterdir()) - {path, existing}
    assert existing.read_text() == "an earlier backup"
    assert backup.stat().st_mode == path.stat().st_mode
    with closing(open_database(backup)) as database:
        assert all_books(database)["m"].settings == settings()


def test_a_migration_that_fails_changes_nothing(path):
    with pytest.raises(InputError, match="no such table"):
        open_database(path, (*MIGRATIONS, "DELETE FROM markets", "DELETE FROM absent"))
    assert list(path.parent.iterdir()) == [path]
    with closing(open_database(path)) as database:
        assert all_books(database)["m"].settings == settings()


def test_a_file_that_is_not_ours_to_use_is_refused_untouched(path, tmp_path):
    with closing(open_database(path)), pytest.raises(InputError, match="a running server holds"):
        open_database(path)
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE theirs (x)")
    (tmp_path / "text.db").write_text("not a database, but long enough to be taken for one" * 9)
    for name, cause in [("other.db", "another program's"), ("text.db", "not a database")]:
        before = (tmp_path / name).read_bytes()
        with pytest.raises(InputError, match=cause):
            open_database(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before
    with pytest.raises(InputError, match="cannot open"):
        open_database(tmp_path / "absent" / "markets.db")


@in_a_loop
async def test_writes_share_one_commit_and_fail_alone(path):
    store, statements = Store(open_database(path)), []
    store.database.set_trace_callback(statements.append)

    def create(name):
        new_book(store.database, name, "", settings())
        if name == "bad":
            raise InputError("after writing")

    writes = [store.write(lambda name=name: create(name)) for name in ("one", "bad", "two")]
    assert await store.read(lambda: list(all_books(store.database))) == ["m", "one", "two"]
    assert [type(write.exception()) for write in writes] == [type(None), InputError, type(None)]
    assert statements.count("COMMIT") == 1
    await store.close()


@in_a_loop
async def test_a_checkpoint_moves_commits_into_the_file_and_keeps_the_queue_in_order(path):
    store = Store(open_database(path))
    await store.write(lambda: new_book(store.database, "early", "", settings()))
    assert b"early" not in path.read_bytes()
    store.checkpoint()
    store.write(lambda: new_book(store.database, "late", "", settings()))
    assert await store.read(lambda: list(all_books(store.database))) == ["early", "late", "m"]
    assert b"early" in path.read_bytes()
    await store.close()


@in_a_loop
async def test_a_full_database_fails_the_whole_group_but_not_the_reads(path):
    store = Store(open_database(path))
    store.database.execute("PRAGMA max_page_count = 1")
    writes = [
        store.write(lambda name=name: new_book(store.database, name, "", settings()))
        for name in ("small", "x" * 10**5)
    ]
    assert await store.read(lambda: list(all_books(store.database))) == ["m"]
    for error in await asyncio.gather(*writes, return_exceptions=True):
        assert isinstance(error, ServerError) and "disk is full" in error.cause
    await store.close()
