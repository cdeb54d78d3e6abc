"""Solves one model's problems to a dispatch and prices that do not depend on what it solved before."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nemclear.clearing.formulation.model import DispatchModel
from nemclear.clearing.lp.solver import Problem, Solution
from nemclear.clearing.lp.vectors import Floats
from nemclear.clearing.passes.marginal_values import select_marginal_values
from nemclear.clearing.passes.next_megawatt import Pricing, select_prices
from nemclear.clearing.passes.sharing import Sharing
from nemclear.clearing.passes.tie_break import TieBreak
from nemclear.clearing.search.branch_and_bound import BranchAndBound, SearchResult
from nemclear.clearing.search.branching import Branching


class EnergyDispatch(NamedTuple):
    """A finished search, and its optimum with flows and energy shared."""

    search: SearchResult
    solution: Solution


class Optimizer:
    def __init__(self, model: DispatchModel) -> None:
        self.model, self._branching, self._sharing = model, Branching(model), Sharing(model)
        self.violations_cache: dict[bytes, Floats] = {}

    def search(self, problem: Problem, earlier: SearchResult | None = None) -> SearchResult:
        return BranchAndBound(self._branching, problem).solve(earlier)

    def create_tie_break(self, search: SearchResult) -> TieBreak:
        return TieBreak(self._branching, self._sharing, search)

    def dispatch_energy(self, problem: Problem, earlier: SearchResult | None = None) -> EnergyDispatch:
        search = self.search(problem, earlier)
        return EnergyDispatch(search, self.create_tie_break(search).share_energy())

    def price_dispatch(self, dispatch: EnergyDispatch) -> tuple[Solution, Pricing]:
        """Return the dispatch with its FCAS and reserve shared and its duals selected, and how they were."""
        search, solution = dispatch
        options = [
            select_prices(
                self.model, self._share_services(replace(fixed, x=solution.x, objective=solution.objective))
            )
            for fixed in self._branching.solve_for_prices(search.problem, solution, search.is_root_optimal)
        ]
        # The next MW would take whichever side of a breakpoint is cheaper.
        pricing = min(
            options, key=lambda option: round(float(option.solution.get_duals(self.model.balance).sum()), 4)
        )
        return select_marginal_values(self.model, pricing), pricing

    def _share_services(self, solution: Solution) -> Solution:
        """Return `solution` with its FCAS and reserve shared, and every disjunction still satisfied."""
        disjunctions, restricted = self._branching.disjunctions, solution
        sides = disjunctions.all_open
        while (
            is_violated := disjunctions.compute_violations_mw(
                shared := self._sharing.share_services(restricted), sides
            )
            > 0
        ).any():
            sides = np.where(is_violated, disjunctions.find_satisfied_sides(solution), sides)
            restricted = replace(solution, problem=disjunctions.restrict(solution.problem, sides))
        return replace(solution, x=shared.x)
