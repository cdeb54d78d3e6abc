import pytest

from nemclear import InputError, ResultWriter, case_tables, demo_case, read_case, result_tables, write_case
from tests.clients.aemo.synthetic_case import SyntheticCase, make_trade


def test_aemo_case_approximations_are_logged(tmp_path, caplog):
    synthetic = SyntheticCase().add_trader("U", make_trade("R2SE", {1: 5}, trapezium=(0, 0, 0, 0)))
    (file := tmp_path / "case.loaded").write_bytes(synthetic.to_xml())
    read_case(file)
    assert "case.loaded: Offers of the unknown trade type 'R2SE' were left out" in caplog.text


def test_xlsm_workbook_is_not_detected_as_aemo_zip(tmp_path):
    write_case(demo_case(), tmp_path / "case.xlsx")
    assert read_case((tmp_path / "case.xlsx").rename(tmp_path / "case.xlsm")) == demo_case()


def test_case_argument_accepts_path(tmp_path):
    write_case(demo_case(), tmp_path / "a.json")
    write_case(str(tmp_path / "a.json"), str(tmp_path / "b.json"))
    assert read_case(case_tables(tmp_path / "b.json")) == demo_case()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: read_case(5), "source: expected a path or a dictionary, not 5"),
        (lambda: read_case({"case": [], "regions": []}), "case: expected a path or a pandas dataframe"),
        (lambda: write_case("a.json", demo_case()), "path: expected a path, not a Case"),
        (lambda: case_tables({}), "case: expected a Case or a path, not a dictionary"),
        (lambda: result_tables(None), "expected a Result, a path or a list"),
        (lambda: result_tables([], "price"), "did you mean 'prices'"),
        (lambda: ResultWriter(None), "folder: expected a path"),
        (lambda: ResultWriter("out").write("result.json"), "not open"),
    ],
)
def test_invalid_argument_is_named_in_error(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_single_csv_file_is_not_parsed_as_json(tmp_path):
    (file := tmp_path / "case.csv").write_text("setting,value\n")
    with pytest.raises(InputError, match="expected a directory of tables or an xlsx workbook"):
        read_case(file)
