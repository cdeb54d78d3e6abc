import pytest

from nemclear import InputError, demo_case


@pytest.mark.parametrize("time", ["0001-01-01T00:00:00+10:00", "9999-12-31T23:55:00-10:00"])
def test_out_of_range_year_raises(time):
    with pytest.raises(InputError, match="interval_end: the year must be between 1900 and 9000"):
        demo_case().replace(interval_end=time)
