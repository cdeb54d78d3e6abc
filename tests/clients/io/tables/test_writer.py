import csv
from datetime import datetime

import openpyxl
import pandas as pd
import pytest

from nemclear import NEM_TIME, InputError
from nemclear.clients.io.tables.reader import Column, read_table
from nemclear.clients.io.tables.text import format_csv_line
from nemclear.clients.io.tables.writer import open_table_writer, write_table

NAMES = ["=1+1", "@SUM(A1)", "-x", "+61", "'=quoted", "O'Neil", 'a,"b"\nc', "=", "NA"]
FRAME = pd.DataFrame(
    {
        "time": datetime(2025, 1, 1, 0, 5, tzinfo=NEM_TIME),
        "name": NAMES,
        "mw": [0.1 + 0.2, -5, 1e-300, -1 / 3, 123456789.12345679, 1e22, None, 0, 2],
        "on": True,
    }
)
COLUMNS = [Column("time", "time"), Column("name", "text"), Column("mw", blanks=True), Column("on", "boolean")]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_values_round_trip_exactly(tmp_path, suffix):
    write_table(tmp_path / f"t.{suffix}", FRAME)
    actual = read_table(tmp_path / f"t.{suffix}", COLUMNS).frame
    pd.testing.assert_frame_equal(actual.reset_index(drop=True), FRAME, check_exact=True)


def test_csv_escapes_formulas_but_not_negative_numbers(tmp_path):
    write_table(tmp_path / "t.csv", FRAME)
    with (tmp_path / "t.csv").open(newline="") as file:
        rows = list(csv.reader(file))
    assert rows[2] == ["2025-01-01T00:05:00+10:00", "'@SUM(A1)", "-5", "true"]
    assert [row[1] for row in rows[1:5]] == ["'=1+1", "'@SUM(A1)", "'-x", "'+61"]
    assert format_csv_line(["-5", -5.0, None, float("nan"), False, "a;=b"]) == '\'-5,-5,,,false,"a;=b"\n'


def test_workbook_stores_formulas_as_text_and_negative_numbers_as_numbers(tmp_path):
    write_table(tmp_path / "t.xlsx", FRAME)
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert (sheet["B2"].value, sheet["B2"].data_type, sheet["C3"].value) == ("=1+1", "s", -5)
    with pytest.raises(InputError, match="cannot hold the text"):
        write_table(tmp_path / "t.xlsx", pd.DataFrame({"name": ["\x1b[31m"]}))


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_writer_appends_frames_and_writes_header_of_empty_table(tmp_path, suffix):
    path = tmp_path / f"t.{suffix}"
    with open_table_writer(path) as writer:
        for frame in (pd.DataFrame(), FRAME[:2], FRAME[:0], FRAME[2:]):
            writer.write(frame)
        assert not path.exists()
    assert read_table(path, COLUMNS).frame["name"].tolist() == NAMES
    write_table(path, FRAME[:0])
    assert read_table(path, COLUMNS).frame.shape == (0, 4)
