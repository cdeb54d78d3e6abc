"""Puts an interval's runs together as its result, before settlement."""

from collections.abc import Sequence

from nemclear.clearing.case import OPERATING_RESERVE
from nemclear.clearing.readout import explain as explanations
from nemclear.clearing.readout.outcome import RunReader, list_bindings, merge_bindings
from nemclear.clearing.readout.pricing import compute_final_prices
from nemclear.clearing.result import Result, RunOutcome


def build_result(runs: Sequence[RunReader], intervention: bool, explain: bool) -> Result:
    """`runs` are the physical, any pricing run, and any over-constrained rerun. The last sets prices."""
    outcomes = tuple(map(_build_run_outcome, runs))
    physical, priced = outcomes[0], outcomes[-1]
    reserve_price = {row.region: row.price for row in priced.prices if row.service == OPERATING_RESERVE}
    # The rows are built here with the right types, and checking thousands of them again is slow.
    return Result.model_construct(
        interval_end=runs[0].run.case.interval_end,
        objective=physical.objective,
        prices=priced.prices,
        targets=physical.targets,
        flows=physical.flows,
        balances=physical.balances,
        bindings=physical.bindings
        if priced is physical
        else merge_bindings(physical.bindings, priced.bindings),
        reserve=tuple(
            each.model_copy(update={"price": reserve_price[each.region]})
            for each in runs[0].list_reserve_outcomes()
        ),
        fast_start=physical.fast_start,
        price_setters=explanations.find_price_setters(runs[-1]) if explain else (),
        flow_limits=explanations.find_flow_limits(runs[0]) if explain else (),
        intervention=intervention,
        over_constrained=len(runs) > 1 + intervention,
        switched_off=physical.switched_off,
        runs=outcomes if len(runs) > 1 else (),
        supply_changes=physical.supply_changes,
    )


def _build_run_outcome(run_reader: RunReader) -> RunOutcome:
    run = run_reader.run
    return RunOutcome.model_construct(
        objective=run.solution.objective + run.objective_offset,
        prices=compute_final_prices(run),
        targets=run_reader.list_targets(),
        flows=run_reader.list_flows(),
        balances=run_reader.list_balances(),
        bindings=tuple(list_bindings(run)),
        cleared_mw=run_reader.compute_cleared_mw(),
        fast_start=run_reader.get_fast_start_states(),
        switched_off=run.switched_off,
        supply_changes=run_reader.list_supply_changes(),
    )
