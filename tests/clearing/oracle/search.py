"""A plain linear programme with discrete choices, solved by trying the options of each."""

from collections import defaultdict
from heapq import heappop, heappush
from itertools import count
from math import inf

import highspy
import numpy as np


def sum_weighted(*parts):
    """A weighted sum of expressions. An expression maps columns to factors."""
    total = defaultdict(float)
    for weight, expression in parts:
        for column, factor in expression.items():
            total[column] += weight * factor
    return total


def evaluate(expression, x):
    return sum(factor * x[column] for column, factor in expression.items())


class BranchAndBound:
    """Add every column, row and choice, and then solve as often as needed, changing only bounds and costs."""

    def __init__(self):
        self.costs, self.lower, self.upper = [], [], []
        self.choices, self._rows, self._highs = [], [], None

    def column(self, cost=0, upper=inf, lower=0):
        self.costs.append(cost)
        self.lower.append(lower)
        self.upper.append(upper)
        return len(self.costs) - 1

    def row(self, expression, lower=-inf, upper=inf):
        self._rows.append((expression, lower, upper))

    def choice(self, options, is_met):
        """Each option lists the columns that it may use. `is_met` tells if a solution needs no choosing."""
        self.choices.append(([set().union(*options) - set(option) for option in options], is_met))

    def minimize(self):
        """Return the least cost over every mix of options, or infinity if none is feasible.

        The node with the lowest bound is expanded first, so the first that meets every choice is optimal.
        Among equal bounds, the deepest is first. It branches on the unmet choice with the highest
        pseudocost, which is the rise in the bound when that choice was last branched on.
        """
        queue, sequence, pseudocosts = [], count(0, -1), [inf] * len(self.choices)

        def push_node(fixed_columns, branched):
            cost, x = self._solve(fixed_columns)
            heappush(queue, (round(cost, 5), next(sequence), cost, x, fixed_columns, branched))
            return cost

        push_node(frozenset(), frozenset())
        while True:
            _, _, cost, x, fixed_columns, branched = heappop(queue)
            indices = sorted(set(range(len(self.choices))) - branched, key=lambda index: -pseudocosts[index])
            if (
                cost == inf
                or (index := next((i for i in indices if not self.choices[i][1](x)), None)) is None
            ):
                return cost
            bounds = [
                push_node(fixed_columns | columns, branched | {index}) for columns in self.choices[index][0]
            ]
            pseudocosts[index] = min(bounds) - cost

    def _solve(self, fixed_columns):
        highs, upper = self._highs or self._load(), np.array(self.upper, dtype=float)
        upper[list(fixed_columns)] = 0
        indices = np.arange(len(upper), dtype=np.int32)
        highs.changeColsBounds(len(indices), indices, np.array(self.lower, dtype=float), upper)
        highs.changeColsCost(len(indices), indices, costs := np.array(self.costs, dtype=float))
        for _ in ("warm", "cold"):
            highs.run()
            if (status := highs.getModelStatus()) == highspy.HighsModelStatus.kOptimal:
                x = highs.getSolution().col_value
                return float(costs @ x), x
            if status == highspy.HighsModelStatus.kInfeasible:
                return inf, None
            highs.clearSolver()
        raise ArithmeticError(f"the oracle's solve ended with {status}")

    def _load(self):
        highs = self._highs = highspy.Highs()
        for option, setting in {
            "output_flag": False,
            "presolve": "off",
            "primal_feasibility_tolerance": 1e-9,
        }.items():
            highs.setOptionValue(option, setting)
        highs.addVars(len(self.costs), np.zeros(len(self.costs)), np.zeros(len(self.costs)))
        expressions, lower, upper = zip(*self._rows, strict=True)
        starts = np.cumsum([0, *map(len, expressions)], dtype=np.int32)
        columns = np.array([column for each in expressions for column in each], dtype=np.int32)
        factors = np.array([factor for each in expressions for factor in each.values()], dtype=float)
        bounds = np.array(lower, dtype=float), np.array(upper, dtype=float)
        status = highs.addRows(len(lower), *bounds, len(columns), starts[:-1], columns, factors)
        assert status != highspy.HighsStatus.kError, "HiGHS refused the oracle's rows"
        return highs
