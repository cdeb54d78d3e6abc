import re
import subprocess
import sys

import pytest
from pydantic import ValidationError

from nemclear import InputError, Offer, Result, Unit, clear
from tests.server.markets import two_units


def test_constructor_error_names_nested_field():
    with pytest.raises(InputError, match="must not decrease") as raised:
        Unit(id="A", region="SA1", offers=[{"prices": [2, 1], "mw": [5, 5]}])
    assert raised.value.path == "offers[0].prices[1]"
    with pytest.raises(InputError, match="did you mean 'max_mw'"):
        Offer(max_mv=3)


def test_misspelt_row_field_suggests_closest_name():
    row = {"region": "SA1", "service": "energy", "price": 1, "raw_prize": 1}
    with pytest.raises(InputError, match="did you mean 'raw_price'"):
        Result(interval_end="2026-01-15T17:05:00+10:00", objective=0, prices=[row], targets=[])


def test_caller_built_rows_are_validated():
    result = clear(two_units())
    with pytest.raises(InputError, match="finite"):
        result.replace(prices=(result.prices[0]._replace(price=float("nan")),))


def test_help_lists_fields_before_first_instantiation():
    script = "import nemclear, pydoc; print(pydoc.render_doc(nemclear.Unit, renderer=pydoc.plaintext))"
    help_text = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    # Newer versions of pydoc put each parameter on a line of its own.
    assert re.search(r"Unit\([\s|]*\*,[\s|]*id:", help_text) and "initial_mw" in help_text


def test_collection_validation_stops_at_first_error():
    with pytest.raises(ValidationError) as raised:
        Unit.model_validate({"id": "A", "region": "R", "offers": [{"mw": ["x"] * 9}] * 9})
    assert raised.value.error_count() == 1
