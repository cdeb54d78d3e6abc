"""Clears an interval: curves, runs, prices, and who pays."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from math import inf

from nemclear.clearing.case import Case
from nemclear.clearing.curves import ReserveNeeds, build_reserve_needs
from nemclear.clearing.formulation.model import DispatchModel
from nemclear.clearing.formulation.reserve_demand import Steps
from nemclear.clearing.lp.linear_program import SolverTimeoutError
from nemclear.clearing.model_inputs import remove_curve_settings, remove_run_inputs
from nemclear.clearing.passes.intervention import build_pricing_case, is_intervention
from nemclear.clearing.passes.optimizer import Optimizer
from nemclear.clearing.passes.run import rerun_relaxed, run_interval
from nemclear.clearing.passes.same_dispatch import DispatchRecord
from nemclear.clearing.readout.available_reserve import HorizonBalance
from nemclear.clearing.readout.given_dispatch import PassDispatch, compute_free_multiple, measure_reserve
from nemclear.clearing.readout.names import describe_extreme_value
from nemclear.clearing.readout.outcome import ModelReader, RunReader
from nemclear.clearing.readout.pricing import is_over_constrained
from nemclear.clearing.readout.results import build_result
from nemclear.clearing.result import Result, SupplyChange
from nemclear.clearing.settlement.interval import settle_interval
from nemclear.ordc.base.errors import SolveError
from nemclear.ordc.base.garbage_collection import pause_gc

# Columns for this many more steps in each region let a variant with a longer curve use the same model.
_SPARE_STEPS = 40
# A study goes back and forth between its baseline's model and its variants'.
_MAX_MODELS = 3


def clear(case: Case, explain: bool = False) -> Result:
    """Clear one interval in this process. With `explain`, also find what sets each price and flow limit."""
    return WarmSolver().clear(case, explain)


def clear_many(cases: Iterable[Case], explain: bool = False) -> Iterator[Result]:
    """Clear cases in order, each from the last one's basis."""
    solver = WarmSolver()
    for case in cases:
        yield solver.clear(case, explain)


class WarmSolver:
    """Clears any cases in any order, each to the result that `clear` gives it alone.

    It keeps its latest models and their bases. It stays usable after an error. It is not thread-safe.
    """

    def __init__(self) -> None:
        self._deadline = inf
        self._models: list[_PreparedModel] = []
        self._last_record: DispatchRecord | None = None

    def clear(self, case: Case, explain: bool = False, timeout_seconds: float | None = None) -> Result:
        """As `clear`. Once `timeout_seconds` have passed, solving stops with an `SolverTimeoutError`."""
        with self._guard_solve(timeout_seconds):
            needs, record = self._build_active_needs(case), None if explain else self._last_record
            if (result := record.derive_result(case, needs) if record else None) is None:
                record = self._dispatch(case, needs, explain)
                result, self._last_record = record.result, None if explain else record
        return settle_interval(case, result)

    def build_active_needs(self, case: Case) -> ReserveNeeds:
        """Return the case's curves, and the regions that buy on them."""
        with self._guard_solve():
            return self._build_active_needs(case)

    def dispatch(self, case: Case, needs: ReserveNeeds) -> DispatchRecord:
        """Solve `case`, whose `build_active_needs` gave `needs`. The record's result is not settled."""
        with self._guard_solve():
            return self._dispatch(case, needs, explain=False)

    def measure_reserve(self, case: Case, result: Result) -> tuple[HorizonBalance, tuple[SupplyChange, ...]]:
        """Return the balance at the horizon and the declines under this case's rules, at another's dispatch.

        The two cases must have the same units and interconnectors. Nothing is dispatched again.
        """
        needs = build_reserve_needs(case)
        return measure_reserve(self._get_model(case, needs).reader, case, needs, result)

    def compute_free_multiple(self, case: Case, needs: ReserveNeeds, passes: Sequence[PassDispatch]) -> float:
        """Return how many times over these passes fill every curve for nothing, under a case's rules."""
        return compute_free_multiple(self._get_model(case, needs._replace(active=())).reader, passes, needs)

    def run_physical(self, case: Case) -> RunReader:
        """Return the run that sets a case's targets."""
        needs = self._build_active_needs(case)
        return self._get_model(case, needs).run(case, needs)

    @contextmanager
    def _guard_solve(self, timeout_seconds: float | None = None) -> Iterator[None]:
        """Set the deadline for the block, and discard the models if it raises."""
        self._deadline = inf if timeout_seconds is None else time.monotonic() + timeout_seconds
        try:
            with pause_gc():
                yield
        except BaseException:
            self._models = []  # HiGHS may have been stopped anywhere.
            raise
        finally:
            self._deadline = inf

    def _dispatch(self, case: Case, needs: ReserveNeeds, explain: bool) -> DispatchRecord:
        runs, intervention = [], is_intervention(case)
        for run_case in (case, build_pricing_case(case)) if intervention else (case,):
            model = self._get_model(run_case, needs)
            runs.append(model.run(run_case, needs))
        if is_over_constrained(runs[-1].run):
            runs.append(model.rerun_relaxed(runs[-1]))
        return DispatchRecord.from_runs(runs, build_result(runs, intervention, explain))

    def _get_model(self, case: Case, needs: ReserveNeeds) -> "_PreparedModel":
        """Return a kept model that fits, or else a new one that starts from the latest one's basis."""
        inputs = remove_run_inputs(case)
        model = next((kept for kept in self._models if kept.fits(inputs, needs)), None)
        if model is None:
            model = _PreparedModel(inputs, needs, self._models[0] if self._models else None)
        else:
            model.model.linear.shrink()
        self._models = [model, *(kept for kept in self._models if kept is not model)][:_MAX_MODELS]
        model.model.linear.deadline = self._deadline
        return model

    def _build_active_needs(self, case: Case) -> ReserveNeeds:
        """Where activation needs a forecast level that the case lacks, a run without reserve gives it."""
        needs = build_reserve_needs(case)
        if (active_needs := needs.activate(case, {})) is None:
            outcomes = self._get_model(case, needs).run(case, needs).list_reserve_outcomes()
            active_needs = needs.activate(
                case, {outcome.region: outcome.lack_of_reserve for outcome in outcomes}
            )
        assert active_needs
        return active_needs


class _PreparedModel:
    """A `DispatchModel` of `inputs`, with what its runs share. It starts from the basis of `previous`."""

    def __init__(self, inputs: Case, needs: ReserveNeeds, previous: "_PreparedModel | None") -> None:
        step_counts = {region.id: 0 for region in inputs.regions}
        for region, curve in needs.base_curves.items():
            # The next interval's variants will probably need as many columns as the last one's.
            previous_count = previous._step_counts.get(region, 0) if previous else 0
            is_enough = 0 < len(curve.mw) <= previous_count
            step_counts[region] = previous_count if is_enough else len(curve.mw) + _SPARE_STEPS
        self._step_counts: dict[str, int] = step_counts
        self.model = DispatchModel(inputs, step_counts)
        if previous:
            self.model.start_from(previous.model)
        self.reader, self._optimizer = ModelReader(self.model), Optimizer(self.model)
        # The last layout, which the next starts from for speed alone.
        self._steps = Steps.create_empty(step_counts)

    def fits(self, inputs: Case, needs: ReserveNeeds) -> bool:
        return inputs == self.model.case and self._steps.can_hold(needs.buying_curves)

    def run(self, case: Case, needs: ReserveNeeds) -> RunReader:
        self._steps = self._steps.assign_curves(needs.buying_curves)
        with self._explain_failure():
            return RunReader(
                self.reader, run_interval(self._optimizer, remove_curve_settings(case), needs, self._steps)
            )

    def rerun_relaxed(self, run_reader: RunReader) -> RunReader:
        with self._explain_failure():
            return RunReader(self.reader, rerun_relaxed(self._optimizer, run_reader.run))

    @contextmanager
    def _explain_failure(self) -> Iterator[None]:
        try:
            yield
        except SolverTimeoutError:
            raise
        except SolveError as error:
            suspect = describe_extreme_value(self.model, self._steps, self.model.linear.last_program)
            raise SolveError(f"{error}; the case's most extreme number is {suspect}") from None
