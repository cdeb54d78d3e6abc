"""MMS tables as plain CSV files and workbooks, and the files that are not read."""

import csv
import io

import pandas as pd
import pytest

from nemclear import clear, read_history, read_mms_table
from nemclear.clients.aemo.mms import cache, plain
from nemclear.ordc.base.errors import InputError
from tests.clients.aemo.mms.reports import report, zipped
from tests.clients.aemo.mms_cases.one_region import OneRegion, find_notes
from tests.clients.aemo.mms_cases.whole_market import table_of


@pytest.fixture
def frames(tmp_path):
    """Tables by name, in which GAS sets a price of $90."""
    market = OneRegion(tmp_path)
    market.add_unit("GAS", 90, 200)
    frames = {table_of(heading): pd.DataFrame(rows) for heading, rows in market.tables.items()}
    for frame in frames.values():
        for name in frame.select_dtypes("datetimetz"):
            frame[name] = frame[name].dt.tz_localize(None)
    frames["DUDETAILSUMMARY"]["END_DATE"] = pd.Timestamp("2999-12-31")
    return frames


def get_price(directory):
    (interval,) = read_history(directory)
    assert find_notes(interval, "not read") == []
    return pytest.approx(clear(interval.case).price("VIC1"))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("{}.csv", {"index": False, "date_format": "%Y/%m/%d %H:%M:%S"}),
        ("my {}_2024.CSV", {"encoding": "utf-8-sig"}),
        ("PUBLIC_DVD_{}_202409010000.csv", {"sep": ";", "decimal": ",", "encoding": "utf-16"}),
        ("{}.tsv", {"sep": "\t", "index": False}),
    ],
)
def test_plain_csv_is_read(tmp_path, frames, name, options):
    for table, frame in frames.items():
        frame.rename(columns=str.lower).to_csv(tmp_path / name.format(table.lower()), **options)
    assert get_price(tmp_path) == 90


def test_plain_csv_in_a_zip_is_read(tmp_path, frames):
    (tmp_path / "tables.zip").write_bytes(zipped({f"{t}.csv": frame.to_csv() for t, frame in frames.items()}))
    assert get_price(tmp_path) == 90


def test_workbook_for_each_table_is_read(tmp_path, frames):
    for table, frame in frames.items():
        frame.to_excel(tmp_path / f"{table}.xlsx", index=False)
    assert get_price(tmp_path) == 90


def test_sheet_for_each_table_is_read(tmp_path, frames):
    with pd.ExcelWriter(tmp_path / "history.xlsx") as workbook:
        pd.DataFrame({"remark": ["synthetic"]}).to_excel(workbook, sheet_name="Notes")
        for table, frame in frames.items():
            frame.to_excel(workbook, sheet_name=table, startrow=2)
    assert get_price(tmp_path) == 90


def test_report_saved_as_a_workbook_is_read(tmp_path):
    market = OneRegion(tmp_path, 50)
    for heading, rows in market.tables.items():
        cells = pd.DataFrame(dict(enumerate(row)) for row in csv.reader(io.StringIO(report({heading: rows}))))
        cells.to_excel(
            tmp_path / f"PUBLIC_DVD_{table_of(heading)}_202409010000.xlsx", index=False, header=False
        )
    assert get_price(tmp_path) == 30


@pytest.mark.parametrize("name", ["PREDISPATCH_REGIONSUM_202409100000_202409110000", "PREDISPATCHREGIONSUM"])
def test_nemseer_name_is_recognised(tmp_path, name):
    row = {"PREDISPATCHSEQNO": "2024091016", "DATETIME": pd.Timestamp("2024-09-10 13:00"), "REGIONID": "VIC1"}
    pd.DataFrame([row | {"TOTALDEMAND": 170}]).to_parquet(tmp_path / f"{name}.parquet")
    assert read_mms_table(tmp_path, "PREDISPATCHREGIONSUM")["TOTALDEMAND"].tolist() == [170]


@pytest.mark.parametrize("is_cached", [False, True])
def test_large_plain_csv_is_read_in_blocks(tmp_path, monkeypatch, is_cached):
    monkeypatch.setattr(plain, "BLOCK_BYTES", 70)
    monkeypatch.setattr(cache, "LARGE_REPORT_BYTES", 0 if is_cached else 2**20)
    monkeypatch.setenv("NEMCLEAR_CACHE", str(tmp_path / "cache"))
    rows = [f'2024/09/10 12:{5 * n:02}:00,VIC1,{n},"two\nlines"\n' for n in range(9)]
    file = tmp_path / "DISPATCHPRICE.csv"
    file.write_text("SETTLEMENTDATE,REGIONID,RRP,NOTES\n" + "".join(rows))
    assert read_mms_table(file, "DISPATCHPRICE")["RRP"].tolist() == list(range(9))
    file.write_text(file.read_text().replace(",7,", ",seven,"))
    with pytest.raises(InputError, match="line 16, column RRP"):
        read_mms_table(file, "DISPATCHPRICE")


def test_every_unread_file_is_named(tmp_path):
    contents = {
        "notes.txt": b"synthetic",
        "prices.csv": b"time,price\n",
        "DISPATCHLOAD.xls": b"",
        "budget.xlsx": b"not a workbook",
        "interconnector.csv": b"name,mw\nQNI,5\n",
        "trading.csv": report({"TRADING,PRICE": [{"RRP": 1}]}).encode(),
        "other.zip": zipped({"a.txt": ""}),
    }
    for name, content in (contents | {".hidden": b"", "~$budget.xlsx": b""}).items():
        (tmp_path / name).write_bytes(content)
    (note,) = find_notes(OneRegion(tmp_path).read_interval(), "not read")
    assert note.endswith(f": {', '.join(sorted(contents))}.")
