import json

import pytest

from nemclear import InputError, read_case, read_reserve_settings
from nemclear.clients.io.documents import read_json, read_toml
from tests.server.markets import two_units_data


def test_json_boolean_is_refused_for_numeric_field(tmp_path):
    data, file = two_units_data(), tmp_path / "case.json"
    data["units"][0]["agc_on"] = False
    file.write_text(json.dumps(data))
    assert read_case(file).units[0].agc_on is False

    data["units"][1]["offers"][0]["mw"] = [50, True]
    file.write_text(json.dumps(data))
    with pytest.raises(InputError, match="not true or false") as raised:
        read_case(file)
    assert (raised.value.source, raised.value.path) == (str(file), "units[1].offers[0].mw[1]")


def test_toml_boolean_is_refused_for_numeric_setting(tmp_path):
    (tmp_path / "reserve.toml").write_text("[regions.SA1]\nexpected_ramp_mw = true\n")
    with pytest.raises(InputError, match=r"regions\.SA1\.expected_ramp_mw: give a number"):
        read_reserve_settings(tmp_path / "reserve.toml")


def test_non_breaking_spaces_are_normalized_outside_strings(tmp_path, caplog):
    (tmp_path / "a.toml").write_text("# it's\ncap =\xa0 15500\nname\u202f= 'a\xa0b'\n", encoding="utf-8")
    (tmp_path / "a.json").write_text('{\xa0"cap":\xa015500, "name": "a\xa0b"}', encoding="utf-8")
    assert (
        read_toml(tmp_path / "a.toml") == read_json(tmp_path / "a.json") == {"cap": 15500, "name": "a\xa0b"}
    )
    assert caplog.text.count("non-breaking") == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 1\nb = oops\n", "line 2.*near 'b = oops'"),
        ("```toml\na = 1\n```\n", "line 1: delete the Markdown code fence"),
    ],
)
def test_toml_syntax_error_names_its_line(tmp_path, text, message):
    path = tmp_path / "a.toml"
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        read_toml(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a": 1,\n "b": }', "line 2, column 7"),
        ('{"a": 1, "a": 2}', "'a' appears twice"),
        ("[" * 100_000, "not valid JSON"),
        ("9" * 5000, "not valid JSON"),
        (" ", "empty"),
    ],
    ids=["syntax", "repeated", "deep", "long", "empty"],
)
def test_invalid_json_error_names_cause(tmp_path, text, message):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read_json(tmp_path / "a.json")
