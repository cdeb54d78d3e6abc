import pandas as pd
import pytest

from nemclear import Case, InputError, case_tables, demo_case, read_case, read_case_file, write_case

MINIMAL_TABLES = {
    "case": "setting,value\ninterval_end,15/01/2026 16:40\n",
    "regions": "id,demand_mw\nSA1,15\n",
    "units": "id,region\nA,SA1\nB,SA1\n",
    "offers": "unit,price,mw\nA,5,20\nB,20,20\n",
}
EDGE_CASE = {
    "interval_end": "2026-01-15T16:40:00+08:00",
    "regions": [{"id": "North.1", "demand_mw": 0.1 + 0.2}, {"id": "2", "demand_mw": -5}],
    "units": [{"id": "=HYPERLINK(1)", "region": "2", "agc_on": False, "offers": [{}]}],
    "interconnectors": [
        {
            "id": "L",
            "from_region": "2",
            "to_region": "North.1",
            "min_mw": -1,
            "max_mw": 1,
            "reverse_offer": {},
        }
    ],
    "constraints": [
        {"id": "C", "sense": "=", "rhs": 0, "rhs_terms": [{"id": 1, "kind": "B", "branch": [2, 3, 4]}]}
    ],
    "rules": {"price_scaling": False, "penalties": {"ramp": 7}},
    "reserve": {
        "activation": "days",
        "active_days": ["2026-01-15"],
        "regions": {
            "North.1": {"uncertainty_bins": [{}, {"uncertainty": {"load": {"samples_mw": [1, -2.5]}}}]},
            "2": {},
        },
    },
    "rhs_inputs": {"values": {"A": {}, "B": {"": 1}}, "equations": [{"id": "E", "terms": []}]},
    "what_if": {"initial_mw": {"=HYPERLINK(1)": 3}},
}


@pytest.fixture
def write_tables(tmp_path):
    def write(**changes):
        for name, text in (MINIMAL_TABLES | changes).items():
            (tmp_path / f"{name}.csv").write_text(text)
        return tmp_path

    return write


def test_minimal_tables_give_expected_case(write_tables):
    units = [
        {"id": name, "region": "SA1", "offers": [{"prices": [p], "mw": [20]}]}
        for name, p in [("A", 5), ("B", 20)]
    ]
    expected = {
        "interval_end": "2026-01-15T16:40+10:00",
        "regions": [{"id": "SA1", "demand_mw": 15}],
        "units": units,
    }
    assert read_case(write_tables()) == Case.parse(expected)


@pytest.mark.parametrize("case", [demo_case(), Case.parse(EDGE_CASE)], ids=["demo", "edge case"])
def test_case_round_trips_through_frames_csv_and_workbook(tmp_path, case):
    assert read_case(case_tables(case)) == case
    for path in (tmp_path / "tables", tmp_path / "book.xlsx"):
        write_case(case, path)
        actual = read_case(path)
        assert (actual, actual.interval_end.isoformat()) == (case, case.interval_end.isoformat())


def test_aemo_case_round_trips_with_rhs_terms(tmp_path, nemde_path):
    case = read_case_file(nemde_path, computed_rhs=True).case
    write_case(case, tmp_path)
    assert read_case(tmp_path) == case


def test_rewriting_directory_removes_stale_tables(tmp_path):
    write_case(demo_case(), tmp_path)
    write_case(small := Case.parse(EDGE_CASE), tmp_path)
    assert read_case(tmp_path) == small


def test_ignored_table_and_column_are_logged(write_tables, caplog):
    read_case(write_tables(regions="id,demand_mw,colour\nSA1,15,red\n", workings="a\n1\n"))
    assert "'workings'" in caplog.text and "'colour'" in caplog.text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"units": "id,region\nA,SA1\n\nB,SA\n"}, "units.csv: line 4, column region: .* did you mean 'SA1'"),
        ({"units": "id,region\nA,SA1\nA,SA1\n"}, "units.csv: line 3, column id: duplicate"),
        ({"offers": "unit,price,mw\nAA,5,20\n"}, "offers.csv: line 2, column unit: unknown unit 'AA'"),
        ({"offers": "unit,price,mw\nB,5,1\nA,5,1\nA,6,1\n"}, "offers.csv: line 4, column service: a second"),
        (
            {"offers": "unit,price_1,mw_1,price_3,mw_3\nA,5,1,4,1\n"},
            "line 2, column price_3: .* not decrease",
        ),
        ({"offers": "unit,price_1,mw_1,price_2\nA,5,1,6\n"}, "line 2, column mw_2: .* missing"),
        ({"interconnector": "id\n"}, "did you mean 'interconnectors'"),
        (
            {"case": MINIMAL_TABLES["case"] + "rules.price_kap,5\n"},
            "case.csv: line 3, .* did you mean 'price_cap'",
        ),
        (
            {"case": MINIMAL_TABLES["case"] + "rules.price_cap,high\n"},
            "case.csv: line 3, column value: .* not a number",
        ),
        ({"case": MINIMAL_TABLES["case"] + "format_version,2\n"}, "case.csv: format_version"),
        ({"case": "setting,value\n"}, "case.csv: interval_end"),
    ],
)
def test_errors_name_table_line_and_column(write_tables, changes, message):
    with pytest.raises(InputError, match=message):
        read_case(write_tables(**changes))


def test_setting_uses_decimal_mark_of_its_file(write_tables):
    grouped = write_tables(case=MINIMAL_TABLES["case"] + 'rules.price_cap,"17,500"\n')
    assert read_case(grouped).rules.price_cap == 17500
    with pytest.raises(InputError, match=r"line 3, column value: '17\.500' could be 17\.5 or 17500"):
        read_case(write_tables(case=MINIMAL_TABLES["case"].replace(",", ";") + "rules.price_cap;17.500\n"))


def test_missing_required_table_is_refused():
    with pytest.raises(InputError, match="no table 'case'; add one with the columns setting and value"):
        read_case({"regions": pd.DataFrame()})
