"""A table that allows two readings is refused, and a typing error changes no other cell."""

import csv
from itertools import product

import pytest

from nemclear import InputError
from nemclear.clients.io.tables.reader import Column, read_table

ID, MW, TIME = Column("id", "text"), Column("load_mw"), Column("time", "time")


@pytest.fixture
def read_rows(tmp_path):
    def read(rows, columns=(ID, MW), separator=",", header=None):
        with (tmp_path / "t.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, delimiter=separator).writerows([header or [c.name for c in columns], *rows])
        return read_table(tmp_path / "t.csv", columns).frame

    return read


def label_cells(cells):
    return [(f"U{index}", cell) for index, cell in enumerate(cells)]


@pytest.mark.parametrize(
    ("cells", "separators"),
    [
        (["1,500", "4,200", "7,80"], ",;\t"),
        (["1,500", "4,200", "7,8000"], ",;\t"),
        (["1,500", "4,200", "7,80", "6,40"], ",;\t"),
        (["1,500", "4,200", "780,5"], ",\t"),
        (["1.500", "4.200", "7,80"], ",\t"),
        (["1.500", "4.200", "7.80"], ";"),
        (["1,500", "4,200", "0.5"], ";"),
    ],
)
def test_mistyped_number_is_refused_at_its_own_line(read_rows, cells, separators):
    for separator in separators:
        with pytest.raises(InputError, match=f"line 4, column load_mw: '{cells[2]}'"):
            read_rows(label_cells(cells), separator=separator)


@pytest.mark.parametrize(
    ("cells", "separator", "expected"),
    [
        (["1,500", "4,200"], ",", [1500, 4200]),
        (["1,500", "7.8"], "\t", [1500, 7.8]),
        (["1,002", "0,985"], ";", [1.002, 0.985]),
        (["1.500", "7,80"], ";", [1500, 7.8]),
        (["1.002", "0.985", "0.97"], ";", [1.002, 0.985, 0.97]),
        (["1,002", "80,25", "12,75"], ",", [1.002, 80.25, 12.75]),
        (["1.500", "4.200,5"], ",", [1500, 4200.5]),
        (["1500", "7,80"], ",", [1500, 7.8]),
    ],
)
def test_established_decimal_mark_is_used(read_rows, cells, separator, expected):
    assert read_rows(label_cells(cells), separator=separator)["load_mw"].tolist() == expected


@pytest.mark.parametrize(("separator", "group_mark"), [(",", ","), (";", ".")])
def test_no_single_keystroke_changes_other_cells(read_rows, separator, group_mark):
    *cells, last = (f"{value:,}".replace(",", group_mark) for value in (1500, 4200, 7800))
    for index, key, replaced_count in product(range(len(last)), ["", "0", ",", "."], (0, 1)):
        typo = last[:index] + key + last[index + replaced_count :]
        try:
            frame = read_rows(label_cells([*cells, typo]), separator=separator)
        except InputError:
            continue
        assert frame["load_mw"].tolist()[:2] == [1500, 4200], typo


def test_number_split_by_unquoted_comma_is_refused(read_rows):
    columns = (ID, MW, Column("min_mw", required=False))
    with pytest.raises(InputError, match=r"line 3: 4 cells where other rows have 3"):
        read_rows([("A", 900, ""), ("B", 1, 500, "")], columns)
    assert read_rows([("A", 900, "", ""), ("B", 1, 500, "")], columns)["load_mw"].tolist() == [900, 1]


@pytest.mark.parametrize("name", ["Total Energies", "Max", "Count"])
def test_name_with_value_equal_to_sum_is_refused(read_rows, name):
    with pytest.raises(InputError, match=f"line 4: '{name}' could be a name or a row of totals"):
        read_rows([("A", 5), ("B", 7), (name, 12)])


@pytest.mark.parametrize("name", ["Total Energies", "Max"])
def test_name_with_value_equal_to_mean_is_data(read_rows, name):
    assert len(read_rows([("A", 100), ("B", 100), (name, 100)])) == 3


@pytest.mark.parametrize("load_mw", [6, 12])
def test_unit_of_participant_named_total_is_data(read_rows, load_mw):
    columns = (ID, Column("participant", "text", required=False), MW)
    assert len(read_rows([("A", "x", 5), ("B", "y", 7), ("C", "Total", load_mw)], columns)) == 3


def test_last_row_without_time_is_not_dropped_as_mean(read_rows):
    with pytest.raises(InputError, match="line 4, column time: the value is missing"):
        read_rows([("2024-02-01", 50), ("2024-02-02", 50), ("", 50)], (TIME, MW))


def test_dash_is_not_zero_in_required_column_that_writes_zeros(read_rows):
    assert read_rows(label_cells([5, "-"]))["load_mw"].tolist() == [5, 0]
    with pytest.raises(InputError, match=r"line 4, column load_mw: '-' could be a missing value"):
        read_rows(label_cells([5, 0, "-"]))


@pytest.mark.parametrize(
    ("heading", "units_rows", "message"),
    [
        ("load_mw", [("", "kW")], "keep one unit"),
        ("load_mw (kW)", [], "keep one unit"),
        ("load_mw %", [], "is in '%', which is not converted"),
    ],
)
def test_conflicting_units_are_refused(read_rows, heading, units_rows, message):
    with pytest.raises(InputError, match=message):
        read_rows([*units_rows, ("A", 5)], header=["id", heading])


@pytest.mark.parametrize(
    ("heading", "dates", "message"),
    [
        ("time", ["1/01/2024 0:00", "1/02/2024 0:30", "1/03/2024 0:00"], "line 3.*day or the month first"),
        ("time", ["01/02/2024 23:55", "02/02/2024 0:00", "02/22/2024 0:05"], "line 4.*another order"),
        ("time (mm/dd/yyyy)", ["02/01/2024", "22/02/2024"], "line 3.*calendar"),
    ],
)
def test_conflicting_date_order_is_refused(read_rows, heading, dates, message):
    with pytest.raises(InputError, match=message):
        read_rows([[date] for date in dates], (TIME,), header=[heading])
