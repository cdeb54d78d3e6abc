"""Holds the cuts equal to the linear program, and both to a case worked on paper."""

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from nemclear.clearing.readout.reserve_network import ReserveNetwork


def build_both_networks(local_mw, sources, sinks, lower_mw, upper_mw):
    """A plain network, and the same with a limit that says nothing but needs the program."""
    count, links = len(local_mw), len(sources)
    supplied = np.eye(count)[:, sinks] - np.eye(count)[:, sources]
    local_mw, lower_mw, upper_mw = (np.array(each, dtype=float) for each in (local_mw, lower_mw, upper_mw))
    return [
        ReserveNetwork(
            local_mw,
            supplied,
            sparse.coo_array((rows.size, links)),
            np.ones(rows.size),
            lower_mw,
            upper_mw,
            np.inf,
        )
        for rows in (np.arange(0), np.arange(1))
    ]


def test_a_region_gets_what_the_others_can_spare_and_the_links_can_carry():
    # A line of three. The first can send 60 MW, the middle takes 30 of that, and the last can send none back.
    for network in build_both_networks([100, 10, 5], [0, 1], [1, 2], [-20, 0], [60, 50]):
        assert network.compute_available_mw([0, 1, 2], np.array([20.0, 40, 0])) == approx([70, 70, 35])
        assert network.compute_multiple(np.array([10.0, 10, 20])) == approx(75 / 30)


def test_a_ring_of_many_regions_needs_no_cuts():
    ring = np.arange(40)
    network, _ = build_both_networks([10] * 40, ring, (ring + 1) % 40, [-15] * 40, [25] * 40)
    assert network.compute_available_mw([7], np.zeros(40)) == approx([10 + 15 + 25])


@pytest.mark.parametrize("seed", range(20))
def test_cuts_give_what_the_programme_does(seed):
    random = np.random.default_rng(seed)
    sizes_mw = (random.choice([0, 10, 35.5, 200], size) for size in (5, 6, 6, 5))
    local_mw, back_mw, forth_mw, need_mw = sizes_mw
    sources = random.integers(0, 5, 6)
    by_cuts, by_program = build_both_networks(
        local_mw, sources, (sources + random.integers(1, 5, 6)) % 5, -back_mw, forth_mw
    )
    assert by_cuts.compute_available_mw([3, 0, 4], need_mw) == approx(
        by_program.compute_available_mw([3, 0, 4], need_mw)
    )
    assert by_cuts.compute_multiple(need_mw + 1) == approx(by_program.compute_multiple(need_mw + 1))
