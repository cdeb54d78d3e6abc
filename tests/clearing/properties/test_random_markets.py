"""Properties of synthetic random markets. Set NEMCLEAR_EXAMPLES for a longer search."""

import os
from random import Random

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from nemclear.clearing.dispatch import clear
from nemclear.clearing.verify import verify
from tests.clearing.properties.checks import price_outside_cost_changes, prices_moved_by_order
from tests.clearing.random_markets import FEATURES, random_market

EXAMPLES = int(os.environ.get("NEMCLEAR_EXAMPLES", "40"))

seeds = st.integers(0, 2**32)
features = st.sets(st.sampled_from(FEATURES)).map(lambda left_out: sorted(set(FEATURES) - left_out))


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


@seeded(EXAMPLES)
@given(seeds, features)
def test_every_limit_holds_and_no_unit_would_rather_do_something_else(seed, features):
    case = random_market(Random(seed), features)
    assert verify(case, clear(case)) == []


@seeded(EXAMPLES // 2)
@given(seeds, features)
def test_a_price_lies_between_the_two_changes_in_cost(seed, features):
    random = Random(seed)
    case = random_market(random, features)
    # The rerun prices a relaxed case, whose cost is not the one reported.
    case = case.replace(rules=case.rules.replace(over_constrained_rerun=False))
    assert price_outside_cost_changes(case, clear(case), random.choice(case.regions).id) == []


@seeded(EXAMPLES // 2)
@given(seeds, features)
def test_the_order_of_units_never_changes_a_price(seed, features):
    random = Random(seed)
    case = random_market(random, features)
    assert prices_moved_by_order(case, clear(case), random) == []
