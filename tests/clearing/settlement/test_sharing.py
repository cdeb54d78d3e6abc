from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from nemclear.clearing.settlement.sharing import compute_runway_shares, share_cents, to_cents
from nemclear.ordc.base.errors import InputError


def test_runway():
    assert compute_runway_shares([400, 100, 0, 200]) == approx([17 / 24, 2 / 24, 0, 5 / 24])
    assert compute_runway_shares([50, 50]).tolist() == [0.5, 0.5]
    assert compute_runway_shares([0, 0]).tolist() == [0, 0]


def test_left_over_cents_go_to_the_largest_remainders_then_the_earliest():
    assert share_cents(10, [1, 2, 4]).tolist() == [1, 3, 6]
    assert share_cents(-100, [1, 0, 1, 1]).tolist() == [-34, 0, -33, -33]


@settings(deadline=None, derandomize=True)
@given(st.integers(0, 10**13), st.lists(st.floats(0, 1e6), min_size=1, max_size=40).filter(any))
def test_shares_sum_exactly_and_each_is_within_a_cent(cents, weights):
    shares, total = share_cents(cents, weights).tolist(), sum(map(Fraction, weights))
    assert sum(shares) == cents
    for share, weight in zip(shares, weights, strict=True):
        assert abs(share - cents * Fraction(weight) / total) < 1.01
        assert weight or not share


def test_rounding_to_cents():
    assert to_cents([1.005, 0.125, -0.125, 0.004]).tolist() == [101, 13, -13, 0]
    with pytest.raises(InputError, match="cannot be settled"):
        to_cents([1e17])
