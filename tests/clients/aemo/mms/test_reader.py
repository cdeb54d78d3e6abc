import random
import sqlite3
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pandas as pd
import pytest

from nemclear.clients.aemo.mms import cache
from nemclear.clients.aemo.mms import report as report_module
from nemclear.ordc.base.errors import InputError
from tests.clients.aemo.mms.reports import at, read_column, report, zipped

FIRST, SECOND, THIRD = at("2024-03-14T12:05"), at("2024-03-14T12:10"), at("2024-03-15T00:00")
ROWS = [(FIRST, "NSW1", 94.71511), (FIRST, "SA1", -1000.0), (SECOND, "NSW1", 0.5), (THIRD, "NSW1", 17500.25)]


def price(time, region, value, **more):
    return {"SETTLEMENTDATE": time, "REGIONID": region, "ROP": value, **more}


TEXT = report(
    {
        "DISPATCH,CASE_SOLUTION": [{"SETTLEMENTDATE": FIRST, "NOTE": '"a, b"'}],
        "DISPATCH,PRICE": [price(*row) for row in ROWS],
        "DISPATCH,REGIONSUM": [{"REGIONID": "NSW1", "TOTALDEMAND": 7000, "SETTLEMENTDATE": FIRST}],
    }
)


def prices(paths, *bounds, **options):
    frame = read_column(paths, "DISPATCHPRICE", "ROP", *bounds, **options)
    rows = [] if frame is None else frame.to_dict("records")
    return [(at(str(row["SETTLEMENTDATE"])), row["REGIONID"], row.get("ROP")) for row in rows]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="report.CSV"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def test_one_file_holds_several_tables(saved):
    file = saved(TEXT)
    assert prices(file) == ROWS
    assert read_column(file, "DISPATCHREGIONSUM", "TOTALDEMAND")["TOTALDEMAND"].tolist() == [7000]


def test_no_other_table_or_column_stands_in_for_a_missing_one(saved):
    assert prices(saved(TEXT.replace("DISPATCH,PRICE", "TRADING,PRICE"))) == []
    assert prices(saved(TEXT.replace(",ROP", ",RRP"))) == [(time, region, None) for time, region, _ in ROWS]


def test_columns_are_mapped_afresh_at_each_heading(saved):
    reordered = report({"DISPATCH,PRICE": [{"ROP": 7, "EEP": 1, "REGIONID": "SA1", "SETTLEMENTDATE": THIRD}]})
    assert prices(saved(TEXT + reordered)) == [*ROWS, (THIRD, "SA1", 7)]


def test_rows_that_straddle_blocks_are_whole(saved, monkeypatch):
    monkeypatch.setattr(report_module, "BLOCK_BYTES", 150)
    assert prices(saved(TEXT)) == ROWS


def test_bounds_are_inclusive_in_any_zone(saved):
    in_utc = pd.Timestamp("2024-03-14T02:10Z").to_pydatetime()
    assert prices(saved(TEXT), in_utc, in_utc) == [ROWS[2]]


def test_zips_within_zips(saved):
    assert (
        prices(saved(zipped({"day/run.zip": zipped({"run.CSV": TEXT, "notes.txt": "x"})}), "a.zip")) == ROWS
    )


def test_endless_nesting_is_refused(saved):
    content = zipped({"run.CSV": TEXT})
    for _ in range(3):
        content = zipped({"inner.zip": content})
    with pytest.raises(InputError, match="nested more than 3 deep"):
        prices(saved(content, "a.zip"))


@pytest.mark.parametrize(
    "name",
    [
        "PUBLIC_DVD_{}_{}010000.zip",
        "PUBLIC_ARCHIVE#{}#FILE01#{}010000.zip",
        "PUBLIC_ARCHIVE%23{}%23FILE02%23{}010000.zip",
    ],
)
def test_archives_of_other_tables_and_months_are_not_opened(saved, tmp_path, name):
    saved(zipped({"a.CSV": TEXT}), name.format("DISPATCHPRICE", 202403))
    saved("not a zip", name.format("DISPATCHPRICE", 202405))
    saved("not a zip", name.format("DISPATCHLOAD", 202403))
    assert prices(tmp_path, FIRST, THIRD) == ROWS


def test_a_monthly_archive_is_known_by_its_name(saved):
    content = report({"OLD,HEADING": [price(*row) for row in ROWS]})
    assert prices(saved(content, "PUBLIC_DVD_DISPATCHPRICE_202403010000.CSV")) == ROWS


def test_overlapping_files_count_once_and_other_files_are_passed_over(saved, tmp_path):
    saved(TEXT, "a.csv")
    saved(zipped({"a.csv": TEXT}), "a.zip")
    saved(report({"DISPATCH,PRICE": [{"SETTLEMENTDATE": FIRST, "REGIONID": "SA1", "EEP": 0}]}), "extract.csv")
    saved("имя,цена\n1,2\n".encode("cp1251"), "other.csv")
    assert prices(tmp_path) == ROWS


def test_an_intervention_gives_one_run(saved):
    rows = [
        price(FIRST, "NSW1", 10, INTERVENTION=0),
        price(FIRST, "NSW1", 20, INTERVENTION=1),
        price(FIRST, "SA1", 21, INTERVENTION=1),
        price(SECOND, "NSW1", 30, INTERVENTION=0),
    ]
    file = saved(report({"DISPATCH,PRICE": rows}))
    assert [row[2] for row in prices(file)] == [10, 30]
    assert [row[2] for row in prices(file, run="physical")] == [20, 21, 30]


@pytest.mark.parametrize("suffix", ["parquet", "feather"])
@pytest.mark.parametrize("typed", [True, False])
def test_nemosis_caches(tmp_path, suffix, typed):
    frame = pd.DataFrame([price(time.replace(tzinfo=None), *rest) for time, *rest in ROWS])
    if typed:
        frame = frame.astype({"ROP": "float32", "REGIONID": "category"})
    else:
        frame = frame.assign(SETTLEMENTDATE=frame["SETTLEMENTDATE"].dt.strftime("%Y/%m/%d %H:%M:%S")).astype(
            str
        )
    getattr(frame, f"to_{suffix}")(tmp_path / f"PUBLIC_DVD_DISPATCHPRICE_202403010000.{suffix}")
    assert prices(tmp_path) == ROWS
    assert prices(tmp_path, SECOND, SECOND) == [ROWS[2]]


@pytest.mark.parametrize("layout", ["%Y/%m/%d %H:%M:%S", "%Y-%m-%d %H:%M:%S"])
def test_a_database_is_read_and_left_alone(tmp_path, layout):
    file = tmp_path / "mms #1?.db"
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("CREATE TABLE DISPATCHPRICE (SETTLEMENTDATE, REGIONID, ROP)")
        database.executemany(
            "INSERT INTO DISPATCHPRICE VALUES (?, ?, ?)", [(t.strftime(layout), *r) for t, *r in ROWS]
        )
    before = file.read_bytes()
    assert prices(file, SECOND, THIRD) == ROWS[2:]
    assert file.read_bytes() == before
    assert list(tmp_path.iterdir()) == [file]


def test_a_large_report_is_parsed_once(saved, tmp_path, monkeypatch):
    monkeypatch.setenv("NEMCLEAR_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "LARGE_REPORT_BYTES", 10)
    file = saved(zipped({"a.csv": TEXT}), "a.zip")
    assert prices(file) == ROWS
    with monkeypatch.context() as patch:
        patch.delattr(report_module, "_blocks")
        assert prices(file, SECOND, SECOND) == [ROWS[2]]
    assert (
        prices(saved(zipped({"a.csv": TEXT.replace(",0.5", ",0.125")}), "a.zip"), SECOND, SECOND)[0][2]
        == 0.125
    )


@pytest.mark.parametrize("pattern", ["*.parquet", "DISPATCHPRICE*", "*.json"])
@pytest.mark.parametrize("corrupt", [None, lambda data: b"", lambda data: data[:40] + bytes(60) + data[100:]])
def test_missing_or_corrupt_cache_entry_is_rebuilt(saved, tmp_path, monkeypatch, pattern, corrupt):
    monkeypatch.setenv("NEMCLEAR_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "LARGE_REPORT_BYTES", 10)
    file = saved(zipped({"a.csv": TEXT}), "a.zip")
    assert prices(file) == ROWS
    contents = {path: path.read_bytes() for path in (tmp_path / "cache").rglob(pattern)}
    assert contents
    for path, data in contents.items():
        path.write_bytes(corrupt(data)) if corrupt else path.unlink()
    assert prices(file) == ROWS
    assert {path: path.read_bytes() for path in contents} == contents


@pytest.mark.skipif(sys.platform == "win32", reason="it has no flock")
def test_readers_that_come_together_parse_a_large_report_once(saved, tmp_path, monkeypatch):
    monkeypatch.setenv("NEMCLEAR_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "LARGE_REPORT_BYTES", 10)
    file, parses, blocks = saved(zipped({"a.csv": TEXT}), "a.zip"), [], report_module._blocks

    def slow_blocks(stream, source):
        parses.append(source)
        time.sleep(0.2)
        return blocks(stream, source)

    monkeypatch.setattr(report_module, "_blocks", slow_blocks)
    with ThreadPoolExecutor(2) as readers:
        assert list(readers.map(prices, [file, file])) == [ROWS, ROWS]
    assert len(parses) == 1


def _as_excel_saves(text):
    text = (
        text.replace('"2024/03/14 ', "14/03/2024 ").replace('"2024/03/15 ', "15/03/2024 ").replace(':00"', "")
    )
    return "".join(line + "," * (11 - line.count(",")) + "\r\n" for line in text.splitlines())


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.lower(),
        TEXT.replace("\r\n", "\r"),
        TEXT.replace("\r\n", "\n\n"),
        "Prices for March\n" + TEXT,
        TEXT.replace(",", ";").replace(".", ","),
        TEXT.replace(",", "\t"),
        _as_excel_saves(TEXT),
    ],
    ids=["bom", "utf16", "lower", "cr", "blank", "title", "european", "tabs", "excel"],
)
def test_a_report_saved_again_reads_the_same(saved, content):
    assert prices(saved(content)) == ROWS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.replace(",0.5", ",cheap"), "line 7, column ROP: 'cheap' is not a number"),
        (TEXT.replace(",0.5", ",inf"), "line 7, column ROP: .* not a finite number"),
        (TEXT.replace("2024/03/15", "2024/02/31"), "line 8, column SETTLEMENTDATE"),
        (TEXT.replace(",SA1,", ",,"), "line 6, column REGIONID: the value is missing"),
        (TEXT[: TEXT.index("NSW1,0.5") + 2], "line 7: 6 cells under 7 column names; the file is cut short"),
        (TEXT.replace("I,DISPATCH,REGIONSUM", "X"), "line 9: expected a row that begins D,DISPATCH,PRICE"),
        (TEXT.replace("REGIONID,ROP", "AREA,ROP"), "no column REGIONID"),
    ],
    ids=range(7),
)
def test_a_fault_is_named_and_placed(saved, content, message):
    with pytest.raises(InputError, match=f"report.CSV: .*{message}"):
        prices(saved(content))


@pytest.mark.parametrize("name", ["a.zip", "a.db", "DISPATCHPRICE.parquet", "DISPATCHPRICE.feather"])
def test_a_file_of_another_kind_is_refused(saved, name):
    with pytest.raises(InputError, match=name):
        prices(saved(TEXT, name))


def test_damage_gives_rows_or_an_input_error(saved):
    generator, outcomes = random.Random(5), set()
    for _ in range(200):
        content = bytearray(TEXT.encode())
        for _ in range(generator.randint(1, 4)):
            place = generator.randrange(len(content))
            patch = generator.choice(
                [b"", b'"', b",", b"\n", b"\r", b"\0", b"\xff", b"9", b"-", b"\nI,", b"e999"]
            )
            content[place : place + generator.randint(0, 3)] = patch
        try:
            assert len(prices(saved(bytes(content)))) <= len(ROWS)
            outcomes.add("read")
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize(
    ("pattern", "table", "column", "rows", "first"),
    [
        ("P5MIN_*", "P5MIN_REGIONSOLUTION", "TOTALDEMAND", 3, 7712.39),
        ("*BIDDAYOFFER_D*", "BIDDAYOFFER_D", "PRICEBAND1", 40, -966.3),
        ("*BIDPEROFFER_D*", "BIDPEROFFER_D", "MAXAVAIL", 11520, 196),
        ("*DISPATCHLOAD*", "DISPATCHLOAD", "RAMPUPRATE", 2880, 720),
        ("*DISPATCHREGIONSUM*", "DISPATCHREGIONSUM", "TOTALDEMAND", 2880, 6996.48),
        ("PUBLIC_P5MIN_*", "P5MIN_REGIONSOLUTION", "TOTALDEMAND", 60, 9593.92),
        ("*.db", "DISPATCHPRICE", "ROP", 5, 53.99972),
    ],
)
def test_every_real_sample_reads(data_dir, pattern, table, column, rows, first):
    (file,) = (data_dir / "mms" / "samples").glob(pattern)
    values = read_column(file, table, column)[column]
    assert (len(values), values[0]) == (rows, first)
