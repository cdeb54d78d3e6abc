import pytest

from nemclear import InputError
from nemclear.ordc.base.errors import locate_errors


@pytest.mark.parametrize(
    ("error", "parent_path", "expected"),
    [
        (InputError("bad", "mw"), "", "outer.toml: mw: bad"),
        (InputError("bad", "mw"), "units.A", "outer.toml: units.A.mw: bad"),
        (InputError("bad"), "units.A", "outer.toml: units.A: bad"),
        (InputError("bad", "line 2", "inner.csv"), "", "inner.csv: line 2: bad"),
    ],
)
def test_locate_errors_prefixes_path_and_sets_missing_source(error, parent_path, expected):
    with pytest.raises(InputError) as raised, locate_errors(parent_path, "outer.toml"):
        raise error
    assert str(raised.value) == expected
