"""A name for each row and column of a model's program, such as `ramp_up(BW01)`."""

from collections.abc import Iterable, Iterator

import numpy as np

from nemclear.clearing.formulation.model import DispatchModel
from nemclear.clearing.formulation.reserve_demand import Steps
from nemclear.clearing.lp.linear_program import LinearProgram
from nemclear.clearing.lp.solver import RowBlock
from nemclear.clearing.lp.vectors import Ints


def name_rows(model: DispatchModel) -> list[str]:
    return [f"{block.name}({key})" for block in model.linear.limits for key in _list_keys(block)]


def name_columns(model: DispatchModel, steps: Steps) -> list[str]:
    names = np.empty(model.linear.program.cost.size, dtype=object)
    for name, columns, keys in _list_variables(model, steps):
        names[columns] = [f"{name}({key})" for key in keys]
    return list(names)


def describe_extreme_value(model: DispatchModel, steps: Steps, lp: LinearProgram) -> str:
    """Describe the number in `lp` that is furthest from a typical size, a likely cause of a failure."""
    rows, columns, entries = name_rows(model), name_columns(model, steps), lp.matrix.tocoo()
    suspects = []
    for kind, values, typical, names in (
        (
            "factor",
            entries.data,
            1,
            [f"{columns[column]} in {rows[row]}" for row, column in zip(*entries.coords, strict=True)],
        ),
        ("cost", lp.cost, 1e4, columns),
        ("size", lp.upper, 100, columns),
        ("right-hand side", np.where(np.isfinite(lp.row_upper), lp.row_upper, lp.row_lower), 100, rows),
    ):
        decades = np.log10(np.abs(np.where(np.isfinite(values) & (values != 0), values, typical)) / typical)
        # Only a factor does harm by being small.
        worst = int(np.argmax(distance := np.abs(decades) if kind == "factor" else decades))
        suspects.append((distance[worst], f"the {kind} of {names[worst]}, {values[worst]:g}"))
    return max(suspects)[1]


def _list_keys(block: RowBlock) -> list[str]:
    if block.details is None:
        return list(block.ids)
    return [f"{name},{detail}" for name, detail in zip(block.ids, block.details, strict=True)]


def _list_variables(model: DispatchModel, steps: Steps) -> Iterator[tuple[str, Ints, Iterable[str]]]:
    offers, bands, network, links = model.offers, model.bands, model.network, model.links
    offer_keys = [
        f"{unit},{label}" for unit, label in zip(model.units.ids[offers.unit], offers.labels, strict=True)
    ]
    yield "target", model.target, offer_keys
    yield (
        "band",
        bands.columns,
        (f"{offer_keys[offer]},{number}" for offer, number in zip(bands.offer, bands.number, strict=True)),
    )
    yield "total", model.regions.totals, _list_keys(model.totals)
    yield "flow", network.flow, network.ids
    counts = zip(network.ids, network.segment_counts, strict=True)
    yield (
        "segment",
        network.segments,
        (f"{name},{index + 1}" for name, count in counts for index in range(count)),
    )
    link_keys = (
        f"{links.ids[index]},{links.directions[index]},{number}" for index, number, *_ in links.bands
    )
    yield "link_band", links.band_columns, link_keys
    if model.reserve:
        demand, supply = model.reserve.demand, model.reserve.supply
        yield "reserve_transfer", demand.transfer, network.ids
        yield "uncovered_ramp", demand.uncovered, model.regions.ids
        yield "waived_ramp", demand.waived, model.regions.ids
        yield "unpaid", supply.unpaid, model.units.ids
        yield "decline", supply.decline, model.units.ids
        yield "undeployed_decline", supply.undeployed_decline, model.units.ids
        for region, used in steps.used_indices.items():
            indices = used + steps.free_indices[region]
            yield (
                "curve_step",
                demand.steps[indices],
                (f"{region},{number + 1}" for number in range(len(indices))),
            )
    for block in model.linear.limits:
        for side, columns in (("excess", block.excess), ("deficit", block.deficit)):
            if columns is not None and block.owns_slacks:
                yield f"{block.name}_{side}", columns, _list_keys(block)
