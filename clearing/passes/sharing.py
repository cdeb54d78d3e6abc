"""Picks one point of an optimal face by rule, so that the solver's path cannot.

Each rule chooses among what those before it leave, and none changes the cost:
1. The least flow between regions.
2. NEMDE's tie-break between energy bands.
3. The least decline that is not forced, then the most reserve bought, with the least transferred.
4. The least sum of MW² / size, which shares in proportion to size and enables nothing that is not needed.
"""

from dataclasses import replace

import numpy as np

from nemclear.clearing.formulation.model import DispatchModel
from nemclear.clearing.lp.face import FaceBuilder, find_free_columns, fix_determined_columns
from nemclear.clearing.lp.least_deviation import Deviations, build_column_deviations, minimize_deviations
from nemclear.clearing.lp.least_squares import minimize_squares
from nemclear.clearing.lp.polyhedron import Polyhedron
from nemclear.clearing.lp.solver import Solution
from nemclear.clearing.lp.vectors import Floats, Ints, Mask
from nemclear.clearing.passes.tied_bands import TiedBands

# A column's size is the distance between its bounds, clipped to this range.
_SIZE_RANGE_MW = (1e-6, 1e6)
# The weights in rule 3, each as a number of links that a MW of reserve is transferred over.
_UNFORCED_DECLINE_WEIGHT, _UNBOUGHT_WEIGHT, _WAIVED_WEIGHT, _UNPAID_WEIGHT = 1000.0, 100.0, 10.0, 0.5


class Sharing:
    """Energy is shared first, since it decides what each unit's choices allow; FCAS and reserve follow.

    `is_leading` marks the columns of the first stage.
    """

    def __init__(self, model: DispatchModel) -> None:
        self._model, self._compiled, offers, network = model, model.linear, model.offers, model.network
        self._faces, self._bands = FaceBuilder(model.linear), TiedBands(model)
        # Where reserve is exclusive of FCAS, enablements decide the choices too.
        is_exclusive = model.case.reserve and model.case.reserve.exclusive_of_fcas
        is_offer_leading = ~offers.is_reserve if is_exclusive else offers.is_energy
        self.is_leading: Mask = np.zeros(model.linear.program.cost.size, dtype=bool)
        self.is_leading[model.bands.columns] = is_offer_leading[model.bands.offer]
        for columns in (network.segments, model.links.band_columns, model.linear.slack_columns):
            self.is_leading[columns] = True
        # An outer segment weighs more, so the least flow fills segments in order.
        inner_edge_mw = np.abs(np.clip(0, network.segment_start_mw, network.segment_end_mw))
        self._segment_weights = np.zeros(self.is_leading.size)
        self._segment_weights[network.segments] = 1 + inner_edge_mw / (1 + inner_edge_mw.max(initial=0))
        self._last_face: tuple[Solution, Polyhedron] | None = None

    def can_change(self, solution: Solution, columns: Ints) -> bool:
        """Return whether `share_energy` might change these leading `columns` of `solution`."""
        return bool(
            find_free_columns(solution)[columns].any()
            and np.isin(self._get_energy_face(solution).columns, columns).any()
        )

    def share_energy(self, solution: Solution) -> Solution:
        """Return the same optimum with its flows and energy shared."""
        x, face = solution.x, self._get_energy_face(solution)
        if deviations := _build_weighted_deviations(face, x, self._segment_weights):
            x, face = self._minimize(x, face, deviations)
            face = self._presolve_energy(face)
        if face.columns.size and (tie_broken := self._break_band_ties(x, face)):
            x, face = tie_broken[0], self._presolve_energy(tie_broken[1])
        return replace(solution, x=self._share_by_size(solution, x, face, decline_mw=0.0))

    def share_services(self, solution: Solution) -> Solution:
        """Return the same optimum and energy, with its FCAS and reserve shared."""
        model, problem = self._model, solution.problem
        decline_mw: Floats | float = 0.0
        if model.reserve:
            target, unit = model.target, model.offers.unit[model.reserve.offers]
            cap_mw = np.zeros(len(model.units))
            cap_mw[unit] = problem.program.upper[target[model.reserve.offers]]
            capability_mw = model.reserve.compute_payable_mw(solution.x[target], cap_mw)
            problem = problem.with_bounds(target[model.reserve.offers], 0, capability_mw[unit])
            decline_mw = model.reserve.compute_decline_mw(solution.x[target])
        capped = replace(solution, problem=problem)
        x, face = solution.x, self._faces.build(capped, is_fixed=self.is_leading).presolve()
        if deviations := self._build_reserve_deviations(face, solution, decline_mw):
            x, face = self._minimize(x, face, deviations)
            face = face.presolve()
        return replace(solution, x=self._share_by_size(capped, x, face, decline_mw))

    def compute_rank(self, solution: Solution) -> tuple[float, ...]:
        """Return a shared optimum's sort key under the rules for energy. The earlier unit wins a tie."""
        x, lp = solution.x, self._compiled.program
        size_mw = (lp.upper - lp.lower)[self.is_leading].clip(*_SIZE_RANGE_MW)
        flow_mw, squares = (np.abs(x) * self._segment_weights).sum(), x[self.is_leading] ** 2 / size_mw
        objectives = np.round([flow_mw, self._bands.compute_objective(x), squares.sum()], 4)
        return (*(float(f"{value:.9g}") for value in objectives), *(-x[self.is_leading].round(5)).tolist())

    def _get_energy_face(self, solution: Solution) -> Polyhedron:
        if self._last_face is None or self._last_face[0] is not solution:
            self._last_face = solution, self._presolve_energy(self._faces.build(solution))
        return self._last_face[1]

    def _presolve_energy(self, face: Polyhedron) -> Polyhedron:
        """Return the components of `face` in which a leading column can still change."""
        face = face.presolve(self.is_leading)
        fixed = fix_determined_columns(face, self.is_leading)
        return face if fixed is face else fixed.presolve(self.is_leading)

    def _break_band_ties(self, x: Floats, face: Polyhedron) -> tuple[Floats, Polyhedron] | None:
        if deviations := self._bands.build_pro_rata_deviations(face, x):
            step, optimal_face = minimize_deviations(face, deviations, self._compiled.deadline)
            if not deviations.find_nonzero(step).any():
                return self._faces.apply_step(x, face, step), optimal_face
        deviations = self._bands.build_pair_deviations(face, x)
        return deviations and self._minimize(x, face, deviations)

    def _minimize(self, x: Floats, face: Polyhedron, deviations: Deviations) -> tuple[Floats, Polyhedron]:
        step, optimal_face = minimize_deviations(face, deviations, self._compiled.deadline)
        return self._faces.apply_step(x, face, step), optimal_face

    def _compute_excess(self, solution: Solution, x: Floats, decline_mw: Floats | float) -> Floats:
        """Return `x` less each column's preferred value: a step bought, a decline of `decline_mw`, or zero.

        Until energy is shared, the forced declines depend on the solver's path, so `decline_mw` is zero.
        """
        excess = x.copy()
        if reserve := self._model.reserve:
            excess[reserve.demand.steps] -= solution.problem.program.upper[reserve.demand.steps]
            excess[reserve.supply.decline] -= decline_mw
        return excess

    def _build_reserve_deviations(
        self, face: Polyhedron, solution: Solution, decline_mw: Floats | float
    ) -> Deviations | None:
        """Return the deviations of rule 3. A buyer's units give paid reserve before unpaid capability."""
        model = self._model
        if (reserve := model.reserve) is None:
            return None
        demand = reserve.demand
        is_buying = solution.problem.program.upper[demand.uncovered] > 0
        weight = np.zeros(solution.x.size)
        weight[demand.transfer] = 1
        weight[reserve.supply.decline] = _UNFORCED_DECLINE_WEIGHT
        weight[demand.steps] = weight[demand.uncovered] = _UNBOUGHT_WEIGHT
        weight[demand.waived] = _WAIVED_WEIGHT
        weight[reserve.supply.unpaid] = _UNPAID_WEIGHT * is_buying[model.units.region]
        return _build_weighted_deviations(
            face, self._compute_excess(solution, solution.x, decline_mw), weight
        )

    def _share_by_size(
        self, solution: Solution, x: Floats, face: Polyhedron, decline_mw: Floats | float
    ) -> Floats:
        if not face.columns.size:
            return x
        lp, excess = solution.problem.program, self._compute_excess(solution, x, decline_mw)[face.columns]
        size_mw = (lp.upper - lp.lower)[face.columns].clip(*_SIZE_RANGE_MW)
        return self._faces.apply_step(x, face, minimize_squares(face, excess, size_mw))


def _build_weighted_deviations(face: Polyhedron, x: Floats, weights: Floats) -> Deviations | None:
    """Return the deviation from zero of each column of `face` that has a weight."""
    columns = face.columns[indices := np.flatnonzero(weights[face.columns])]
    return build_column_deviations(face, indices, x[columns], weights[columns]) if indices.size else None
