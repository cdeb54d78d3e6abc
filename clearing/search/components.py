"""The independent parts of a model. Searching their losses together would multiply their node counts."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from nemclear.clearing.formulation.model import DispatchModel
from nemclear.clearing.lp.linear_program import LinearProgram
from nemclear.clearing.lp.solver import Solution
from nemclear.clearing.lp.vectors import Ints, build_matrix, get_entry_rows
from nemclear.clearing.search.breakpoints import find_curved_links


@dataclass(frozen=True, eq=False)
class Component:
    """Some curved `links`, and the rows and columns that no chain of matrix entries connects to them."""

    links: Ints
    other_rows: Ints
    other_columns: Ints

    def restrict(self, lp: LinearProgram) -> LinearProgram:
        """Return `lp` with the other components' rows off, and their columns fixed at zero."""
        if not self.other_columns.size:
            return lp
        return lp.with_row_bounds(self.other_rows, -np.inf, np.inf).with_bounds(self.other_columns, 0, 0)

    def compute_cost(self, solution: Solution) -> float:
        """Return this component's part of the objective."""
        if not self.other_columns.size:
            return solution.objective
        return float(np.delete(solution.problem.program.cost * solution.x, self.other_columns).sum())


def find_components(model: DispatchModel) -> list[Component]:
    """Return the components that have curved links. The first also takes whatever is in none of them."""
    network, links, region_count = model.network, find_curved_links(model.network), len(model.regions.ids)
    regions = build_matrix(network.from_region, network.to_region, 1, (region_count, region_count))
    if connected_components(regions, directed=False)[0] == 1:
        return [Component(links, np.arange(0), np.arange(0))]
    matrix = model.linear.matrix_by_row
    row_count, node_count = matrix.shape[0], sum(matrix.shape)
    graph = build_matrix(get_entry_rows(matrix), row_count + matrix.indices, 1, (node_count, node_count))
    labels = connected_components(graph, directed=False)[1]
    link_labels = labels[row_count + network.flow[links]]
    labels[~np.isin(labels, link_labels)] = link_labels[0]
    return [
        Component(links[link_labels == label], *map(np.flatnonzero, np.split(labels != label, [row_count])))
        for label in np.unique(link_labels)
    ]
