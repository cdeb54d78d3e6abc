"""Rolling-horizon simulation: each day starts from the previous day's final state."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from nemclear.clearing.wem.commitment.day_model import DayModel
from nemclear.clearing.wem.commitment.horizon import BoundaryState, Horizon, SystemSeries
from nemclear.clearing.wem.commitment.readout import read_schedule
from nemclear.clearing.wem.commitment.schedule import Schedule
from nemclear.clearing.wem.commitment.search import Commitment, CommitmentSearch
from nemclear.clearing.wem.commitment.services import SCENARIOS
from nemclear.clearing.wem.commitment.system import PowerSystem
from nemclear.ordc.base.errors import SolveError


def simulate(
    system: PowerSystem,
    scenarios: Sequence[str],
    series: SystemSeries,
    days: int,
    states: Mapping[str, BoundaryState] | None = None,
    on_day_done: Callable[[], None] = lambda: None,
) -> tuple[dict[str, Schedule], dict[str, BoundaryState]]:
    """Return the schedule and final state of each of `scenarios` over the first `days` of `series`.

    `scenarios` names one scenario, or two that differ only in load rejection. Later days of `series` are the
    look-ahead. `states` are the initial states, computed if None. `on_day_done` is called after each day of
    each scenario.
    """
    horizon = Horizon.from_settings(system.simulation)
    day = DayModel(system, max(SCENARIOS[name] for name in scenarios), horizon, series)
    horizon_days = 1 + system.simulation.look_ahead_days
    first_day = series.slice_days(0, horizon_days)
    states = {
        name: states[name] if states else day.compute_initial_state(first_day, SCENARIOS[name].rejection)
        for name in scenarios
    }
    schedules: dict[str, list[Schedule]] = {name: [] for name in scenarios}
    for day_index in range(days):
        day_series = series.slice_days(day_index, horizon_days)
        try:
            commitments = commit_scenarios(day, day_series, states)
        except SolveError as error:
            raise SolveError(f"trading day {day_series.first_day}: {error}") from None
        for name, commitment in commitments.items():
            schedules[name].append(read_schedule(day, commitment, day_series, states[name]))
            states[name] = day.compute_final_state(commitment.solution, states[name])
            on_day_done()
    return {name: Schedule.concatenate(daily) for name, daily in schedules.items()}, states


def commit_scenarios(
    day: DayModel, series: SystemSeries, states: Mapping[str, BoundaryState]
) -> dict[str, Commitment]:
    """Return one day's commitment for each scenario, given its initial state in `states`.

    There is one scenario, or two that differ only in load rejection. Each of a pair tries the other's
    incumbent: searched independently, their costs would differ more by heuristic noise than by the reserve.
    """
    load = {
        name: partial(day.load, series, state, SCENARIOS[name].rejection) for name, state in states.items()
    }
    searches = {}
    for name in sorted(states, key=SCENARIOS.__getitem__):
        load[name]()
        searches[name] = CommitmentSearch(day, states[name])
    (base_name, base_search), *others = searches.items()
    load[base_name]()
    base_search.run_heuristics()
    commitments = {base_name: base_search.solve_to_gap()}
    for rejection_name, rejection_search in others:
        load[rejection_name]()
        rejection_search.try_commitment(base_search.commitment)
        # An added constraint cannot lower the optimum, so search again only if rounding now costs more.
        if not rejection_search.has_rounding_cost_within(base_search):
            rejection_search.run_heuristics()
        commitments[rejection_name] = rejection_search.solve_to_gap()
        if (rejection_search.commitment != base_search.commitment).any():
            load[base_name]()
            if base_search.try_commitment(rejection_search.commitment):
                commitments[base_name] = base_search.solve_to_gap()
    return commitments
