import io
import zipfile
from datetime import datetime, time, timedelta, timezone

import openpyxl
import pandas as pd
import pytest

from nemclear import NEM_TIME, InputError, Unit
from nemclear.clients.io.tables import workbook
from nemclear.clients.io.tables.reader import Column, list_tables, read_table
from nemclear.clients.io.tables.rows import read_rows

COLUMNS = [Column("time", "time"), Column("unit", "text"), Column("load_mw"), Column("on", "boolean")]
CLEAN = "time,unit,load_mw,on\n2024-02-01 00:00,Café,1336.5,true\n2024-02-13 13:05,007,-2,false\n"
EXPECTED_ROWS = [
    [datetime(2024, 2, 1, tzinfo=NEM_TIME), "Café", 1336.5, True],
    [datetime(2024, 2, 13, 13, 5, tzinfo=NEM_TIME), "007", -2.0, False],
]
FORMAT_VARIANTS = {
    "clean": CLEAN,
    "title": "Load report\nExported: today, by someone\n\n" + CLEAN,
    "blank rows": CLEAN.replace("true\n", "true\n\n  \n,,,\n") + "\n\n",
    "header words": CLEAN.replace("time,unit,load_mw,on", "TIME, Unit ,Load (MW),On"),
    "european": "sep=;\n" + CLEAN.replace(",", ";").replace("1336.5", "1.336,5"),
    "tabs": CLEAN.replace(",", "\t"),
    "thousands": CLEAN.replace("1336.5", '"1,336.5"').replace("-2,", "(2),"),
    "australian": CLEAN.replace("2024-02-01 00:00", "1/02/2024").replace(
        "2024-02-13 13:05", "13/02/2024 1:05 PM"
    ),
    "american": CLEAN.replace("2024-02-01", "2/1/2024").replace("2024-02-13", "2/13/2024"),
    "month names": CLEAN.replace("2024-02-01", "1-Feb-24").replace("2024-02-13", "February 13 2024"),
    "offsets": CLEAN.replace("02-01 00:00", "01-31T14:00:00Z").replace("13:05", "14:05 AEDT"),
    "end of day": CLEAN.replace("2024-02-01 00:00", "2024/01/31 24:00"),
    "spaces and quotes": CLEAN.replace(",Café,", ', "Café", ').replace("true", "YES"),
    "empty last column": CLEAN.replace("\n", ",\n"),
    "kW": CLEAN.replace("load_mw", "load_kw").replace("1336.5", "1336500").replace("-2,", "-2000,"),
    "units row": CLEAN.replace("on\n", "on\n(AEST),,(MW),\n"),
    "zone in the heading": CLEAN.replace("time", "Time (UTC+8)")
    .replace("02-01 00", "01-31 22")
    .replace("13:05", "11:05"),
    "totals": CLEAN + "Total,,1334.5,\nAverage,,667.25,\n",
    "footnote": CLEAN + "\nSource: a logger, a meter, a clock, a pen, 2024",
    "comment": CLEAN.replace("true\n", "true\n# logger restarted\n"),
    "joined files": "Log\n" + CLEAN.replace("true\n", "true\nLog\n\ufeffTIME,unit,load_mw,on\n"),
    "late header": "2024-02-01 00:00,Café,1336.5,true\n" + CLEAN.replace(CLEAN.splitlines()[1] + "\n", ""),
    "serial dates": CLEAN.replace("2024-02-01 00:00", "45323").replace("2024-02-13 13:05", "45335.5451"),
    "date and time": CLEAN.replace("time", "Date,Time").replace(" ", ","),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
}


@pytest.fixture
def read_csv(tmp_path):
    def read_text(text, columns=COLUMNS, **options):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return read_table(tmp_path / "t.csv", columns, **options).frame

    return read_text


@pytest.mark.parametrize("variant", FORMAT_VARIANTS)
def test_format_variant_reads_as_clean_table(read_csv, variant):
    assert read_csv(FORMAT_VARIANTS[variant]).to_numpy().tolist() == EXPECTED_ROWS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "Title\n\n" + CLEAN.replace("-2,", "2 MW,"),
            "t.csv: line 5, column load_mw: '2 MW' is not a number",
        ),
        (CLEAN.replace("Café", '"two\nlines"').replace("-2,", ","), "line 4, column load_mw: .* missing"),
        (CLEAN.replace("1336.5", "1336,5"), "line 2: 5 cells under 4 column names"),
        (CLEAN.replace("\n", ",\n").replace("1336.5,true,", "1336,5,true"), "line 2: 5 cells"),
        (CLEAN.removesuffix(",false\n"), "line 3: only 3 of 4 cells"),
        (CLEAN.replace("Café", '"Café'), "line 2: a quotation mark"),
        (CLEAN.replace("-2,", "#DIV/0!,"), "spreadsheet error"),
        (CLEAN.replace("-2,", "inf,"), "not a finite number"),
        (CLEAN.replace("-2,", '"2,5",'), "line 3.*decimal mark"),
        (CLEAN.replace(",", ";").replace("1336.5", "1.336"), "could be 1.336 or 1336"),
        (CLEAN.replace("2024-02-01", "13/02/2024").replace("2024-02-13", "02/14/2024"), "line 3.*calendar"),
        (CLEAN.replace("2024-02-01 00:00", "45323.02"), "too few decimals"),
        (CLEAN.replace("13:05", "25:05"), "line 3, column time: '25:05' is not a time of day"),
        (CLEAN.replace("2024-02-13", "0024-02-13"), "between the years"),
        (CLEAN.replace("true", "maybe"), "neither true nor false"),
        (CLEAN.replace("load_mw", "laod_mw"), "unknown column 'laod_mw'; did you mean 'load_mw'"),
        (CLEAN.replace("unit", "name"), "no column 'unit'"),
        ("time,unit,load_mw,on,LOAD_MW\n", "'load_mw' appears twice"),
        (CLEAN.replace("load_mw", "Load (MWh)"), "is in 'MWh', which is not converted"),
        (CLEAN.replace("on\n", "on\n,,MVA,\n"), "line 2, column time: .* missing"),
        (CLEAN.replace("on\n", "on\nUTC,,MVA,\n"), "is in 'MVA', which is not converted"),
        (CLEAN.replace("load_mw,on\n", "Load (MW),on\n,,kW,\n"), "keep one unit"),
        ("2024-01-31 23:00,A,ERR,true\n" + CLEAN, "line 1, column load_mw: 'ERR' is not a number"),
        ("time,load_mw,unit\n2024-01-31 23:00,5,A\n" + CLEAN, "line 1: this header differs"),
        (CLEAN + "2024-02-1", "line 4: only 1 of 4 cells"),
        ("\n\n", "empty"),
    ],
)
def test_invalid_table_is_refused_with_location(read_csv, text, message):
    with pytest.raises(InputError, match=message):
        read_csv(text)


@pytest.mark.parametrize(
    ("dates", "expected"),
    [
        (["10/01/2019 12:05"], (2019, 1, 10)),
        (["01/02/2024 23:55", "02/02/2024 0:00"], (2024, 2, 1)),
        (["2/1/2024 23:55", "2/2/2024 0:00"], (2024, 2, 1)),
        (["01.02.2024"], (2024, 2, 1)),
        (["1/02/2024", "5/02/2024"], (2024, 2, 1)),
        (["01/02/2024", "05/02/2024"], (2024, 2, 1)),
        (["3/11/2026 0:30"], (2026, 11, 3)),
        (["3/11/2026", "3/13/2026"], (2026, 3, 11)),
    ],
)
def test_date_order_is_inferred_from_whole_column(read_csv, dates, expected):
    times = read_csv("\n".join(["time", *dates]), COLUMNS[:1])["time"]
    assert times.iloc[0].timetuple()[:3] == expected


def test_null_cells_unlisted_columns_and_custom_zone(read_csv):
    columns = [Column("time", "time"), Column("load", blanks=True), Column("absent", required=False)]
    perth = timezone(timedelta(hours=8))
    frame = read_csv(
        "time,load,Farm A\n2024-02-01,NA,3\n\n2024-02-02,1,\n", columns, zone=perth, others="number"
    )
    assert frame["time"].iloc[0].isoformat() == "2024-02-01T00:00:00+08:00"
    assert frame.iloc[:, 1:].fillna(-1).to_dict() == {"load": {2: -1, 4: 1}, "Farm A": {2: 3, 4: -1}}


def test_dataframes_and_parquet_read_as_csv_does(tmp_path):
    frame = pd.DataFrame(EXPECTED_ROWS, columns=["Time", "Unit", "load_mw", "on"])
    frame.to_parquet(tmp_path / "t.parquet")
    naive = frame.set_index(pd.DatetimeIndex(frame["Time"]).tz_localize(None).rename(None)).drop(
        columns="Time"
    )
    in_sydney = frame.assign(Time=frame["Time"].dt.tz_convert("Australia/Sydney"))
    for source in (frame, tmp_path / "t.parquet", naive, in_sydney, frame.astype(str), frame.astype(object)):
        assert (
            read_table(source, COLUMNS).frame[[c.name for c in COLUMNS]].to_numpy().tolist() == EXPECTED_ROWS
        )


def write_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_best_matching_sheet_is_selected(tmp_path):
    drifted = [[row[0].replace(tzinfo=None) - timedelta(milliseconds=3), *row[1:]] for row in EXPECTED_ROWS]
    rows = [["A title"], [], ["Time", "Unit", "Load MW", "On"], *drifted]
    path = write_workbook(tmp_path / "t.xlsx", Notes=[["hello"]], Data=rows)
    frame = read_table(path, COLUMNS).frame
    assert (frame.to_numpy().tolist(), list(frame.index)) == (EXPECTED_ROWS, [4, 5])
    assert list(list_tables(path)) == ["notes", "data"]
    with pytest.raises(InputError, match="'A' and 'B' both fit"):
        read_table(write_workbook(path, A=rows, B=rows), COLUMNS)


def test_formula_without_cached_result_is_refused(tmp_path):
    path = write_workbook(tmp_path / "t.xlsx", Data=[["a", "b"], [1, "=A2*2"]])
    with pytest.raises(InputError, match=r"sheet 'Data': row 2, column b: .* formula with no saved result"):
        read_table(path, [Column("a"), Column("b", required=False)])


def test_corrupt_oversized_or_entity_expanding_workbook_is_refused(tmp_path, monkeypatch):
    path = write_workbook(tmp_path / "t.xlsx", Data=[["unit"], ["NAME"]])
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(tmp_path / "entity.xlsx", "w") as copy:
        for name in source.namelist():
            data = source.read(name)
            entity = b'<!DOCTYPE x [<!ENTITY e "expanded">]>' + data.replace(b"NAME", b"&e;")
            copy.writestr(name, entity if b"NAME" in data else data)
    (tmp_path / "cut.xlsx").write_bytes(path.read_bytes()[:500])
    for name in ("entity.xlsx", "cut.xlsx"):
        with pytest.raises(InputError, match="not a readable xlsx workbook"):
            read_table(tmp_path / name, COLUMNS[1:2])
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", path.stat().st_size + 1)
    with pytest.raises(InputError, match="unpacks to more than"):
        read_table(path, COLUMNS[1:2])


def test_read_rows_returns_models_and_locates_errors(tmp_path):
    path = tmp_path / "units.csv"
    header = "DUID,region,kind,storage_capacity_mwh,storage_stored_mwh\n"
    path.write_text(header + "A,SA1,Demand Response,,\nB,SA1,,10,4\n")
    load, storage_unit = read_rows(path, Unit, aliases={"id": ("duid",)})
    assert load == Unit(id="A", region="SA1", kind="demand_response")
    assert (storage_unit.kind, storage_unit.storage.stored_mwh) == ("generator", 4)
    path.write_text(header + "B,SA1,,10,-4\n")
    with pytest.raises(InputError, match=r"line 2, column storage_stored_mwh: .* greater than or equal to 0"):
        read_rows(path, Unit, aliases={"id": ("duid",)})
    path.write_text("id,region,intial_mw\nA,SA1,5\n")
    with pytest.raises(InputError, match="did you mean 'initial_mw'"):
        read_rows(path, Unit)


def test_data_rows_above_late_header_are_read(read_csv, caplog):
    rows = [f"03-29-2017 {6 + n // 60:02}:{n % 60:02}, {n} ,-.8 " for n in range(200)]
    text = "\n".join(
        [*rows[:135], "time,load_kw,wind_kw", *rows[135:190], "time,load_kw,wind_kw", *rows[190:]]
    )
    frame = read_csv(text, [Column("time", "time"), Column("load_kw"), Column("wind_kw")])
    assert frame["load_kw"].tolist() == list(range(200))
    assert "lines 1, 2, 3 and 132 more, above the header, as data" in caplog.text


def test_typed_date_and_time_columns_are_joined(tmp_path):
    days, clocks = pd.to_datetime(["2024-02-01", "2024-02-13"]), [time(0), time(13, 5)]
    drifted = [time(0), time(13, 4, 59, 997_000)]
    sources = [
        write_workbook(tmp_path / "t.xlsx", Data=[["Date", "Time"], *zip(days, drifted, strict=True)]),
        pd.DataFrame({"date": days, "time": clocks}),
        pd.DataFrame({"date": days, "time": pd.to_timedelta([0, 785], unit="min")}),
        pd.DataFrame({"date": [45323, 45335], "time": [0, 785 / 1440]}),
        pd.DataFrame({"time": [45323, 45335 + 785 / 1440]}),
    ]
    for source in sources:
        assert read_table(source, COLUMNS[:1]).frame["time"].tolist() == [row[0] for row in EXPECTED_ROWS]


@pytest.mark.parametrize(
    "text", ["start,end\n3/11/2026,3/13/2026", "Start (mm/dd/yyyy),end\n3/11/2026,2026-03-13"]
)
def test_month_first_is_detected_from_other_column_or_heading(read_csv, text):
    assert read_csv(text, [Column("start", "time"), Column("end", "time")])["start"].iloc[0].month == 3


def test_rows_of_category_named_total_are_data(read_csv):
    text = "time,unit,load_mw,on\n2024-02-01,Total,5,on\n2024-02-02,Total,7,on\n2024-02-03,A,1,on\n"
    assert len(read_csv(text)) == 3


def test_data_row_mangled_as_pandas_header_is_refused():
    frame = pd.read_csv(io.StringIO("2024-02-01,2,2\ntime,a,b\n2024-02-02,3,4\n"))
    with pytest.raises(InputError, match="header=None"):
        read_table(frame, [Column("time", "time"), Column("a"), Column("b")])


def test_name_resembling_total_or_comment_is_data(read_csv):
    text = "id,mw\nA,5\nB,7\nTotal Solar,3\nMax,7\n#4 unit at the old station,1\n"
    assert read_csv(text, [Column("id", "text"), Column("mw")])["mw"].tolist() == [5, 7, 3, 7, 1]
