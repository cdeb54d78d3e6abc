import pytest

from nemclear.ordc.base.formatting import abbreviate_dollars, format_dollars


@pytest.mark.parametrize(
    ("amount", "decimals", "expected"), [(1234.6, 0, "$1,235"), (-35.5, 2, "−$35.50"), (-0.4, 0, "$0")]
)
def test_format_dollars_puts_the_sign_first(amount, decimals, expected):
    assert format_dollars(amount, decimals) == expected


@pytest.mark.parametrize(
    ("amount", "expected"), [(4_250_000, "$4.25m"), (2e9, "$2bn"), (-310.2, "−$310"), (-1e-9, "$0")]
)
def test_abbreviate_dollars_scales_large_amounts(amount, expected):
    assert abbreviate_dollars(amount) == expected
