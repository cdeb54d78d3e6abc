"""The example case as analysts edit it, in CSV, in a workbook and in dataframes."""

import csv
import io
import re
from contextlib import suppress
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from nemclear import read_case

EXAMPLE = Path(__file__).parents[4] / "examples/sweep/case"
CLEAN = {path.stem: path.read_text() for path in EXAMPLE.iterdir()}
BANDS = "price_1,mw_1,price_2,mw_2"
# Each edit is (table, pattern, replacement, expected note).
EDITS = {
    "AEMO's bands": ("offers", BANDS, "PRICEBAND1,BANDAVAIL1,PRICEBAND2,BANDAVAIL2", ""),
    "AEMO's ids": ("units", "id,region", "DUID,REGIONID", ""),
    "units in brackets": ("offers", BANDS, "Price 1 ($/MWh),MW 1,Price 2 [$/MWh],Volume 2 (MW)", ""),
    "kW": ("regions", r"(?s).+", "id,Demand (kW)\nSA1,1400000\nVIC1,4500000\n", "from kW"),
    "units row": ("offers", "hour\n", "hour\n,,$,-,$,-,-\n", "a row of units"),
    "units row of dashes": ("regions", "mw\n", "mw\n,-\n", "a row of units"),
    "export stamp": ("regions", r"\Z", "Exported on,15/01/2026\n", "a footnote"),
    "GW in a units row": ("regions", r"(?s).+", "id,Demand\n,GW\nSA1,1.4\nVIC1,4.5\n", "from GW"),
    "footnote": ("offers", r"\Z", "\nSource: AEMO bids 15 Jan,,,,,,\n", "a footnote"),
    "notes": ("units", r"\Z", "Notes\n1. Outputs are metered\nSee the log", "a footnote"),
    "totals": ("regions", r"\Z", "Total,5900\n", "totals"),
    "totals first": ("regions", "SA1,", "NEM total,5900\nSA1,", "totals"),
    "totals and footnote": ("units", r"\Z", "TOTAL,,,,5500,600\n* at 00:00\n", "totals"),
    "totals unlabelled": ("regions", r"\Z", ",5900\n", "totals"),
    "no trailing commas": ("offers", ",+\n", "\n", ""),
    "accounting dash": ("units", ",0(?=[,\n])", ", -   ", "a dash as zero"),
    "plain dash for zero": ("units", ",0(?=[,\n])", ",-", "a dash as zero"),
    "plain dash for nothing": ("units", ",\n", ",-\n", "a dash as an empty cell"),
    "dashes for bands": (
        "offers",
        "200,,,\nSA_BATTERY,load,20,200,,",
        "200,-,-,\nSA_BATTERY,load,20,200,-,-",
        "dash",
    ),
    "serial date": ("case", "2026.*", "46037.0208333333", "serial"),
    "ids in lower case": ("offers", "SA_GAS", "sa_gas", "read 'sa_gas_1' as 'SA_GAS_1'"),
    "regions in lower case": ("interconnectors", ",VIC1,SA1", ",vic1,Sa1", "read 'vic1' as 'VIC1'"),
    "repeated header": (
        "units",
        r"(?s)\A(.*?\n)(.*?)VIC_COAL_1",
        r"\1\2\1VIC_COAL_1",
        "the header, repeated",
    ),
    "title": ("offers", r"\A", "Offers for 15 January\nVersion,2\n\n", "a title"),
    "data above the header": ("offers", r"\A(.*\n)(.*\n.*\n)", r"\2\1", "above the header, as data"),
    "setting above the header": ("case", r"(?s)\A(.*\n)(interval_minutes.*)", r"\2\1", "as data"),
}


def parse_csv(text):
    return list(csv.reader(io.StringIO(text)))


def write_directory(tables, directory):
    for name, text in tables.items():
        (directory / f"{name}.csv").write_text(text)
    return directory


def write_workbook(tables, directory):
    def parse_cell(cell):
        with suppress(ValueError):
            return float(cell)
        return cell or None

    book = openpyxl.Workbook()
    for name, text in tables.items():
        sheet = book.create_sheet(name)
        for row in parse_csv(text):
            sheet.append(list(map(parse_cell, row)))
    book.save(directory / "case.xlsx")
    return directory / "case.xlsx"


def make_frames(tables, _):
    def make_frame(text):
        width = max(map(len, rows := parse_csv(text)))
        lines = (",".join(row + [""] * (width - len(row))) for row in rows)
        return pd.read_csv(io.StringIO("\n".join(lines)))

    return {name: make_frame(text) for name, text in tables.items()}


@pytest.fixture(scope="module")
def clean_case():
    return read_case(EXAMPLE)


@pytest.mark.parametrize("make_source", [write_directory, write_workbook, make_frames])
@pytest.mark.parametrize("edit", EDITS)
def test_edited_case_equals_clean_case(tmp_path, caplog, clean_case, edit, make_source):
    table, pattern, replacement, note = EDITS[edit]
    text, count = re.subn(pattern, replacement, CLEAN[table])
    assert count and read_case(make_source(CLEAN | {table: text}, tmp_path)) == clean_case
    assert note in caplog.text


def test_clean_case_with_table_alias_logs_no_notes(tmp_path, caplog, clean_case):
    tables = {"Bids" if name == "offers" else name: text for name, text in CLEAN.items()}
    assert read_case(write_workbook(tables, tmp_path)) == clean_case
    assert not caplog.text


def test_ambiguous_interval_end_is_read_day_first_with_note(tmp_path, caplog):
    tables = CLEAN | {"case": "setting,value\ninterval_end,3/11/2026 0:30\n"}
    assert (
        read_case(write_directory(tables, tmp_path)).interval_end.isoformat() == "2026-11-03T00:30:00+10:00"
    )
    assert "read '3/11/2026' with the day first" in caplog.text
